"""Times the kernel of whichever version is on the path. For each case named on its input, it prints one JSON line."""

import json
import sys
import time
from functools import cache
from importlib import import_module

import numpy as np

from bench_core import Equation, Fields, Grid

kernel, schemes = (import_module(f"{sys.argv[1]}.{name}") for name in ("rollout", "schemes"))
BURGERS = {
    1: {"u": "0.1*u_xx - u*u_x"},
    2: {"u": "0.1*lap(u) - u*u_x - v*u_y", "v": "0.1*lap(v) - u*v_x - v*v_y"},
}


@cache
def burgers(shape):
    """78 midpoint steps over 40 frames, with sensors on every second point."""
    ndim = len(shape)
    grid, equation = Grid(shape, (1.0,) * ndim, (0.0,) * ndim), Equation.parse(BURGERS[ndim])
    phase = sum(np.meshgrid(*(np.pi * np.arange(2 * n) / n for n in shape), indexing="ij"))
    initial = np.array([0.05 * np.sin(phase + field) for field in range(ndim)])
    measurements = Fields(np.arange(40.0), grid, equation.fields, np.zeros((40, ndim, *shape)))
    rollout = kernel.Rollout(measurements, ("x", "xx") if ndim == 1 else ("x", "y", "lap"), 2, 0.5, schemes.MIDPOINT)
    return rollout, [(f, term.factors) for f, term in equation.flat], np.array(list(equation.flat.values())), initial


def gradient(shape, sweep):
    rollout, terms, coefficients, initial = burgers(shape)
    trajectory = rollout.run(terms, coefficients, initial, taped=sweep == "adjoint")
    if sweep == "adjoint":
        return trajectory.adjoints(trajectory.seen[None])[1][0]
    return np.tensordot(trajectory.tangents(terms), trajectory.seen)


for line in sys.stdin:
    shape, sweep, calls = json.loads(line)
    started = time.process_time()
    results = [gradient(tuple(shape), sweep) for _ in range(calls)]
    seconds = (time.process_time() - started) / calls
    print(json.dumps({"seconds": seconds, "gradient": results[-1].tolist(), "file": kernel.__file__}), flush=True)
