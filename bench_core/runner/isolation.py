"""Running one job in a process of its own, under a time and a memory limit."""

import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, Pipe, wait

import psutil

from bench_core.processes import cause_of_death, child_environment
from bench_core.runner import checkpoints, machine
from bench_core.runner.forking import Forked, Templates
from bench_core.runner.job import Job, Result, failure

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS",
    "NUMBA_NUM_THREADS",
    "TF_NUM_INTRAOP_THREADS",
)
_POLL_SECONDS = 0.05
_KEPT_OUTPUT = 4000
_PYTHON = (sys.executable, "-P", "-u", "-X", "faulthandler")

Process = subprocess.Popen[bytes] | Forked


def run_isolated(
    job: Job, log: Callable[[str], None], cancelled: Callable[[], bool], templates: Templates | None = None
) -> Result:
    """However the process ends, this returns a record, and nothing that the cell started is left running."""
    if job.restart:
        checkpoints.discard(job.checkpoints)
    clock = checkpoints.Clock(job.checkpoints)
    try:
        with _worker(job, templates, cancelled) as (process, connection):
            watch = _Watch(job, process, connection, log)
            record, pictures = watch.until_done(cancelled, clock)
    except OSError as error:
        return failure(job.record, f"cannot run a process for the cell: {error}")
    measured = {
        "seconds": round(clock.seconds() - (record.scoring_seconds or 0), 3),
        "peak_mb": round(watch.peak_mb, 1),
        "versions": record.versions or machine.versions(),
        "hardware": machine.hardware(job.threads),
        "output": watch.output.decode(errors="replace") if record.failed else "",
    }
    return Result(record.model_copy(update=measured), pictures)


@contextmanager
def _worker(
    job: Job, templates: Templates | None, cancelled: Callable[[], bool]
) -> Iterator[tuple[Process, Connection]]:
    """Start the worker in a new process group, beside a guard that kills the group once its input closes.

    The input closes when this block ends, and also when this process dies, even by `kill -9`. A thread in the
    worker could not do the guard's job while a plugin hangs in compiled code.
    """
    ours, theirs = Pipe()
    with (
        ours,
        theirs,
        subprocess.Popen(["/bin/sh", "-c", "read _; kill -9 0"], stdin=subprocess.PIPE, process_group=0) as guard,
        _started(job, theirs.fileno(), guard.pid, templates, cancelled) as process,
    ):
        theirs.close()
        try:
            yield process, ours
        finally:
            for member in _family(process.pid) if process.returncode is None else ():  # Some may have left the group.
                with suppress(psutil.Error):
                    member.kill()
            with suppress(OSError):
                os.killpg(guard.pid, signal.SIGKILL)


def _started(
    job: Job, connection: int, group: int, templates: Templates | None, cancelled: Callable[[], bool]
) -> Process:
    environment = {
        **child_environment(),
        **dict.fromkeys(_THREAD_VARIABLES, str(job.threads)),
        "TF_NUM_INTEROP_THREADS": "1",
        "PYTHONHASHSEED": "0",
    }
    environment.pop("MALLOC_TRIM_THRESHOLD_", None)  # Dask sets it for its workers; it slows array code.
    forked = None
    if templates and job.preloaded_modules and job.threads == 1:  # With more, libraries start threads on import.
        forked = templates.fork(job.preloaded_modules, _PYTHON, environment, connection, group, cancelled)
    return forked or subprocess.Popen(
        [*_PYTHON, "-m", "bench_core.runner.worker", str(connection)],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        env=environment,
        pass_fds=[connection],
        process_group=group,
    )


def _family(pid: int) -> list[psutil.Process]:
    with suppress(psutil.Error):
        process = psutil.Process(pid)
        return [process, *process.children(recursive=True)]
    return []


class _Watch:
    """Follows a running worker: its messages, its output, its memory and the clock."""

    def __init__(self, job: Job, process: Process, connection: Connection, log: Callable[[str], None]) -> None:
        assert process.stdout is not None
        self.job, self.process, self.connection, self.log = job, process, connection, log
        self.open: list[Connection | int] = [process.stdout.fileno(), connection]
        self.output = b""
        self.peak_mb = 0.0
        self.result: Result | None = None
        self.family: list[psutil.Process] = []
        self.next_census = 0.0

    def until_done(self, cancelled: Callable[[], bool], clock: checkpoints.Clock) -> Result:
        job, start = self.job, time.monotonic()
        with suppress(ConnectionError):  # The worker died on starting; its exit status follows.
            self.connection.send(job)
        while not cancelled():
            status = self.process.poll()
            heard = self._listen(_POLL_SECONDS if status is None else 0)
            if time.monotonic() > self.next_census:
                self.family, self.next_census = _family(self.process.pid), time.monotonic() + 0.5
                clock.note_if_saved()
            self._measure_memory()
            if job.memory_limit and self.peak_mb > job.memory_limit:
                return failure(job.record, f"exceeded the memory limit of {job.memory_limit:g} MB")
            if self.result:
                self._listen(0)
                return self.result
            if status is not None and not heard:
                return failure(job.record, cause_of_death(status))
            if job.timeout and time.monotonic() - start > job.timeout:
                return failure(job.record, f"exceeded the time limit of {job.timeout:g} s", "timeout")
        return failure(job.record, "cancelled")

    def _listen(self, seconds: float) -> bool:
        ready = wait(self.open, seconds)
        for source in ready:
            try:
                if isinstance(source, int):
                    self._read_output(source)
                elif isinstance(message := self.connection.recv(), str):
                    self.log(message)
                else:
                    self.result = message
                    self.peak_mb = max(self.peak_mb, message.record.peak_mb or 0)
            except (EOFError, OSError):
                self.open = [other for other in self.open if other != source]
        return bool(ready)

    def _read_output(self, descriptor: int) -> None:
        if not (chunk := os.read(descriptor, 1 << 16)):
            raise EOFError
        self.output = (self.output + chunk)[-_KEPT_OUTPUT:]
        for line in chunk.decode(errors="replace").splitlines() if self.job.verbose else ():
            if line.strip():
                self.log(line)

    def _measure_memory(self) -> None:
        """Resident memory, summed over the cell's processes. Address space says little: libraries reserve many GB."""
        total = 0
        for member in self.family:
            with suppress(psutil.Error):
                total += member.memory_info().rss
        self.peak_mb = max(self.peak_mb, total / machine.MB)
