"""Cells that are forked from a template behave as fresh processes do, and import once."""

import sys

import psutil
import pytest

from bench_core.runner import Cell, run_cells

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks its cells")


@pytest.fixture
def forked(toys, heat):
    return lambda seed=0, **settings: Cell(toys.PRELOADING, heat, 5, seed, "standard", settings, settings.get("fault"))


def importers(trace):
    return [int(path.name.partition("-")[2]) for path in trace.folder.glob("import-*")]


def test_one_import_serves_all_cells_with_the_results_of_fresh_processes(forked, cell, out, trace):
    *records, fresh = run_cells([forked(2), forked(1), forked(0), cell(0)], out, threads=1)
    assert [record.status for record in records] == ["ok"] * 3
    assert records[2].details["draws"] == fresh.details["draws"] != records[1].details["draws"]
    [template] = importers(trace)
    assert not psutil.pid_exists(template)


def test_a_fault_costs_only_its_own_cell(forked, out, trace):
    causes = {"exit": "exited with status 3", "segfault": "SIGSEGV", "memory": "exceeded the memory limit"}
    *faulty, sound = run_cells([*(forked(fault=f) for f in causes), forked()], out, threads=1, memory_limit=300)
    for record in faulty:
        assert causes[record.method] in record.message
    assert "in misbehave" in faulty[1].output
    assert (sound.status, len(importers(trace))) == ("ok", 1)


def test_a_killed_run_leaves_neither_a_cell_nor_its_template(toys, launch, trace, out, tmp_path, monkeypatch):
    (tmp_path / "site" / "forked_run.py").write_text(
        "import toy_plugin as toys\nfrom bench_core import load_dataset\nfrom bench_core.runner import *\n"
        "heat = load_dataset(toys.__file__.replace('toy_plugin.py', 'heat.toml'))\n"
        f"run_cells([Cell(toys.PRELOADING, heat, 5, 1)], {str(out)!r}, threads=1)"
    )
    trace.gate.touch()
    run = launch("forked_run")
    trace.until(trace.seeds)
    family = psutil.Process(run.pid).children(recursive=True)
    assert set(importers(trace)) < {member.pid for member in family}
    run.kill()
    trace.until(lambda: not any(p.is_running() and p.status() != psutil.STATUS_ZOMBIE for p in family))


@pytest.mark.parametrize(("fault", "message"), [("thread", ""), ("raise", "ImportError: a broken library")])
def test_an_unsound_template_gives_way_to_fresh_processes(fault, message, forked, out, trace, monkeypatch):
    monkeypatch.setenv("TOY_IMPORT", fault)
    records = run_cells([forked(0), forked(1)], out, threads=1)
    assert [record.message or "" for record in records] == [message] * 2
    assert len(importers(trace)) == 3


def test_a_subclass_must_name_its_modules_again(toys):
    assert type("Mine", (toys.Preloading,), {"__module__": __name__}).preloaded_modules == ()
