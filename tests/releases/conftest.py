"""Every test here runs once for each `release-N` folder. `make_fixtures.py` says how one is made."""

import json
import os
import runpy
import shutil
import sys
import tomllib
from pathlib import Path
from types import SimpleNamespace

import pytest

HERE = Path(__file__).parent
RELEASES = sorted(HERE.glob("release-*"))

collect_ignore_glob = ["release-*"]

_ENTRIES = {
    "module": "names.json",
    "command_name": "commands.json",
    "call": "calls.json",
    "found": "found",
}
"""A test with one of these arguments runs once for each entry of that file or folder."""


def pytest_generate_tests(metafunc):
    for argument in _ENTRIES.keys() & set(metafunc.fixturenames):
        cases = [
            pytest.param(release, name, id=f"{release.name}-{name}")
            for release in RELEASES
            for path in [release / "written" / _ENTRIES[argument]]
            for name in (sorted(os.listdir(path)) if path.is_dir() else json.loads(path.read_text()))
        ]
        return metafunc.parametrize(("release", argument), cases)
    metafunc.parametrize("release", RELEASES, ids=lambda release: release.name)


@pytest.fixture(scope="session")
def survey():
    return SimpleNamespace(**runpy.run_path(str(HERE / "survey.py")))


@pytest.fixture
def promised(release):
    """Reads a JSON file that the release wrote."""
    return lambda name: json.loads((release / "written" / name).read_text())


@pytest.fixture
def workspace(release, tmp_path, monkeypatch):
    """The working folder of a user of the release: a copy of all its files."""
    for part in ("given", "written"):
        shutil.copytree(release / part, tmp_path / "work", dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path / "work")
    return tmp_path / "work"


@pytest.fixture
def old_plugins(workspace, monkeypatch):
    """Installs the scaffolded plugin, by the entry point that it declares, and `extras`."""
    project = tomllib.loads((workspace / "scaffolded/pyproject.toml").read_text())["project"]
    entries = project["entry-points"]["bench_core.plugins"] | {"extras": "extras"}
    info = workspace / "plugins-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: plugins\nVersion: 1\n")
    (info / "entry_points.txt").write_text(
        "[bench_core.plugins]\n" + "".join(f"{n} = {m}\n" for n, m in entries.items())
    )
    for folder in (workspace, workspace / "scaffolded/src"):
        monkeypatch.syspath_prepend(folder)
        monkeypatch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)
    yield
    for module in entries.values():
        sys.modules.pop(module, None)


@pytest.fixture(scope="session")
def assert_holds(survey):
    """Asserts that a value has every entry of an old JSON value. Numbers may differ by `tolerance`, relative to 1."""

    def check(new, old, tolerance, where):
        if isinstance(old, dict) and old:
            assert isinstance(new, dict) and old.keys() <= new.keys(), where
            for key in old:
                check(new[key], old[key], tolerance, f"{where}[{key!r}]")
        elif isinstance(old, list):
            assert isinstance(new, list) and len(new) == len(old), where
            for index, pair in enumerate(zip(new, old, strict=True)):
                check(*pair, tolerance, f"{where}[{index}]")
        elif isinstance(old, float):
            assert new == pytest.approx(old, rel=tolerance, abs=tolerance, nan_ok=True), where
        else:
            assert new == old, where

    return lambda new, old, tolerance=0: check(survey.plain(new), old, tolerance, "value")
