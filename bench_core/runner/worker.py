"""The program that computes one cell. It reads a job from a connection, and sends back log lines and a result."""

import os
import pickle
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from importlib.util import find_spec
from multiprocessing.connection import Connection

from bench_core.errors import Skip
from bench_core.provenance.reach import changed_packages
from bench_core.runner import fingerprint, machine
from bench_core.runner.cell import method_seed
from bench_core.runner.job import Job, Result, failure
from bench_core.runner.scoring import BadResult, compute
from bench_core.spec.problem import Context
from bench_core.store.record import Record


def attempt(job: Job, log: Callable[[str], None]) -> Result:
    """Whatever the method raises becomes the record's message."""
    record = job.record
    try:
        if changed := changed_packages(job.sources):
            if job.remote:
                return failure(record, f"the worker lacks {', '.join(changed)}, or has another version of it")
            record = record.model_copy(update={"fingerprint": ""})  # Edited since the run began: stale at once.
        cell, metrics = pickle.loads(job.payload)
        versions = {**machine.versions(), **fingerprint.library_versions(cell.method)}
        record = record.model_copy(update={"versions": versions})
        if missing := [module for module in fingerprint.required_modules(cell.method) if not _is_installed(module)]:
            return failure(record, f"missing dependency: {', '.join(missing)} is not installed")
        context = Context(method_seed(cell.seed), cell.budget, job.threads, job.checkpoints, log)
        scores, pictures = compute(cell, context, metrics)
        if changed_packages(job.sources):  # A method imports most of its code, and reads its files, while it runs.
            record = record.model_copy(update={"fingerprint": ""})
        filled = Record.model_validate({**dict(record), **scores, "status": "ok"})
        return Result(Record.model_validate_json(filled.model_dump_json()), pictures)
    except Skip as reason:
        return failure(record, str(reason), "skipped")
    except BadResult as fault:
        return failure(record, str(fault))
    except BaseException as error:
        traceback.print_exc()
        cause = "out of memory" if isinstance(error, MemoryError) else type(error).__name__
        return failure(record, f"{cause}: {error}".removesuffix(": "))


def _is_installed(module: str) -> bool:
    try:
        return find_spec(module) is not None
    except ModuleNotFoundError:
        return False


def main(descriptor: int) -> None:
    os.set_inheritable(descriptor, False)
    connection, lock = Connection(descriptor), threading.Lock()

    def send(message: str | Result) -> None:
        with lock:
            connection.send(message)

    record, pictures = attempt(connection.recv(), lambda line: send(str(line)))
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError):
            stream.flush()
    send(Result(record.model_copy(update={"peak_mb": machine.own_peak_mb()}), pictures))
    os._exit(0)  # A plugin's threads and exit handlers must not keep a finished cell alive.


if __name__ == "__main__":
    main(int(sys.argv[1]))
