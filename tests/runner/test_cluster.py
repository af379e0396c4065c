"""Against a real Dask scheduler and two workers on loopback, each a process with a cache of its own."""

import json
import os
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from bench_core import InputError
from bench_core.runner import fingerprint, run_cells
from bench_core.store import Store

distributed = pytest.importorskip("distributed")


@pytest.fixture
def cluster(toys, launch, trace, tmp_path):
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    note = tmp_path / "scheduler.json"
    scheduler = launch("distributed.cli.dask_scheduler", *loopback, "--port", 0, "--scheduler-file", note, **quiet)
    trace.until(lambda: note.exists() and note.read_text().endswith("}"))
    address = json.loads(note.read_text())["address"]
    workers = []
    for name in "ab":
        home = tmp_path / name
        home.mkdir()
        options = [*loopback, "--nthreads", 1, "--no-nanny", "--local-directory", home]
        environment = {**os.environ, "PDE_BENCH_CACHE": str(home)}
        workers.append(launch("distributed.cli.dask_worker", address, *options, cwd=home, env=environment, **quiet))
    with distributed.Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)
    return address, scheduler, workers


def test_results_equal_a_local_runs_and_nothing_is_lost(cluster, cell, arguments, launch, trace, tmp_path, capfd):
    address, scheduler, workers = cluster
    cells = [cell(0), cell(1), cell(0, label="crash", fault="segfault")]
    here, there = tmp_path / "here", tmp_path / "there"

    # A worker is killed while it holds a cell. The other one does the rest, and survives a cell's crash.
    trace.gate.touch()
    with ThreadPoolExecutor() as pool:
        try:
            run = pool.submit(run_cells, cells, there, scheduler=address)
            held = trace.until(lambda: trace.processes(seed=1))
            [victim] = [worker for worker in workers if worker.pid in {process.ppid() for process in held}]
            victim.kill()
            trace.until(lambda: not set(held) & set(trace.processes()))
        finally:
            trace.gate.unlink()
        remote = run.result()
    assert trace.seeds().count(1) == 2 and "a line of progress" in capfd.readouterr().err
    assert [record.status for record in remote] == ["ok", "ok", "failed"] and "SIGSEGV" in remote[2].message

    measured = {"seconds", "scoring_seconds", "peak_mb", "hardware"}
    for ours, theirs in zip(run_cells(cells[:2], here, threads=1), remote, strict=False):
        assert ours.model_dump_json(exclude=measured) == theirs.model_dump_json(exclude=measured)
        np.testing.assert_equal(dict(Store(here).pictures(ours)), dict(Store(there).pictures(theirs)))

    # A worker with other code than ours refuses the cell.
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fingerprint, "source_digests", lambda method: {"toy_plugin": "edited"})
        [refused] = run_cells([cell(2)], there, scheduler=address)
    assert refused.message == "the worker lacks toy_plugin, or has another version of it"

    # A client that is killed leaves no cell running. One that loses its scheduler says so.
    trace.gate.touch()
    for seed in (3, 4):
        client = launch("bench_core", *arguments, "--seeds", seed, "--scheduler", address)
        trace.until(lambda seed=seed: trace.processes(seed))
        (client if seed == 3 else scheduler).kill()
        trace.until(lambda: not trace.processes())
    errors = client.communicate()[1]
    assert client.returncode == 2 and "lost the Dask scheduler" in errors and "Traceback" not in errors


def test_an_unreachable_scheduler_is_a_one_line_error(cell, out):
    import dask

    with socket.socket() as ours, dask.config.set({"distributed.comm.timeouts.connect": "0.3s"}):
        ours.bind(("127.0.0.1", 0))  # Held, and not listened on.
        for address in (f"tcp://127.0.0.1:{ours.getsockname()[1]}", f"pigeon://127.0.0.1:{ours.getsockname()[1]}"):
            with pytest.raises(InputError, match="cannot reach a Dask scheduler"):
                run_cells([cell()], out, scheduler=address)


def test_without_dask_the_error_says_what_to_install(cell, out, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match="pip install"):
        run_cells([cell()], out, scheduler="never used")
