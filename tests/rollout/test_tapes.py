"""A tape's memory is used again, but never while something still reads it."""

import numpy as np
import pytest

from bench_core import Equation, Fields, Grid
from bench_core.rollout import EULER, RK4, ROSENBROCK, Rollout, tapes

TERMS = Equation.parse({"u": "lap(u) + u*u_x + u^3"}).flat
SOUND, OTHER, WILD = [0.1, -0.3, -0.2], [0.2, 0.1, -0.5], [0.1, 0, 50]


@pytest.mark.parametrize("scheme", [EULER, RK4, ROSENBROCK])
@pytest.mark.parametrize("boundary", ["periodic", "zero-flux", "fixed"])
def test_earlier_rollouts_leave_no_trace_and_held_states_stay_as_they_are(scheme, boundary, monkeypatch):
    monkeypatch.setattr(tapes, "_WORTH_KEEPING", 0)
    values = np.random.default_rng(0).normal(size=(6, 1, 9, 8))
    data = Fields(np.arange(6.0), Grid((9, 8), (1.0, 1.0), (0.0, 0.0), boundary), ("u",), values)
    rollout = Rollout(data, ("x", "lap"), step=0.1, scheme=scheme, edges=values)

    def run(coefficients):
        return rollout.run(TERMS, coefficients, values[0], gain=0.1, taped=True)

    first = run(SOUND)
    held, copy, gradients = first.states()[3:], first.states()[3:].copy(), first.adjoints(values[None])
    del first
    address = run(OTHER).states().ctypes.data
    assert run(WILD) is None
    again = run(SOUND)

    assert again.states().ctypes.data == address
    np.testing.assert_array_equal(held, copy)
    np.testing.assert_array_equal(again.states()[3:], copy)
    for own, expected in zip(again.adjoints(values[None]), gradients, strict=True):
        np.testing.assert_array_equal(own, expected)
