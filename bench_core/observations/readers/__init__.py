"""Reading measurements as people have them.

A file becomes named arrays (`formats`), the arrays are matched to their coordinates (`layout`, or `tables`), and the
result is checked and put in standard form (`assembly`). Every step adds to the notes whatever it decided.
"""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from bench_core.domain.fields import Fields
from bench_core.errors import InputError
from bench_core.observations.readers.assembly import assemble
from bench_core.observations.readers.coordinates import check_several_times
from bench_core.observations.readers.formats import open_file
from bench_core.observations.readers.inputs import with_inputs
from bench_core.observations.readers.layout import arrange
from bench_core.observations.readers.options import Options, Spans, entries
from bench_core.observations.readers.tables.long_form import is_long_form, pivot
from bench_core.observations.readers.tables.point_lists import as_columns
from bench_core.observations.readers.times import in_unit
from bench_core.observations.readers.variables import Variable, from_memory
from bench_core.observations.runs import Observations, Run

if TYPE_CHECKING:
    import numpy
    import xarray

__all__ = ["Reading", "read_arrays", "read_file"]


@dataclass(frozen=True)
class Reading:
    """The measurements, and the lines that say how they were read."""

    measurements: Fields
    notes: tuple[str, ...]
    observations: Observations | None = None
    """Set where fields on a grid cannot hold all that was read: scattered points, replicates, uncertainties, inputs
    or several runs. `measurements` is then the nearest gridded form of the largest run."""
    time_unit: str | None = None
    """Such as `seconds` or `hours`, if the file or the caller gave one."""

    @property
    def runs(self) -> tuple[Run, ...]:
        return self.observations.runs if self.observations else (Run.of(self.measurements),)


def read_file(
    path: str | os.PathLike[str],
    *,
    axes: Sequence[str] | None = None,
    fields: Sequence[str] | None = None,
    boundary: str | None = None,
    grid: Spans | None = None,
    time_unit: str | None = None,
    keep: Sequence[str] | None = None,
    inputs: Sequence[str] | None = None,
) -> Reading:
    """Read a file of measurements, or a folder of numbered frames. The format is told by content.

    Each keyword takes the text of its option of `discover`, and whatever is None is found from the file.

    - `axes`: the order of the arrays' axes, such as ("t", "y", "x").
    - `fields`: the arrays or columns to read.
    - `boundary`: periodic, zero-flux, fixed or data, perhaps by axis and side: "x=periodic,y=fixed:zero-flux".
    - `grid`: each axis's first and last coordinate, in the array's order, such as {"t": (0, 1), "x": (1, 2)}.
    - `time_unit`: the unit to give the times in, such as "hours".
    - `keep`: the values of a mask or flag that mark good data, such as "qc=1:2"; or "all".
    - `inputs`: the fields that drive the system and get no equation. They become the runs' `inputs`.
    """
    options = Options.parse(axes, _with(fields, inputs), boundary, grid, time_unit, keep)
    notes: list[str] = []
    try:
        with open_file(Path(path).expanduser(), options, notes) as variables:
            return _read(variables, options, inputs, notes)
    except InputError as error:
        raise InputError(" ".join(f"{path}: {error}".splitlines())) from error
    except MemoryError as error:
        raise InputError(f"{path}: there is not enough memory to read it; crop or thin the data") from error


def read_arrays(
    arrays: "Mapping[str, ArrayLike] | xarray.Dataset | numpy.ndarray",
    *,
    axes: Sequence[str] | None = None,
    fields: Sequence[str] | None = None,
    boundary: str | None = None,
    grid: Spans | None = None,
    time_unit: str | None = None,
    keep: Sequence[str] | None = None,
    inputs: Sequence[str] | None = None,
) -> Reading:
    """Like `read_file`, for named arrays, an xarray dataset, or one array with `grid`. They are never changed."""
    return _read(
        from_memory(arrays), Options.parse(axes, _with(fields, inputs), boundary, grid, time_unit, keep), inputs, []
    )


def _read(variables: list[Variable], options: Options, inputs: Sequence[str] | None, notes: list[str]) -> Reading:
    options = replace(options, inputs=entries(inputs))
    check_several_times(variables, options)
    columns = as_columns(variables, options, notes)
    layouts = pivot(columns, options, notes) if is_long_form(columns) else [arrange(columns, options, notes)]
    notes += [remark for variable in variables for remark in variable.remarks]
    runs = []
    for samples in layouts:
        time, unit = in_unit(samples.axes[0], options.time_unit, notes)
        run = assemble(replace(samples, axes=[time, *samples.axes[1:]]), options, notes)
        runs.append(with_inputs(run, inputs, notes))
    observations = Observations(tuple(runs))
    plain = len(runs) == 1 and runs[0].is_gridded and runs[0].noise is None and runs[0].inputs is None
    lines = tuple(dict.fromkeys(" ".join(note.split()) for note in notes))
    return Reading(observations.largest.gridded(), lines, None if plain else observations, unit)


def _with(fields: Sequence[str] | None, inputs: Sequence[str] | None) -> Sequence[str] | None:
    """Inputs are read even if the choice of fields leaves them out."""
    return fields and (*entries(fields), *(name for name in entries(inputs) if name not in entries(fields)))
