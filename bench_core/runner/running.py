"""Bringing a results folder up to date for some cells."""

import os
import sys
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path

from bench_core.datasets.definition import Dataset
from bench_core.datasets.fetching import locate
from bench_core.datasets.solving import clean_solution
from bench_core.errors import InputError
from bench_core.files import is_writable
from bench_core.paths import cache_dir
from bench_core.runner import fingerprint
from bench_core.runner.cell import Cell
from bench_core.runner.job import Job
from bench_core.spec.hooks import Metric
from bench_core.store.folder import Store
from bench_core.store.record import Key, Record

DEFAULT_TIMEOUT = 1800.0


def run_cells(
    cells: Iterable[Cell],
    out: Path | str | Store,
    *,
    jobs: int | None = None,
    threads: int | None = None,
    timeout: float | None = None,
    memory_limit: float | None = None,
    force: bool = False,
    fresh_data: bool = False,
    scheduler: str | None = None,
    metrics: Iterable[Metric] = (),
    verbose: bool = False,
) -> list[Record]:
    """Compute the cells that are missing, stale or failed in `out`, and return every cell's record, in order.

    `jobs` cells run at once, one per core by default, and share the cores unless `threads` says otherwise.
    `timeout` is in seconds a cell: by default 1,800, and none at `paper`. `memory_limit` is in MB a cell.
    `force` computes every cell. `fresh_data` leaves this machine's cache unread.
    `scheduler` is a Dask scheduler's address.
    `verbose` passes on what the methods print. Tables and the page are left to `refresh_reports`.
    """
    cells, metrics, store = list(cells), tuple(metrics), out if isinstance(out, Store) else Store(out)
    fingerprint.forget()
    distinct = _distinct(cells)

    def make_job(cell: Cell, backend_threads: int) -> Job:
        import cloudpickle

        record = cell.blank_record()
        return Job(
            record=record,
            payload=cloudpickle.dumps((cell, metrics)),
            sources=fingerprint.source_digests(cell.method),
            checkpoints=store.checkpoints(record),
            threads=threads or backend_threads,
            timeout=timeout or (None if cell.budget == "paper" else DEFAULT_TIMEOUT),
            memory_limit=memory_limit,
            restart=force,
            verbose=verbose,
            preloaded_modules=tuple(dict.fromkeys(m for p in cell.method.parts.values() for m in p.preloaded_modules)),
        )

    stored = {record.key: record for record in store.records()}
    if force or _outstanding(distinct, stored):
        # Without a cache to share, each cell would solve its dataset and compile its kernels again.
        temporary = fresh_data or not is_writable(cache_dir("solutions"))
        with store.locked("computing"), _empty_cache() if temporary else nullcontext():
            stored = {record.key: record for record in store.records()}  # Another run may have added some.
            if pending := distinct if force else _outstanding(distinct, stored):
                _solve_datasets(pending)
                from bench_core.runner.dispatch import dispatch

                stored |= dispatch(pending, len(distinct), stored.values(), make_job, store, jobs, scheduler, force)
                return [stored[cell.key] for cell in cells]
    print(f"Nothing to compute: every cell is stored in {store.folder}.", file=sys.stderr)
    return [stored[cell.key] for cell in cells]


def _distinct(cells: Sequence[Cell]) -> list[Cell]:
    """Each cell once. This also checks every setting, before any work starts."""
    found: dict[Key, Cell] = {}
    for cell in cells:
        first = found.setdefault(cell.key, cell)
        if first.definition != cell.definition or (first is not cell and first.fingerprint != cell.fingerprint):
            raise InputError(
                f"two different cells are both called {cell.key.method} on {cell.key.dataset}; "
                "give the datasets different names, or the methods different labels"
            )
    return list(found.values())


def _outstanding(cells: Sequence[Cell], stored: dict[Key, Record]) -> list[Cell]:
    def is_current(cell: Cell) -> bool:
        record = stored.get(cell.key)
        return record is not None and not record.failed and record.fingerprint == cell.fingerprint

    return [cell for cell in cells if not is_current(cell)]


@contextmanager
def _empty_cache() -> Iterator[None]:
    before = os.environ.get("PDE_BENCH_CACHE")
    with tempfile.TemporaryDirectory(prefix="pde-bench-") as folder:
        os.environ["PDE_BENCH_CACHE"] = folder
        try:
            yield
        finally:
            del os.environ["PDE_BENCH_CACHE"]
            os.environ.update({} if before is None else {"PDE_BENCH_CACHE": before})


def _solve_datasets(cells: Sequence[Cell]) -> None:
    """Fill the cache, so that no cell's time includes the solver's and an unsolvable dataset is refused at once."""
    for (_, seed), dataset in {(cell.dataset.name, cell.seed): cell.dataset for cell in cells}.items():
        if not isinstance(dataset, Dataset):
            with suppress(InputError):  # Each of its cells will say what is missing, and the others go on.
                for file in dataset.files:
                    locate(file, dataset.folder)
            continue
        try:
            for run in range(dataset.sampling.runs):
                clean_solution(dataset.at_seed(seed).of_run(run))
        except MemoryError as error:
            raise InputError(f"dataset {dataset.name}: too large for the memory; use fewer points or steps") from error
