"""The generic verdict says yes to right equations and no to wrong ones."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from bench_core import Equation, Fields, Grid, Library, differentiate, read_arrays, read_file, weak_form
from bench_core.verdict.weak_residual import NoisyRun, unexplained

TERMS = Library.build(["u"], 1).all_terms


def cause(equation, fields, noise=0.0):
    rng = np.random.default_rng(0)
    values = fields.values + noise * np.nanstd(fields.values) * rng.normal(size=fields.values.shape)
    equation = equation if isinstance(equation, Equation) else Equation.parse(equation)
    return unexplained(equation, [NoisyRun.of(replace(fields, values=values))], rng)


def least_squares(columns, rate):
    norms = np.linalg.norm(columns, axis=0)
    return Equation({"u": dict(zip(TERMS, np.linalg.lstsq(columns / norms, rate)[0] / norms, strict=True))})


def best_fit(fields, width):
    form = weak_form(fields, TERMS, np.random.default_rng(0), width=width)
    return least_squares(form.columns, form.rates[:, 0])


@pytest.mark.parametrize("noise", [0, 0.1, 0.3])
def test_right_and_wrong(arrays, noise):
    fields = read_arrays(arrays).measurements
    assert cause({"u": "0.101*u_xx - 0.99*u_x"}, fields, noise) is None
    assert "misses" in cause({"u": "0.1*u_xx - 0.6*u_x"}, fields, noise)
    assert "next to none" in cause({"u": "1e-3*u"}, fields, noise)
    assert "no terms" in cause({"u": "0"}, fields, noise)


@pytest.mark.parametrize("noise", [0, 0.1])
def test_gaps_do_not_count_against_an_equation(arrays, noise):
    arrays["u"][np.random.default_rng(0).random(arrays["u"].shape) < 0.2] = np.nan
    assert cause({"u": "0.1*u_xx - u_x"}, read_arrays(arrays).measurements, noise) is None


def test_each_field_must_be_explained_and_a_resting_one_needs_no_terms(arrays):
    resting = np.broadcast_to(np.cos(arrays["x"]), arrays["u"].shape)
    sides = {"u": "0.1*u_xx - u_x", "v": "0"}
    assert cause(sides, read_arrays({**arrays, "v": resting}).measurements) is None
    assert "v_t" in cause(sides, read_arrays({**arrays, "v": 1e-6 * arrays["u"]}).measurements)


@pytest.mark.parametrize("seed", range(5))
def test_pure_noise(seed):
    values = 5 + np.random.default_rng(seed).normal(size=(40, 1, 64))
    fields = Fields(np.arange(40.0), Grid((64,), (1,), (0,)), ("u",), values)
    assert "no more than their noise" in cause(best_fit(fields, 1), fields)


@pytest.mark.parametrize("length, duration", [(2 * np.pi, 1), (2 * np.pi, 10), (20, 2)])
def test_an_equation_outside_the_library(length, duration):
    grid, t = Grid((128,), (length / 128,), (0,)), np.linspace(0, duration, 101)
    k = 2 * np.pi * np.fft.rfftfreq(128, length / 128)

    def rate(_, u):
        return np.fft.irfft(-0.1 * k**2 * np.fft.rfft(u)) + np.sin(3 * u)

    u = solve_ivp(rate, t[[0, -1]], 3 * np.sin(np.arange(128) * np.pi / 64), t_eval=t, rtol=1e-8, atol=1e-8).y.T
    fields = Fields(t, grid, ("u",), u[:, None])
    columns = [np.broadcast_to(term.evaluate(lambda f: differentiate(u, f, grid)), u.shape).ravel() for term in TERMS]
    pointwise = least_squares(np.transpose(columns), rate(0, u).ravel())
    for equation in (pointwise, best_fit(fields, 1), best_fit(fields, 1 / 3)):
        assert cause(equation, fields) is not None
        assert cause(equation, fields, noise=0.01) is not None


@pytest.mark.parametrize(
    "name, sides",
    [
        ("burgers", {"u": "0.1*u_xx - u*u_x"}),
        ("kdv", {"u": "-6*u*u_x - u_xxx"}),
        ("kuramoto_sivishinky", {"u": "-u*u_x - u_xx - u_xxxx"}),
        ("Burgers2D", {"u": "0.01*lap(u) - u*u_x - u*u_y"}),
        ("NLS", {"u": "-0.5*v_xx - (u^2 + v^2)*v", "v": "0.5*u_xx + (u^2 + v^2)*u"}),
    ],
)
def test_published_files(public_data, name, sides):
    fields, truth = read_file(public_data / f"{name}.mat").measurements, Equation.parse(sides)
    assert cause(truth, fields) is None
    assert cause(truth, fields, noise=0.1) is None
    assert cause(Equation({**truth.coefficients, "u": dict([*truth["u"].items()][:-1])}), fields, noise=0.1) is not None


def test_a_term_that_is_undefined_on_the_data_is_named_as_the_cause(arrays):
    assert "not finite" in cause({"u": "0.1*u_xx - u_x + 1e-9*log(u - 100)"}, read_arrays(arrays).measurements)
