"""The `report` command."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from bench_core.errors import InputError
from bench_core.reporting.refresh import refresh_reports
from bench_core.runner.staleness import stale_records
from bench_core.store import Store


def report(folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder that `run` has written.")]) -> None:
    """Rebuild tables and the page from stored results."""
    from bench_core.reporting import terminal_tables

    store = Store(folder.expanduser())
    if not (records := store.records()):
        raise InputError(f"{folder} holds no stored results; give a folder that `run` has written")
    stale = stale_records(records)
    try:
        refresh_reports(store, force=True, stale=stale)
    finally:
        print(terminal_tables(records, stale=stale))
    print(f"The tables and report.html are in {folder}.", file=sys.stderr)
    if stale:
        print(f"{len(stale)} of {len(records)} cells are stale, and marked; `run` renews them.", file=sys.stderr)
