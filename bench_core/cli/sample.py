"""The `sample` command: a dataset's measurements as files."""

import io
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from bench_core.cli import options
from bench_core.errors import InputError
from bench_core.registry.catalogue import Registry

if TYPE_CHECKING:
    from bench_core.observations.runs import Run


def sample(
    dataset: Annotated[str, Argument(metavar="DATASET", help="A dataset's name, or the path of a TOML file.")],
    out: Annotated[Path, Option(metavar="NAME", help="The file's name without its suffix. Runs are numbered.")],
    noise: Annotated[float, Option(metavar="LEVEL", help="In percent.")] = 0,
    noise_kind: Annotated[str | None, Option(metavar="KIND", help="As for `run`.")] = None,
    seed: Annotated[int, Option(metavar="N", help="As for `run`.")] = 0,
    data: options.Data = None,
) -> None:
    """Write what a dataset's sensors measure, for `discover` or for another tool."""
    from bench_core.datasets.generation import make_problem
    from bench_core.discovery.output_folders import write_together

    system, *others = options.parse_datasets(dataset, Registry.load(), noise_kind, data).values()
    if others:
        raise InputError(f"{dataset} stands for {1 + len(others)} datasets; name one")
    runs, out, files = make_problem(system, noise, seed).runs, out.expanduser(), {}
    stem = out.stem if out.suffix.lower() in (".npz", ".csv") else out.name
    for number, run in enumerate(runs, 1):
        name = stem + f"-{number}" * (len(runs) > 1) + (".npz" if run.is_gridded else ".csv")
        if (out.parent / name).exists():
            raise InputError(f"{out.parent / name} exists, and `sample` replaces nothing; choose another --out")
        files[name] = _content(run)
    write_together(out.parent, files)
    print(system.at_seed(seed).truth)
    print(f"The measurements are in {', '.join(str(out.parent / name) for name in files)}.", file=sys.stderr)


def _content(run: "Run") -> bytes:
    """In a native form. Inputs and uncertainties stand beside the fields."""
    import numpy as np

    from bench_core.discovery.storage import native_form
    from bench_core.domain.fields import Fields
    from bench_core.observations.noise import Uncertainties
    from bench_core.observations.operators import AtPoints

    names, columns = [*run.names], [run.values]
    if isinstance(run.noise, Uncertainties):
        names, columns = [*names, *(f"{name}_std" for name in run.names)], [*columns, run.noise.deviations]
    if run.inputs:
        names, columns = [*names, *run.inputs.names], [*columns, run.operator(run.inputs)]
    if not isinstance(points := run.operator, AtPoints):
        fields = Fields(run.gridded().t, run.domain, tuple(names), np.concatenate(columns, axis=1))
        return native_form(fields, mark_time=True)
    content, header = io.BytesIO(), ",".join(["t", *run.domain.axes, *names])
    np.savetxt(content, np.column_stack([points.t, points.places, *columns]), "%.10g", ",", header=header, comments="")
    return content.getvalue()
