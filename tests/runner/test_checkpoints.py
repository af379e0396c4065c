"""A resumed cell's time includes the work that its checkpoints hold."""

import os
import shutil
from types import SimpleNamespace

import pytest

from bench_core.runner import checkpoints, run_cells
from bench_core.runner.checkpoints import Clock, saved_seconds
from bench_core.store import Store


def test_attempts_count_up_to_their_last_checkpoints(tmp_path, monkeypatch):
    folder, now = tmp_path / "cell", 0
    monkeypatch.setattr(checkpoints, "time", SimpleNamespace(monotonic=lambda: now))
    state = folder / "stage" / "state"
    state.parent.mkdir(parents=True)
    for start, saves, end, held in [(0, None, 9, 0), (100, 160, 190, 60), (500, None, 520, 60), (900, 930, 935, 90)]:
        now = start
        clock = Clock(folder)
        if saves:
            now = saves
            state.touch()
            os.utime(state, (now, now))
            clock.note_if_saved()
        now = end
        clock.note_if_saved()
        assert saved_seconds(folder) == held
    assert clock.seconds() == 95
    assert list(folder.iterdir()) == [state.parent]

    shutil.rmtree(folder)
    assert saved_seconds(folder) == 0


@pytest.mark.parametrize(
    ("noted", "force", "counted"),
    [("50000", False, True), ("50000", True, False), ("", False, False), ("inf", False, False)],
)
def test_the_record_and_the_estimate_know_of_earlier_attempts(noted, force, counted, cell, out, capsys):
    folder = Store(out).checkpoints(cell().blank_record())
    folder.mkdir(parents=True)
    (folder / "state").touch()
    folder.with_suffix(".seconds").write_text(noted)
    (record,) = run_cells([cell()], out, force=force)
    assert 0 < record.seconds - 50000 * counted < 10000
    assert ("about 83 min" in capsys.readouterr().err) == counted
    assert not (out / "checkpoints").exists()


def test_the_time_is_noted_while_the_cell_runs(arguments, launch, trace, out):
    trace.gate.touch()
    run = launch("bench_core", *arguments, "--seeds", "1")
    trace.until(trace.seeds)
    (folder,) = (out / "checkpoints").iterdir()
    (folder / "state").touch()
    trace.until(lambda: saved_seconds(folder))
    run.kill()
    assert saved_seconds(folder) > 0
