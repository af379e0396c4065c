"""The `discover` command: from a user's own file to an equation."""

import ctypes
import json
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from bench_core.cli import options
from bench_core.discovery import DEFAULT_METHOD
from bench_core.errors import InputError
from bench_core.registry.catalogue import Registry
from bench_core.runner.cell import settings_for


def discover(
    files: Annotated[
        list[Path],
        Argument(
            metavar="FILE...",
            help="NumPy, MATLAB, HDF5, NetCDF, Parquet, Excel, TIFF, a text table, or a folder of frames. "
            "Several are runs of one system.",
        ),
    ],
    method: Annotated[str, Option(metavar="NAME", help="An installed method, or a pair `A+B`.")] = DEFAULT_METHOD,
    as_json: Annotated[bool, Option("--json", help="Print the result as JSON.")] = False,
    out: Annotated[Path | None, Option(metavar="DIR", help="Store the equation, LaTeX, fields and a picture.")] = None,
    axes: Annotated[
        str | None,
        Option(metavar="t,y,x", help="The order of the arrays' axes. `t=age,x=depth` also names their coordinates."),
    ] = None,
    fields: Annotated[
        str | None,
        Option(metavar="NAMES", help="The arrays or columns to read, such as `u,v`, `group/array` or `tensor[3]`."),
    ] = None,
    boundary: Annotated[
        str | None,
        Option(
            metavar="KIND",
            help="periodic, zero-flux, fixed or data; or by axis and side, as `x=periodic,y=fixed:zero-flux`. "
            "Detected by default.",
        ),
    ] = None,
    grid: Annotated[
        str | None,
        Option(metavar="t=0:1,x=1:2", help="Each axis's first and last coordinate, in the array's order."),
    ] = None,
    time_unit: Annotated[
        str | None,
        Option(metavar="UNIT", help="The equation's unit of time, such as s, min, h or d. The file's by default."),
    ] = None,
    keep: Annotated[
        str | None,
        Option(metavar="NAME=VALUES", help="The values of a mask or flag that mark good data, as `qc=1:2`; or all."),
    ] = None,
    inputs: Annotated[
        str | None, Option(metavar="NAMES", help="Measured fields that drive the system and get no equation.")
    ] = None,
    degree: Annotated[int, Option(metavar="N", help="The highest degree of the candidate monomials.")] = 3,
    derivatives: Annotated[
        str | None,
        Option(
            metavar="NAMES", help="Such as x,xx, or a highest order, or none. By default 4 in 1D and x,y,lap in 2D."
        ),
    ] = None,
    known: Annotated[
        list[str] | None, Option(metavar="TERMS", help="Terms known to be present, such as `lap(u)` or `u:u_xx,v:u*v`.")
    ] = None,
    terms: Annotated[
        list[str] | None,
        Option("--terms", metavar="TERMS", help="Further candidates, such as `sin(u),u/(1+u),v:sin(x)*u_xx`."),
    ] = None,
    exclude: Annotated[
        list[str] | None, Option(metavar="TERMS", help="Candidates to leave out, such as `1,u^3`.")
    ] = None,
    model: Annotated[
        str | None,
        Option(metavar="EQUATION", help="Fit this and search no further, as in `u_t = D*u_xx + r*u*(1 - u/K)`."),
    ] = None,
    time_order: Annotated[
        str | None, Option(metavar="1|2", help="The order in time, for all or as `u=2`. By default the data decide.")
    ] = None,
    timeout: Annotated[
        float | None, Option(metavar="SECONDS", help="Stop then, with the best equation so far. None by default.")
    ] = None,
    refine: Annotated[
        int | None, Option(metavar="N", help="Fine-grid points per sensor spacing. The method's choice by default.")
    ] = None,
    settings: Annotated[
        list[str] | None, Option("--set", metavar="METHOD.SETTING=VALUE", help="Change a setting. May be repeated.")
    ] = None,
    seed: Annotated[int, Option(metavar="N", help="The seed of the method's randomness.")] = 0,
    budget: Annotated[str, Option(metavar="NAME", help="quick, standard or paper.")] = "standard",
    verbose: Annotated[bool, Option("--verbose", help="Show the traceback if the method crashes.")] = False,
) -> None:
    """Find the equation behind your own measurements, and say whether it can be relied on."""
    from bench_core.discovery import pipeline
    from bench_core.discovery.output_folders import check_writable
    from bench_core.discovery.storage import check_replaceable

    if out is not None:
        out = out.expanduser()
        for file in files:
            check_replaceable(out, file.expanduser())
        check_writable(out)
    with _output_to_stderr(), _progress() as log:
        chosen = Registry.load().method(method)
        try:
            result = pipeline.discover(
                files,
                method=chosen,
                axes=axes,
                fields=fields,
                boundary=boundary,
                grid=grid,
                time_unit=time_unit,
                keep=keep,
                degree=degree,
                derivatives=derivatives,
                known=known or (),
                inputs=inputs,
                terms=terms or (),
                exclude=exclude or (),
                model=model,
                time_order=time_order,
                timeout=timeout,
                refine=refine,
                settings=settings_for(chosen, options.parse_settings(settings or [], [chosen])),
                seed=seed,
                budget=options.parse_budget(budget),
                log=log,
            )
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            if verbose:
                sys.excepthook(type(error), error, error.__traceback__)
            print(f"error: {chosen.name} failed:", *f"{type(error).__name__}: {error}".removesuffix(": ").split())
            raise typer.Exit(1) from error

    # The answer comes first, so that a failure to store it does not lose it.
    print(json.dumps(result.to_dict(), indent=2) if as_json else result, flush=True)
    for warning in result.warnings:
        print("warning:", warning, file=sys.stderr)
    if out is not None:
        result.save(out)
        print(f"The equation, the fields and fit.png are in {out}.", file=sys.stderr)


@contextmanager
def _progress() -> Iterator[Callable[[str], None]]:
    """Gives what prints a line of progress. On a terminal, a spinner below those lines counts the time."""
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TimeElapsedColumn

    console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
    if not console.is_interactive:
        yield print
        return
    with Progress(SpinnerColumn(), TimeElapsedColumn(), console=console, transient=True, refresh_per_second=4) as bar:
        bar.add_task("", total=None)
        yield console.print


@contextmanager
def _output_to_stderr() -> Iterator[None]:
    """Standard output is for the result, whatever a method, its compiled libraries or its child processes print."""
    sys.stdout.flush()
    original = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        with suppress(OSError, TypeError):  # Windows has no C library to open in this way.
            ctypes.CDLL(None).fflush(None)
        os.dup2(original, 1)
        os.close(original)
