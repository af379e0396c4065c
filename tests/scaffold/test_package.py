"""The tutorial's test runs the written package; these cover its installation and its names."""

import os
import subprocess
import sys

import pytest

from bench_core.cli.options import parse_methods
from bench_core.registry.catalogue import Registry


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_it_installs_with_pip_and_joins_all_under_its_name(command, tmp_path, monkeypatch):
    assert command("new-plugin", "Fresh_Idea")[0] == 0
    offline = ["--no-index", "--no-deps", "--no-build-isolation"]
    subprocess.run([sys.executable, "-m", "pip", "install", *offline, "--target", "site", "./Fresh_Idea"], check=True)
    monkeypatch.syspath_prepend(tmp_path / "site")
    assert "Fresh_Idea" in [method.name for method in parse_methods("all", Registry.load())]
    assert "Fresh_Idea: Least squares" in command("list")[1]


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        *((name, "cannot name a package") for name in ("../up", "two words", "2fast", "a+b", "end-", "lambda", "")),
        *((name, "already taken") for name in ("PDE_FIND", "percnn", "all")),
        *((name, "already installed") for name in ("json", "numpy", "torch", "scikit-learn", "bench_core")),
    ],
)
def test_a_name_that_would_not_work_is_refused(command, name, cause):
    status, _, errors = command("new-plugin", name)
    assert (status, errors.count("\n"), os.listdir()) == (2, 1, [])
    assert cause in errors


def test_nothing_is_overwritten(command, tmp_path):
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine" / "README.md").write_text("my notes")
    status, _, errors = command("new-plugin", "mine")
    assert status == 2
    assert "exists already" in errors
    assert [path.read_text() for path in (tmp_path / "mine").iterdir()] == ["my notes"]
