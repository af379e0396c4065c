"""`discover`, with no option, on other groups' files. With `-s` each case prints its row."""

import json
import os
import subprocess
import sys
import time

import numpy as np
import pytest

from bench_core import Equation, read_file
from bench_core.metrics import relative_l2

TRUTH = {
    "burgers.mat": {"u": "-u*u_x + 0.1*u_xx"},
    "kdv.mat": {"u": "-6*u*u_x - u_xxx"},
    "kuramoto_sivishinky.mat": {"u": "-u*u_x - u_xx - u_xxxx"},
    "NLS.mat": {"u": "-0.5*v_xx - (u^2 + v^2)*v", "v": "0.5*u_xx + (u^2 + v^2)*u"},
    "Burgers2D.mat": {"u": "-u*u_x - u*u_y + 0.01*lap(u)"},
}
LIMITS = {(0, 1): 0.01, (10, 1): 0.03, (10, 4): 0.05}
"""The default method's error limit, by the noise in percent and the share of points kept."""
CASES = [(name, *case) for name in TRUTH for case in LIMITS if case[1] == 1 or "2D" not in name]


def degraded(source, target, noise, every):
    fields, rng = read_file(source).measurements, np.random.default_rng(0)
    arrays = {f: fields[f] + noise / 100 * fields[f].std() * rng.normal(size=fields[f].shape) for f in fields.names}
    coordinates = dict(zip("xy", fields.grid.coordinates, strict=False))
    coordinates["x"] = coordinates["x"][::every]
    np.savez(target, t=fields.t, **coordinates, **{name: values[:, ::every] for name, values in arrays.items()})
    return target


@pytest.mark.parametrize("method", ["percnn-plus", "pdefind", "weak-sindy"])
@pytest.mark.parametrize(("name", "noise", "every"), CASES)
def test_discover(public_data, tmp_path, name, noise, every, method):
    path = degraded(public_data / name, tmp_path / "noisy.npz", noise, every) if noise else public_data / name
    options = [] if method == "percnn-plus" else ["--method", method]
    command, started = [sys.executable, "-m", "bench_core", "discover", path, "--json", *options], time.monotonic()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        result = json.load(process.stdout)
        usage = os.wait4(process.pid, 0)[2]
    found, truth = Equation.from_dict(result["equations"]), Equation.parse(TRUTH[name])
    exact, error = set(found.flat) == set(truth.flat), relative_l2(found, truth)
    print(
        f"\n{name} {noise}% 1/{every} {method}: {100 * error:.3g}% exact={exact} explains={result['explains_data']}",
        end="",
    )
    print(f" {time.monotonic() - started:.0f} s {usage.ru_maxrss / 1024:.0f} MB")

    assert np.isfinite(error)
    if method == "percnn-plus":
        assert exact and error < LIMITS[noise, every] and result["explains_data"]
    if method == "pdefind" and not noise and name[0].islower():
        assert exact and error < 0.02
