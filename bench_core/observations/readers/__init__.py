"""Reading measurements as people have them.

A file becomes named arrays (`containers`, `text`), the arrays are matched to their coordinates (`layout`, or
`long_form` for tables), and the result is checked and put in standard form (`assembly`). Every step adds to the
notes whatever it decided.
"""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from bench_core.domain.fields import Fields
from bench_core.errors import InputError
from bench_core.observations.readers.assembly import assemble
from bench_core.observations.readers.containers import open_file
from bench_core.observations.readers.coordinates import check_several_times
from bench_core.observations.readers.layout import arrange
from bench_core.observations.readers.long_form import is_long_form, pivot
from bench_core.observations.readers.options import Options
from bench_core.observations.readers.point_lists import as_columns
from bench_core.observations.readers.variables import Variable, from_memory

if TYPE_CHECKING:
    import xarray

__all__ = ["Reading", "read_arrays", "read_file"]


@dataclass(frozen=True)
class Reading:
    """The measurements, and the lines that say how they were read."""

    measurements: Fields
    notes: tuple[str, ...]


def read_file(
    path: str | os.PathLike[str],
    *,
    axes: Sequence[str] | None = None,
    fields: Sequence[str] | None = None,
    boundary: str | None = None,
) -> Reading:
    """Read an NPZ, MATLAB, HDF5, NetCDF, CSV or TSV file, told apart by content.

    `axes` gives the order of the arrays' axes, such as ("t", "y", "x"), and `fields` the arrays or columns to read.
    `boundary` is periodic, zero-flux or data. Whatever is None is found from the file.
    """
    options = Options.parse(axes, fields, boundary)
    notes: list[str] = []
    try:
        with open_file(Path(path).expanduser(), options, notes) as variables:
            return _read(variables, options, notes)
    except InputError as error:
        raise InputError(" ".join(f"{path}: {error}".splitlines())) from error


def read_arrays(
    arrays: "Mapping[str, ArrayLike] | xarray.Dataset",
    *,
    axes: Sequence[str] | None = None,
    fields: Sequence[str] | None = None,
    boundary: str | None = None,
) -> Reading:
    """Like `read_file`, for named arrays or an xarray dataset. They are copied, never changed."""
    return _read(from_memory(arrays), Options.parse(axes, fields, boundary), [])


def _read(variables: list[Variable], options: Options, notes: list[str]) -> Reading:
    check_several_times(variables, options)
    variables = as_columns(variables, options, notes)
    lay_out = pivot if is_long_form(variables) else arrange
    measurements = assemble(lay_out(variables, options, notes), options, notes)
    return Reading(measurements, tuple(dict.fromkeys(" ".join(note.split()) for note in notes)))
