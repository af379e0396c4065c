"""Where jobs run. The default is this machine, with no port opened; `cluster` has the other."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Protocol

from bench_core.runner import machine
from bench_core.runner.forking import Templates
from bench_core.runner.isolation import run_isolated
from bench_core.runner.job import Job, Result

Log = Callable[[Job, str], None]


class Backend(Protocol):
    threads: int
    """The cores of each cell."""

    def slots(self) -> int:
        """How many cells can run at once, now."""

    def submit(self, job: Job) -> Future[Result]: ...

    def close(self) -> None:
        """Stop whatever still runs."""


class Local:
    """One thread watches each cell's process."""

    def __init__(self, jobs: int | None, cells: int, log: Log) -> None:
        self._slots = min(jobs or machine.cores(), cells)
        self.threads = max(1, machine.cores() // self._slots)
        self._log = log
        self._pool = ThreadPoolExecutor(self._slots)
        self._closed = threading.Event()
        self._templates = Templates()

    def slots(self) -> int:
        return self._slots

    def submit(self, job: Job) -> Future[Result]:
        return self._pool.submit(
            run_isolated, job, lambda line: self._log(job, line), self._closed.is_set, self._templates
        )

    def close(self) -> None:
        self._closed.set()
        self._pool.shutdown(cancel_futures=True)
        self._templates.close()
