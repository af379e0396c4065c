"""A toy plugin, installed for the test and for the processes that it starts, and a tiny dataset."""

import importlib
import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from bench_core import load_dataset
from bench_core.runner import Cell

TOYS = Path(__file__).parent / "toys"


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return value


class Trace:
    """What the toy method has left behind."""

    until = staticmethod(wait_until)

    def __init__(self, folder):
        self.folder, self.gate = folder, folder / "gate"
        folder.mkdir()

    def seeds(self):
        """The seed of each start."""
        return sorted(int(path.name[4:].split("-")[0]) for path in self.folder.glob("seed*"))

    def processes(self, seed="*"):
        """Those of the cells' processes, and of the processes that they started, that still run."""
        alive = []
        for pid in (int(word) for path in self.folder.glob(f"seed{seed}-*") for word in path.read_text().split()):
            with suppress(psutil.NoSuchProcess):
                if (process := psutil.Process(pid)).status() != psutil.STATUS_ZOMBIE:
                    alive.append(process)
        return alive


@pytest.fixture
def trace(tmp_path, monkeypatch):
    monkeypatch.setenv("TOY_TRACE", str(tmp_path / "trace"))
    return Trace(tmp_path / "trace")


@pytest.fixture
def toys(tmp_path, monkeypatch, trace):
    info = tmp_path / "site" / "toy_plugin-1.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: toy-plugin\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[bench_core.plugins]\ntoy_plugin = toy_plugin\n")
    for folder in (TOYS, info.parent):
        monkeypatch.syspath_prepend(folder)
        monkeypatch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)
    return importlib.import_module("toy_plugin")


@pytest.fixture(scope="session")
def heat():
    return load_dataset(TOYS / "heat.toml")


@pytest.fixture
def cell(toys, heat):
    """Makes a cell of the toy method. Unknown keywords are its settings."""

    def make(seed=0, noise=5, budget="standard", label=None, dataset=heat, **settings):
        return Cell(toys.TOY, dataset, noise, seed, budget, settings, label)

    return make


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def arguments(toys, out):
    return ["run", "--methods", "toy", "--datasets", str(TOYS / "heat.toml"), "--noise", "5", "--out", str(out)]


@pytest.fixture
def launch():
    """Starts a Python module in a session of its own, and ends it after the test."""
    started = []

    def start(module, *words, wrapper=(), **options):
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options}
        line = [*wrapper, sys.executable, "-m", module, *map(str, words)]
        started.append(subprocess.Popen(line, text=True, start_new_session=True, **options))
        return started[-1]

    yield start
    for process in started:
        with process:
            process.kill()
