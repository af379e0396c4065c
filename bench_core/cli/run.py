"""The `run` command: the main job."""

import math
import sys
from collections.abc import Sequence
from contextlib import redirect_stdout
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Annotated, get_args

import typer
from typer import Option

from bench_core.cli import options
from bench_core.cli.report import show
from bench_core.datasets.definition import Dataset, FileDataset
from bench_core.datasets.noise_kinds import NoiseKind
from bench_core.errors import InputError
from bench_core.registry.catalogue import PAPER_DATASETS, Registry, find_name
from bench_core.runner import Cell, run_cells
from bench_core.runner.cell import settings_for
from bench_core.runner.connection import certificates
from bench_core.store import Record, Store

_DEFAULT = ",".join(PAPER_DATASETS)
_DATASETS = "Datasets, paths of TOML files, the suites `paper`, `wide` and `public`, or `all`."


def run(
    methods: Annotated[str, Option(metavar="NAMES", help="Methods, `A+B` pairs, or `all`.")] = "all",
    datasets: Annotated[str, Option(metavar="NAMES", help=_DATASETS)] = _DEFAULT,
    noise: Annotated[str, Option(metavar="LEVELS", help="Noise levels in percent.")] = "0,5,10,20,30",
    seeds: Annotated[str, Option(metavar="NUMBERS", help="Seeds of the noise and of the methods.")] = "0",
    budget: Annotated[str, Option(metavar="NAME", help="quick, standard or paper.")] = "standard",
    jobs: Annotated[int | None, Option(min=1, metavar="N", help="Cells at once. One per core by default.")] = None,
    timeout: Annotated[
        float | None, Option(metavar="SECONDS", help="Time for a cell. 1800 by default; no limit at `paper`.")
    ] = None,
    memory_limit: Annotated[float | None, Option(metavar="MB", help="Resident memory for a cell.")] = None,
    settings: Annotated[
        list[str] | None, Option("--set", metavar="METHOD.SETTING=VALUE", help="Change a setting. May be repeated.")
    ] = None,
    out: Annotated[Path, Option(metavar="DIR", help="Where results are stored, and resumed from.")] = Path(
        "reports/latest"
    ),
    force: Annotated[bool, Option("--force", help="Compute stored cells again.")] = False,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run the cells on this Dask scheduler.")] = None,
    verbose: Annotated[bool, Option("--verbose", help="Show what the methods print.")] = False,
    tls_ca_file: Annotated[
        Path | None, Option(metavar="PEM", help="For a tls:// scheduler: the certificate of the cluster's authority.")
    ] = None,
    tls_cert: Annotated[Path | None, Option(metavar="PEM", help="For a tls:// scheduler: your certificate.")] = None,
    tls_key: Annotated[Path | None, Option(metavar="PEM", help="Its key, unless --tls-cert holds that too.")] = None,
    noise_kind: Annotated[
        str | None, Option(metavar="KIND", help=f"{', '.join(get_args(NoiseKind))}. The first by default.")
    ] = None,
    data: options.Data = None,
    with_reference: options.WithReference = False,
) -> None:
    """Run methods on datasets, and print the tables.

    Lists take commas. Only cells that are missing, stale or failed are computed.
    """
    for option, limit in (("--timeout", timeout), ("--memory-limit", memory_limit)):
        if limit is not None and (math.isnan(limit) or limit <= 0):
            raise InputError(f"{option}: {limit:g} is not valid; give a number above 0")
    store = Store(out.expanduser())
    with (
        redirect_stdout(sys.stderr),  # Checking its settings runs a plugin's code.
        certificates(scheduler, tls_ca_file, tls_cert, tls_key),
    ):
        registry = Registry.load()
        sources = options.parse_datasets(datasets, registry, noise_kind, data)
        cells = _cells(registry, methods, sources, noise, seeds, budget, settings or [])
        for failure in registry.failures:
            print(f"warning: plugin {failure.plugin} did not load: {failure.cause}")
        _warn_of_stray_settings(registry, cells)
        for own in sources.values():
            if isinstance(own, FileDataset) and own.source:
                print(f"{own.name}: data from {own.source}" + f" Licence: {own.licence}." * bool(own.licence))
        try:
            records = run_cells(
                cells,
                store,
                jobs=jobs,
                timeout=timeout,
                memory_limit=memory_limit,
                force=force,
                scheduler=scheduler,
                metrics=registry.metrics.values(),
                verbose=verbose,
            )
        except KeyboardInterrupt:
            print(f"Interrupted. Finished cells are stored in {out}; the same command computes the rest.")
            raise
        _warn_of_new_metrics(registry, records)

    stale = show(store, records, registry, with_reference)
    print(f"The tables and report.html are in {out}.", file=sys.stderr)
    if stale:
        print(f"{len(stale)} of the cells stored there are stale, and marked; `run` renews them.", file=sys.stderr)
    if failed := sum(record.failed for record in records):
        print(f"{failed} of {len(records)} cells failed; the same command tries them again.", file=sys.stderr)
        raise typer.Exit(1)


def _cells(
    registry: Registry,
    methods: str,
    sources: dict[str, Dataset | FileDataset],
    noise: str,
    seeds: str,
    budget: str,
    assignments: Sequence[str],
) -> list[Cell]:
    chosen = options.parse_methods(methods, registry)
    settings = options.parse_settings(assignments, chosen)
    effort = options.parse_budget(budget)
    cells: dict[tuple[object, ...], Cell] = {}
    installed = {source: registry.installed_name(source) for source in sources}
    places = {source: installed[source] or str(Path(source).expanduser().absolute()) for source in sources}
    for method, source, level, seed in product(chosen, sources, options.parse_noise(noise), options.parse_seeds(seeds)):
        cell = Cell(method, sources[source], level, seed, effort, settings_for(method, settings), source=places[source])
        if not installed[source]:
            cell = replace(cell, command=cell.run_command(source))
        cells.setdefault((cell.key, cell.definition), cell)
    return list(cells.values())


def _warn_of_stray_settings(registry: Registry, cells: Sequence[Cell]) -> None:
    """Not an error: the file may come from someone who has that method."""
    for dataset, name in dict.fromkeys((cell.dataset.name, name) for cell in cells for name in cell.dataset.settings):
        if not all(find_name(half, registry.methods) for half in name.split("+")):
            choices = ", ".join(registry.methods)
            print(f"warning: dataset {dataset}: [settings.{name}] is not used; the installed methods are {choices}")


def _warn_of_new_metrics(registry: Registry, records: Sequence[Record]) -> None:
    for name in registry.metrics:
        if count := sum(record.status == "ok" and name not in record.metrics for record in records):
            print(f"warning: {count} cells were stored before the metric {name} was installed; --force adds it")
