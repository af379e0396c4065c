"""The `report` command."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from bench_core.cli import options
from bench_core.errors import InputError
from bench_core.registry.catalogue import Registry
from bench_core.reporting.refresh import refresh_reports
from bench_core.runner.staleness import stale_records
from bench_core.store import Record, Store
from bench_core.store.record import Key


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder that `run` has written.")],
    with_reference: options.WithReference = False,
) -> None:
    """Rebuild tables and the page from stored results."""
    store = Store(folder.expanduser())
    if not (records := store.records()):
        raise InputError(f"{folder} holds no stored results; give a folder that `run` has written")
    stale = show(store, records, None, with_reference, force=True)
    print(f"The tables and report.html are in {folder}.", file=sys.stderr)
    if stale:
        print(f"{len(stale)} of {len(records)} cells are stale, and marked; `run` renews them.", file=sys.stderr)


def show(
    store: Store, records: Sequence[Record], registry: Registry | None, with_reference: bool, force: bool = False
) -> dict[Key, str]:
    """Refresh the folder's files, and print the tables of these records. Returns why each stale one is."""
    from bench_core.reporting import terminal_tables

    stale, others = stale_records(store.records(), registry), []
    if with_reference:
        from bench_core.reporting.reference import beside

        if not (others := beside(store.records(), registry or Registry.load())):
            print("warning: the reference holds no other method on these datasets, levels and budget", file=sys.stderr)
    asked = {(r.dataset, r.noise, r.budget) for r in records}
    try:
        refresh_reports(store, force=force, stale=stale, beside=others)
    finally:
        print(terminal_tables([*records, *(r for r in others if (r.dataset, r.noise, r.budget) in asked)], stale=stale))
    return stale
