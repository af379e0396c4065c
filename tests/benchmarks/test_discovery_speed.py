"""How long `discover` takes, by the kind and the size of the problem. With `-s` each case prints its row."""

import json
import os
import subprocess
import sys
import time

import pytest

LINE = """
equation = { u = "0.1*u_xx - u*u_x" }
domain = { lower = [0], upper = [10], points = [200] }
initial = { u = "S1" }
time = { solver = "adaptive", step = 0.03, recorded = 100 }
sampling = { space = 2, MORE }
"""
VOLUME = """
equation = { u = "0.1*lap(u) + u - u^3" }
domain = { lower = [0, 0, 0], upper = [10, 10, 10], points = [48, 48, 48] }
initial = { u = "S1" }
random = { modes = 2 }
time = { solver = "adaptive", step = 0.15, recorded = 20 }
sampling = { space = 2 }
"""


def discovered(folder, definition, cores=2):
    """The whole command's seconds and peak megabytes, on 10% noise."""
    folder.mkdir(exist_ok=True)
    program, allowed = [sys.executable, "-m", "bench_core"], sorted(os.sched_getaffinity(0))[:cores]
    if not (folder / "system.toml").exists():
        (folder / "system.toml").write_text(definition)
        subprocess.run([*program, "sample", "system.toml", "--noise", "10", "--out", "data"], cwd=folder, check=True)
    words, started = [*program, "discover", *sorted(folder.glob("data*")), "--json"], time.monotonic()
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(words, **streams, preexec_fn=lambda: os.sched_setaffinity(0, allowed)) as process:
        assert json.load(process.stdout)["decisive"]
        return time.monotonic() - started, os.wait4(process.pid, 0)[2].ru_maxrss / 1024


@pytest.mark.parametrize(("key", "size"), [("runs", 1), ("scattered_values", 3000)])
def test_ten_times_the_data(tmp_path, key, size):
    small, large = (LINE.replace("MORE", f"{key} = {factor * size}") for factor in (1, 10))
    discovered(tmp_path / "small", small)  # Fills the caches of kernels.
    (few, _), (many, _) = discovered(tmp_path / "small", small), discovered(tmp_path / "large", large)
    print(f"\n{key} = {size}: {few:.1f} s; ten times as many: {many:.1f} s, {many / few:.1f} times")
    assert many < 12 * few


def test_a_volume_on_one_core_and_on_two(tmp_path):
    discovered(tmp_path, VOLUME)
    (one, _), (two, megabytes) = (discovered(tmp_path, VOLUME, cores) for cores in (1, 2))
    print(f"\n24³ sensors: {one:.0f} s on one core, {two:.0f} s on two, {one / two:.2f} times; {megabytes:.0f} MB")
    assert megabytes < 2000
