"""Whatever happens to a run or its folder, finished cells stay, and the next run computes only the rest."""

import errno
import json
import os
import shutil
import signal

import psutil
import pytest

from bench_core.store import Store


def contents(out):
    return {path: path.read_bytes() for path in out.rglob("*") if path.is_file()}


@pytest.mark.parametrize(("sent", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -signal.SIGKILL)])
def test_an_interrupted_run_leaves_no_process_and_is_resumed(sent, status, arguments, launch, command, trace, out):
    arguments += ["--seeds", "0,1", "--jobs", "1"]
    trace.gate.touch()
    run = launch("bench_core", *arguments, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    trace.until(lambda: trace.processes(seed=1))
    family = psutil.Process(run.pid).children(recursive=True)
    assert not [link for member in [psutil.Process(run.pid), *family] for link in member.net_connections("inet")]

    os.killpg(run.pid, sent)  # To the whole group, as a terminal sends Ctrl-C.
    printed, errors = run.communicate()
    assert (run.returncode, printed) == (status, "") and "Traceback" not in errors
    trace.until(lambda: not trace.processes())

    trace.gate.unlink()
    assert command(*arguments)[0] == 0
    assert trace.seeds() == [0, 1, 1]
    first, second = Store(out).records()
    assert (first.details["resumed"], second.details["resumed"]) == (False, True)
    assert second.details["checkpoints"].isalnum()


def test_two_runs_on_one_folder_compute_each_cell_once(arguments, launch, trace, out):
    trace.gate.touch()
    first = launch("bench_core", *arguments, "--seeds", "1")
    trace.until(trace.seeds)
    second = launch("bench_core", *arguments, "--seeds", "0,1")
    trace.until(lambda: "waiting" in second.stderr.readline())
    trace.gate.unlink()
    for run in (first, second):
        run.communicate()
    assert (first.returncode, second.returncode, trace.seeds()) == (0, 0, [0, 1])
    assert len((out / "results.csv").read_text().splitlines()) == 3


def test_a_full_folder_stops_the_run_and_keeps_what_was_stored(arguments, command, trace, out, monkeypatch):
    command(*arguments)
    before = contents(out)
    sync = os.fsync

    def full(descriptor):
        if os.fstat(descriptor).st_size > 100:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        sync(descriptor)

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        for words in ([*arguments, "--force"], ["report", out]):
            status, _, errors = command(*words)
            assert status == 2 and "No space left on device" in errors.splitlines()[-1]
            assert contents(out) == before
    assert command(*arguments)[0] == 0 and trace.seeds() == [0, 0]


def test_a_read_only_folder_is_refused_before_any_work(arguments, command, launch, trace, out):
    wrapper = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"] if os.geteuid() == 0 else []
    if wrapper and not shutil.which("setpriv"):
        pytest.skip("root ignores permissions, and setpriv is not there to give that up")
    command(*arguments)
    before = contents(out)
    for path in [out, *out.rglob("*")]:
        path.chmod(0o555)

    refused = launch("bench_core", *arguments, "--seeds", "0,1", wrapper=wrapper)
    [line] = refused.communicate()[1].splitlines()
    assert refused.returncode == 2 and f"cannot write to {out}: Permission denied" in line
    assert trace.seeds() == [0] and contents(out) == before
    for path in [out, *out.rglob("*")]:
        path.chmod(0o755)


def test_a_truncated_record_is_computed_again_and_a_newer_one_is_left_alone(arguments, command, trace, out):
    arguments += ["--seeds", "0,1"]
    command(*arguments)
    [path] = out.glob("records/*seed1*")
    path.write_bytes(path.read_bytes()[:200])
    status, _, errors = command(*arguments)
    assert (status, trace.seeds()) == (0, [0, 1, 1]) and path.name in errors

    path.write_text(json.dumps({"format_version": 3, "scores": "in a new form"}))
    before = contents(out)
    for words in (arguments, [*arguments, "--force"], ["report", out]):
        status, _, errors = command(*words)
        assert status == 2 and "format version 3" in errors and errors.count("\n") == 1
    assert contents(out) == before
