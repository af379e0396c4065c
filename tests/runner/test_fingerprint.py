import importlib
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import pytest

import bench_core
from bench_core import Method
from bench_core.runner import Cell, fingerprint

PART = """
from bench_core import Discoverer
{imports}

class Part({base}):
    requires = ("some_library",)

    def discover(self, problem, reconstruction, context):
        {lazy}
"""


def test_data_settings_seed_and_budget_count_and_names_do_not(cell, heat):
    sparser = heat.model_copy(update={"sampling": heat.sampling.model_copy(update={"space": 4})})
    other = heat.model_copy(update={"equation": {"u": "0.2*u_xx"}})
    cells = [cell(), cell(1), cell(noise=6), cell(budget="paper"), cell(gain=2), cell(dataset=sparser)]
    assert len({each.fingerprint for each in [*cells, cell(dataset=other)]}) == 7

    renamed = heat.model_copy(update={"name": "b", "title": "B", "settings": {"another": {"x": 1}}})
    same = [cell(), cell(noise=5.0), cell(label="a"), cell(gain="1"), cell(dataset=renamed)]
    assert len({each.fingerprint for each in same}) == 1


@pytest.fixture
def stale_after(tmp_path, monkeypatch, heat):
    """Four plugins and a copy of the core. Gives the plugins whose cells go stale when a file gains a line."""
    plugins = {
        "alone": PART.format(imports="", base="Discoverer", lazy="pass"),
        "parent": PART.format(imports="", base="Discoverer", lazy="pass"),
        "heir": PART.format(imports="import parent", base="parent.Part", lazy="pass"),
        "borrower": PART.format(imports="", base="Discoverer", lazy="import os, parent.kernel"),
    }
    for name, source in plugins.items():
        (tmp_path / name).mkdir()
        (tmp_path / name / "__init__.py").write_text(source)
    (tmp_path / "some_library-1.dist-info").mkdir()
    (tmp_path / "some_library-1.dist-info" / "METADATA").write_text("Name: some_library\nVersion: 1")
    shutil.copytree(Path(bench_core.__file__).parent, tmp_path / "bench_core", ignore=shutil.ignore_patterns("*.pyc"))
    locations = fingerprint._locations
    monkeypatch.setattr(fingerprint, "_locations", lambda n: [tmp_path / n] if n == "bench_core" else locations(n))
    monkeypatch.syspath_prepend(tmp_path)
    cells = [Cell(Method(name=name, discoverer=importlib.import_module(name).Part()), heat) for name in plugins]

    def fingerprints():
        fingerprint.forget()
        return {cell.method.name: replace(cell).fingerprint for cell in cells}

    def edit(path, line="# edited\n"):
        before = fingerprints()
        with (tmp_path / path).open("a") as stream:
            stream.write(line)
        return {name for name, value in fingerprints().items() if value != before[name]}

    yield edit
    fingerprint.forget()
    for name in plugins:
        del sys.modules[name]


def test_an_edit_makes_stale_only_the_methods_that_rest_on_it(stale_after):
    everyone = {"alone", "parent", "heir", "borrower"}
    assert stale_after("alone/__init__.py") == {"alone"}
    assert stale_after("heir/__init__.py") == {"heir"}
    assert stale_after("parent/kernel.py") == {"parent", "heir", "borrower"}
    assert stale_after("parent/README.md") == set()
    for path in ("solvers/runge_kutta.py", "regression/__init__.py", "metrics/__init__.py", "runner/scoring.py"):
        assert stale_after(f"bench_core/{path}") == everyone
    for path in ("cli/run.py", "reporting/__init__.py", "runner/progress.py"):
        assert stale_after(f"bench_core/{path}") == set()
    assert stale_after("some_library-1.dist-info/METADATA", ".1\n") == everyone
