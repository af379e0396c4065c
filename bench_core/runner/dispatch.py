"""Keeping every slot busy, and storing each result as it arrives."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing, suppress

from bench_core.runner.backends import Backend, Local
from bench_core.runner.cell import Cell
from bench_core.runner.checkpoints import discard, saved_seconds
from bench_core.runner.cluster import Cluster
from bench_core.runner.job import Job, Result, failure
from bench_core.runner.progress import Progress, duration
from bench_core.runner.schedule import Schedule
from bench_core.store.folder import Store
from bench_core.store.record import Key, Record


def dispatch(
    cells: Sequence[Cell],
    asked: int,
    earlier: Iterable[Record],
    make_job: Callable[[Cell, int], Job],
    store: Store,
    jobs: int | None,
    scheduler: str | None,
    restart: bool = False,
) -> dict[Key, Record]:
    """Compute `cells`, which are what is left of the `asked` ones. `make_job` takes a cell and its threads."""
    checkpoints = {cell.key: store.checkpoints(cell.blank_record()) for cell in cells}
    saved = {} if restart or scheduler else {key: saved_seconds(folder) for key, folder in checkpoints.items()}
    schedule, progress = Schedule(cells, earlier, saved), Progress(len(cells))

    def log(job: Job, line: str) -> None:
        progress.log(job.record, line)

    backend: Backend = Cluster(scheduler, jobs, log) if scheduler else Local(jobs, len(cells), log)
    running: set[Future[Result]] = set()
    done: dict[Key, Record] = {}
    with progress, closing(backend):
        slots = backend.slots()
        pace = f"{slots} at a time; about {duration(schedule.seconds_left(slots))}" if slots else "once a worker joins"
        progress.say(f"Computing {len(cells)} of {asked} cells, {pace}.")
        while running or schedule.has_waiting:
            slots = backend.slots()
            # One cell is submitted even to a cluster without workers: an adaptive one starts them on demand.
            while schedule.has_waiting and len(running) < max(1, slots):
                running.add(_submit(backend, schedule.start_next(), make_job))
            progress.update(schedule.seconds_left(slots))
            finished, running = wait(running, 1, FIRST_COMPLETED)
            for future in finished:
                record, pictures = future.result()
                store.save(record, pictures)
                if not record.failed:
                    discard(checkpoints[record.key])
                done[record.key] = record
                schedule.finish(record)
                progress.finished(record, schedule.seconds_left(slots))
    with suppress(OSError):
        (store.folder / "checkpoints").rmdir()
    return done


def _submit(backend: Backend, cell: Cell, make_job: Callable[[Cell, int], Job]) -> Future[Result]:
    try:
        job = make_job(cell, backend.threads)
    except Exception as error:  # Pickling runs a plugin's code, and can raise anything.
        refused: Future[Result] = Future()
        refused.set_result(failure(cell.blank_record(), f"cannot send the cell to a process of its own: {error}"))
        return refused
    return backend.submit(job)
