"""The `simulate` command: integrates an equation that `discover` stored."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bench_core.errors import InputError


def simulate(
    folder: Annotated[Path, Argument(metavar="DIR", help="A folder that `discover --out` wrote.")],
    initial: Annotated[
        Path | None, Option(metavar="FILE", help="A new state to start from, in place of the fitted one.")
    ] = None,
    inputs: Annotated[
        Path | None, Option(metavar="FILE", help="Other inputs over time, in place of the measured ones.")
    ] = None,
    until: Annotated[
        float | None, Option(metavar="TIME", help="The last time. By default it runs as long as the data did.")
    ] = None,
    frames: Annotated[
        int | None, Option(metavar="N", help="Frames to store. By default they are spaced like the data's.")
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="PATH", help="An .npz file, or a folder for simulation.npz. DIR by default.")
    ] = None,
) -> None:
    """Integrate a stored equation, from its fitted state or from a new one."""
    from bench_core.discovery.output_folders import check_writable, write_together
    from bench_core.discovery.pictures import simulation_picture
    from bench_core.discovery.result import load_result
    from bench_core.discovery.storage import FILES, native_form

    folder = folder.expanduser()
    result = load_result(folder)
    out = (out or folder).expanduser()
    out = out if out.suffix.lower() == ".npz" else out / "simulation.npz"
    picture = out.with_suffix(".png")
    for path in [
        *(folder / name for name in (*FILES, "inputs.npz")),
        *(p.expanduser() for p in (initial, inputs) if p),
    ]:
        if path.resolve() in (out.resolve(), picture.resolve()):
            raise InputError(f"the simulation would overwrite {path}; choose another --out")
    check_writable(out.parent)
    if not result.explains_data:
        print("warning: this equation does not explain the data that it came from", file=sys.stderr)
    elif result.decisive is False:
        print("warning: its data did not single this equation out, so it may fail from another state", file=sys.stderr)

    fields = result.simulate(initial, until=until, frames=frames, inputs=inputs)
    title = f"Simulation of the equation that {result.method} found"
    write_together(out.parent, {out.name: native_form(fields), picture.name: simulation_picture(fields, title)})
    print(result.equation)
    print(
        f"{len(fields.t)} frames from t = {fields.t[0]:g} to {fields.t[-1]:g}, on "
        f"{' × '.join(map(str, fields.grid.shape))} points with a {fields.grid.boundary} boundary, "
        f"are in {out} and {picture}."
    )
    if "data" in fields.grid.boundary and (initial or fields.t[-1] > result.measurements.t[-1]):
        print("The edges follow the given frames, and after the last one keep their values.", file=sys.stderr)
