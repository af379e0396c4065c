"""The `check` command."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer
from typer import Option

from bench_core.checking.policy import REFERENCE_FILES
from bench_core.cli import options
from bench_core.paths import shipped
from bench_core.runner import Cell, run_cells
from bench_core.spec.registry import Registry, canonical


def check(
    quick: Annotated[bool, Option("--quick", help="Only a slice that covers each method and each dataset.")] = False,
    reference: Annotated[Path | None, Option(metavar="FILE", help="Another results.csv to compare with.")] = None,
    methods: Annotated[str, Option(metavar="NAMES", help="Only these methods.")] = "all",
    datasets: Annotated[str, Option(metavar="NAMES", help="Only these datasets, by name or TOML file.")] = "all",
    noise: Annotated[str, Option(metavar="LEVELS", help="Only these noise levels, in percent.")] = "all",
    jobs: Annotated[int | None, Option(min=1, metavar="N", help="Cells at once. One per core by default.")] = None,
) -> None:
    """Compute reference cells afresh, and print how they differ from the reference."""
    from bench_core.checking.comparison import differences
    from bench_core.checking.reference import narrowed, quick_slice, read_reference

    rows = read_reference([reference.expanduser()] if reference else map(shipped, REFERENCE_FILES))
    with redirect_stdout(sys.stderr), TemporaryDirectory(prefix="pde-bench-check-") as folder:
        registry = Registry.load()
        given = {}
        if canonical(methods) != "all":
            rows = narrowed(rows, "method", [method.name for method in options.parse_methods(methods, registry)])
        if canonical(datasets) != "all":
            given = {dataset.name: dataset for dataset in options.parse_datasets(datasets, registry).values()}
            rows = narrowed(rows, "dataset", given)
        if canonical(noise) != "all":
            rows = narrowed(rows, "noise", options.parse_noise(noise))
        rows = quick_slice(rows) if quick else rows
        systems = {name: given.get(name) or registry.dataset(name) for name in dict.fromkeys(r.dataset for r in rows)}
        cells = [Cell(registry.method(r.method), systems[r.dataset], r.noise, r.seed, r.budget) for r in rows]
        # One thread a cell, as in the reference, however many cores are free.
        records = run_cells(cells, folder, jobs=jobs, threads=1, fresh_data=True)

    found = [(row, differences(row, record)) for row, record in zip(rows, records, strict=True)]
    for row, lines in found:
        if lines:
            print(row, *lines, sep="\n  ")
    differing = sum(bool(lines) for _, lines in found)
    print(f"{len(rows) - differing} of {len(rows)} cells agree with the reference.")
    if differing:
        raise typer.Exit(1)
