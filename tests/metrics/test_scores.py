from dataclasses import replace

import numpy as np
import pytest

from bench_core import Equation, Fields, Grid
from bench_core.metrics import field_error, precision, recall, relative_l2

TRUTH = Equation.parse({"u": "3*u_x", "v": "4*u"})


@pytest.mark.parametrize(
    ("u", "v", "scores"),
    [
        ("3*u_x", "4*u", (0, 1, 1)),
        ("3*u_x", "5*u", (0.2, 1, 1)),
        ("3*u_x + 2*u^2", "4*u", (0.4, 2 / 3, 1)),
        ("0", "4*u", (0.6, 1, 0.5)),
        ("-3*u_x", "-4*u", (2, 1, 1)),
        pytest.param("4*u", "3*u_x", (2**0.5, 0, 0), id="right terms in the wrong field"),
        pytest.param("0", "0", (1, 0, 0), id="empty"),
        pytest.param("3*u_x + 1e-30", "4*u", (2e-31, 2 / 3, 1), id="a tiny term counts"),
        pytest.param("1e200*u_x", "4*u", (2e199, 1, 1), id="no overflow"),
    ],
)
def test_scores_worked_by_hand(u, v, scores):
    found = Equation.parse({"u": u, "v": v})
    assert [score(found, TRUTH) for score in (relative_l2, precision, recall)] == pytest.approx(scores)


def test_the_field_error_is_taken_at_the_sensors_alone():
    sensors = Grid((4,), (1,), (0,))
    clean = Fields(np.arange(3.0), sensors, ("u", "v"), np.ones((3, 2, 4)) * [[3], [4]])
    values = np.full((5, 2, 8), 1000.0)
    values[::2, :, ::2] = clean.values + np.array([[1], [0]])
    estimate = Fields(np.arange(5) / 2, sensors.refined(2), ("u", "v"), values)
    assert field_error(estimate, clean) == pytest.approx(0.2)
    assert field_error(replace(estimate, names=("v", "u"), values=values[:, ::-1]), clean) == pytest.approx(0.2)
