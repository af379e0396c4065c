"""TensorFlow can crash beside torch, so everything that loads it runs in one process of its own."""

import os
import pickle
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def fcnn_run(tmp_path_factory):
    """The finished process that ran `scenarios.py`, and what it measured."""
    out = tmp_path_factory.mktemp("fcnn") / "measured.pickle"
    environment = {name: value for name, value in os.environ.items() if not name.startswith("TF_")}
    command = [sys.executable, Path(__file__).with_name("scenarios.py"), out]
    process = subprocess.run(command, capture_output=True, text=True, env=environment, check=False)
    assert process.returncode == 0, process.stderr
    return process, pickle.loads(out.read_bytes())


@pytest.fixture
def measured(fcnn_run):
    return fcnn_run[1]
