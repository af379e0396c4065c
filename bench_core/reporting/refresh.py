"""Keeping a folder's tables and page in step with its records."""

import hashlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from bench_core.files import write_atomically
from bench_core.paths import shipped
from bench_core.runner.staleness import stale_records
from bench_core.store.folder import Store
from bench_core.store.record import Key, Record

_REPORTS = ("results.csv", "summary.csv", "tables.md", "tables.tex", "tables.csv", "report.html")
_PACKAGE = Path(__file__).parents[1]
_CODE = ("reporting", "equations")
"""Equations are parsed and typeset for the tables and the page."""


def refresh_reports(
    store: Store, *, force: bool = False, stale: Mapping[Key, str] | None = None, beside: Sequence[Record] = ()
) -> None:
    """Write the tables and the page of all that is stored, unless they are there and nothing has changed.

    `stale` is what `stale_records` gives for the stored records, for a caller who has that already.
    `beside` are results from elsewhere to rank with them.
    """
    stale = stale_records(store.records()) if stale is None else stale
    stamp = store.scratch / "reported"
    marks = hashlib.sha256(repr([sorted(stale.items()), list(beside)]).encode()).digest()
    with suppress(OSError):
        if not force and stamp.read_bytes() == _inputs(store) + marks + _outputs(store):
            return

    from bench_core.reporting import write_reports

    with store.locked("reporting"), store.writing():
        inputs = _inputs(store)
        write_reports(store.folder, store.records(), store.pictures, stale=stale, beside=beside)
        write_atomically(stamp, inputs + marks + _outputs(store))


def _inputs(store: Store) -> bytes:
    code = (path for folder in _CODE for path in (_PACKAGE / folder).rglob("*.*") if path.suffix != ".pyc")
    stored = [*store.folder.glob("records/*.json"), *store.folder.glob("pictures/*.npz")]
    return _state([*stored, *code, shipped("reports/published.csv")])


def _outputs(store: Store) -> bytes:
    return _state([store.folder / name for name in _REPORTS])


def _state(paths: list[Path]) -> bytes:
    """A digest that changes when one of the files does, or comes or goes."""
    lines = []
    for path in paths:
        with suppress(FileNotFoundError):
            status = path.stat()
            lines.append(repr((path.name, status.st_size, status.st_mtime_ns)))
    return hashlib.sha256("".join(sorted(lines)).encode()).hexdigest().encode()
