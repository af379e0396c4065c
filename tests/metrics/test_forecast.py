import math

import numpy as np
import pytest

from bench_core import Dataset, Equation, clean_solution
from bench_core.datasets.unseen_start import unseen_start
from bench_core.metrics import forecast_error, precision, relative_l2, worst_term
from bench_core.metrics.forecast import NoForecast


def dataset(equation="0.01*u_xx - u", boundary="periodic", points=(64,), initial="2 + sin(2*pi*x)"):
    return Dataset.model_validate(
        {
            "name": "d",
            "equation": {"u": equation},
            "domain": {"lower": [0] * len(points), "upper": [1] * len(points), "points": points, "boundary": boundary},
            "initial": {"u": initial},
            "time": {"step": 0.01, "recorded": 100},
            "sampling": {"time": 5},
        }
    )


def error(text, system=None, **options):
    return forecast_error(Equation.from_text(text), system or dataset(), **options)


def test_the_truth_scores_zero():
    assert error("u_t = 0.01*u_xx - u") == 0


def test_a_wrong_decay_has_its_analytic_error():
    t = np.linspace(0, 1, 21)
    expected = np.linalg.norm(np.exp(-1.2 * t) - np.exp(-t)) / np.linalg.norm(np.exp(-t))
    assert error("u_t = -1.2*u", dataset("-u")) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("text", ["u_t = u^2", "u_t = -0.01*u_xx - u", "u_t = log(u - 2)"])
def test_a_blow_up_is_infinite(text):
    assert error(text) == math.inf


def test_an_equation_that_is_only_stiffer_than_the_truth_does_not_blow_up():
    assert 0.01 < error("u_t = 0.04*u_xx - u") < 0.2


def test_the_time_is_limited():
    with pytest.raises(NoForecast, match="time limit"):
        error("u_t = -u", seconds=-1)


@pytest.mark.parametrize(("boundary", "points"), [("periodic", (64,)), ("x=fixed,y=periodic", (33, 16))])
def test_the_start_is_new_but_keeps_the_range_and_the_walls(boundary, points):
    system = dataset(boundary=boundary, points=points)
    start, seen = unseen_start(system)[0], clean_solution(system)["u"]
    assert min(np.abs(start - frame).max() for frame in seen) > 0.1
    assert (start.min(), start.max()) == pytest.approx((1, 3), abs=0.01)
    if "fixed" in boundary:
        np.testing.assert_allclose(start[[0, -1]], 2)


def test_the_worst_term_sees_a_small_coefficient():
    truth = Equation.from_text("u_t = 2e-5*u_xx - u")
    found = Equation.from_text("u_t = -2e-4*u_xx - u + 1e-3*u^2")
    assert relative_l2(found, truth) < 0.002
    assert worst_term(found, truth) == pytest.approx(11)
    assert worst_term(Equation.from_text("u_t = -1.1*u"), truth) == 1


def test_a_term_of_another_time_order_is_another_term():
    heat, wave = Equation.from_text("u_t = u_xx"), Equation.from_text("u_tt = u_xx")
    assert (precision(heat, wave), worst_term(heat, wave)) == (0, 1)
