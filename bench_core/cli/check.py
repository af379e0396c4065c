"""The `check` command."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer
from typer import Option

from bench_core.cli import options
from bench_core.errors import InputError
from bench_core.files import write_atomically
from bench_core.registry.catalogue import Registry, canonical, with_data
from bench_core.reporting.refresh import refresh_reports
from bench_core.runner import Cell, run_cells
from bench_core.store import Store


def check(
    quick: Annotated[bool, Option("--quick", help="Only a slice that covers each method and each dataset.")] = False,
    reference: Annotated[Path | None, Option(metavar="FILE", help="Another results.csv to compare with.")] = None,
    methods: Annotated[str, Option(metavar="NAMES", help="Only these methods.")] = "all",
    datasets: Annotated[str, Option(metavar="NAMES", help="Only these datasets, by name or TOML file.")] = "all",
    noise: Annotated[str, Option(metavar="LEVELS", help="Only these noise levels, in percent.")] = "all",
    jobs: Annotated[int | None, Option(min=1, metavar="N", help="Cells at once. One per core by default.")] = None,
    threads: Annotated[int, Option(min=1, metavar="N", help="Threads for each cell. The reference has one.")] = 1,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Keep the cells and their deviations in a new folder.")
    ] = None,
    seeds: Annotated[
        str | None,
        Option(metavar="NUMBERS", help="Only these seeds, or `all`. 0 of the shipped reference."),
    ] = None,
    data: options.Data = None,
) -> None:
    """Compute reference cells afresh, and print how they differ from the reference."""
    from bench_core.checking.comparison import compare, summary
    from bench_core.checking.deviations import deviations_csv
    from bench_core.checking.reference import narrowed, quick_slice, read_reference, shipped_rows
    from bench_core.checking.terms import known_terms

    out = out.expanduser() if out else None
    if out and out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise InputError(f"--out: {out} is not an empty folder, and `check` replaces nothing; give a new one")
    rows = read_reference([reference.expanduser()]) if reference else shipped_rows(canonical(datasets) != "all")
    if canonical(seeds := seeds or ("all" if reference else "0")) != "all":
        rows = narrowed(rows, "seed", options.parse_seeds(seeds))
    with redirect_stdout(sys.stderr), TemporaryDirectory(prefix="pde-bench-check-") as folder:
        registry = Registry.load()
        given = {}
        if canonical(methods) != "all":
            rows = narrowed(rows, "method", [method.name for method in options.parse_methods(methods, registry)])
        if canonical(datasets) != "all":
            given = {own.name: own for own in options.parse_datasets(datasets, registry, data=data).values()}
            rows = narrowed(rows, "dataset", given)
        if canonical(noise) != "all":
            rows = narrowed(rows, "noise", options.parse_noise(noise))
        rows = quick_slice(rows) if quick else rows
        systems = {
            name: given.get(name) or with_data(registry.dataset(name), options.parse_data(data))
            for name in dict.fromkeys(r.dataset for r in rows)
        }
        cells = [Cell(registry.method(r.method), systems[r.dataset], r.noise, r.seed, r.budget) for r in rows]
        store = Store(out or folder)
        records = run_cells(cells, store, jobs=jobs, threads=threads, fresh_data=True)

    known = {name: known_terms(system) for name, system in systems.items()}
    verdicts = [compare(row, record, known[row.dataset]) for row, record in zip(rows, records, strict=True)]
    print(summary(rows, verdicts))
    if out:
        with store.writing():
            write_atomically(out / "deviations.csv", deviations_csv(rows, records))
        refresh_reports(store)
    if any(verdict.differences for verdict in verdicts):
        raise typer.Exit(1)
