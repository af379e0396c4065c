"""Running jobs on a Dask cluster. A Dask worker starts and watches each cell's process, as a local run does."""

import uuid
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from bench_core.errors import InputError
from bench_core.files import is_writable
from bench_core.paths import cache_dir
from bench_core.runner.backends import Log
from bench_core.runner.checkpoints import discard
from bench_core.runner.connection import connect
from bench_core.runner.isolation import run_isolated
from bench_core.runner.job import Job, Result, failure

_ATTEMPTS = 3
"""How often a cell is submitted. Dask itself tries several workers each time."""


class Cluster:
    """Each thread of each Dask worker takes one cell."""

    threads = 1

    def __init__(self, address: str, jobs: int | None, log: Log) -> None:
        self._client = connect(address)
        self._address, self._jobs, self._log = address, jobs, log
        self._topic = f"pde-bench-{uuid.uuid4().hex}"
        self._running: dict[object, tuple[Job, Any]] = {}
        self._client.subscribe_topic(self._topic, self._heard)

    def slots(self) -> int:
        try:
            available = sum(self._client.nthreads().values())
        except Exception as error:  # A lost connection shows as one of many kinds of error.
            raise self._lost() from error
        return min(self._jobs or available, available)

    def submit(self, job: Job) -> Future[Result]:
        result: Future[Result] = Future()
        self._attempt(job, result, _ATTEMPTS)
        return result

    def close(self) -> None:
        with suppress(Exception):
            self._client.close(timeout=5)

    def _attempt(self, job: Job, result: Future[Result], attempts: int) -> None:
        from distributed import KilledWorker

        def finished(task: Any) -> None:
            del self._running[task.key]
            try:
                result.set_result(task.result())
            except KilledWorker:
                if attempts > 1:
                    self._attempt(job, result, attempts - 1)
                else:
                    result.set_result(failure(job.record, "every Dask worker that took this cell died"))
            except Exception as error:
                if task.status == "error":
                    result.set_result(failure(job.record, f"on the Dask worker: {type(error).__name__}: {error}"))
                else:
                    result.set_exception(self._lost())

        try:
            task = self._client.submit(_run_on_worker, job, self._topic, key=f"cell-{uuid.uuid4().hex}")
        except Exception:
            result.set_exception(self._lost())
            return
        self._running[task.key] = job, task  # Dask cancels a task whose future nobody holds.
        task.add_done_callback(finished)

    def _heard(self, event: tuple[float, tuple[str, str]]) -> None:
        key, line = event[1]
        if running := self._running.get(key):
            self._log(running[0], line)

    def _lost(self) -> InputError:
        return InputError(f"lost the Dask scheduler at {self._address}; finished cells are stored, so run again")


def _run_on_worker(job: Job, topic: str) -> Result:
    from distributed import Reschedule, get_worker

    worker = get_worker()
    key = worker.get_current_task()

    def closing() -> bool:
        return worker.status.name in ("closing", "closed")

    def cancelled() -> bool:
        """Dask cannot stop a running task. It only marks it, when its client has gone."""
        task = worker.state.tasks.get(key)
        return task is None or task.state == "cancelled" or closing()

    folder = cache_dir("checkpoints") if is_writable(cache_dir("checkpoints")) else Path(worker.local_directory)
    job = replace(job, remote=True, checkpoints=folder / job.checkpoints.name)
    result = run_isolated(job, lambda line: worker.log_event(topic, (key, line)), cancelled)
    if closing():
        raise Reschedule
    if not result.record.failed:
        discard(job.checkpoints)
    return result
