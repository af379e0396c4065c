"""Each kind of factor, time order and domain, in both reference solvers, against an analytic solution."""

from dataclasses import replace

import numpy as np
import pytest

from bench_core import Equation, Fields, Grid, InputError
from bench_core.solvers import adaptive
from bench_core.solvers.adaptive import integrate
from bench_core.solvers.runge_kutta import solve
from bench_core.solvers.system import FirstOrderSystem

PI = np.pi
RING = Grid.spanning((0,), (2 * PI,), (48,))
OMEGA = np.sqrt(4 - 0.1**2)


def between(lower, upper, points, boundary):
    return Grid.spanning((lower,), (upper,), (points,), boundary)


def sampled(formula, grid, t, name="u"):
    values = formula(*np.meshgrid(t, *grid.coordinates, indexing="ij"))
    return Fields(np.asarray(t, float), grid, (name,), np.where(grid.inside, values, np.nan)[:, None])


def strip():
    """Six columns of a periodic sheet are an obstacle, whose faces lie at x = 0 and x = π."""
    return Grid((30, 16), (PI / 24, PI / 8), (PI / 48, 0), mask=np.indices((30, 16))[0] >= 24)


CASES = {
    "product of derivatives": ("u_t = 0.5*u_xx + 0.5*u_x^2", RING, lambda t, x: np.log(2 + np.exp(-t / 2) * np.cos(x))),
    "the same between walls": (
        "u_t = 0.5*u_xx + 0.5*u_x^2",
        between(0, PI, 25, "zero-flux"),
        lambda t, x: np.log(2 + np.exp(-t / 2) * np.cos(x)),
    ),
    "time": ("u_t = -2*t*u_x", RING, lambda t, x: np.sin(x - t**2)),
    "forcing": ("u_t = u_xx + (cos(t) + sin(t))*sin(x)", RING, lambda t, x: np.sin(t) * np.sin(x)),
    "function of a field": ("u_t = 1/u", RING, lambda t, x: np.sqrt(2 * t + 2 + np.sin(x))),
    "varying coefficient, fixed walls": ("u_t = u_xx + 2*u_x/x", between(1, 2, 21, "fixed"), lambda t, x: 3 - 1 / x),
    "wave": ("u_tt = 4*u_xx", RING, lambda t, x: np.sin(x - 2 * t)),
    "damped string": (
        "u_tt = 4*u_xx - 0.2*u_t",
        between(0, PI, 33, "fixed"),
        lambda t, x: 1 + np.exp(-0.1 * t) * np.cos(OMEGA * t) * np.sin(x),
    ),
    "hinged beam": ("u_tt = -0.1*u_xxxx", between(0, PI, 17, "fixed"), lambda t, x: np.cos(0.1**0.5 * t) * np.sin(x)),
    "sine-Gordon breather": (
        "u_tt = u_xx - sin(u)",
        between(-20, 20, 400, "periodic"),
        lambda t, x: 4 * np.arctan(4 / 3 * np.sin(0.6 * t) / np.cosh(0.8 * x)),
    ),
    "a wall of each kind": (
        "u_t = u_xx",
        between(0, PI, 25, "fixed:zero-flux"),
        lambda t, x: 2 + np.exp(-t / 4) * np.sin(x / 2),
    ),
    "channel": (
        "u_t = 0.1*lap(u) - u_x",
        Grid.spanning((0, 0), (2 * PI, PI), (32, 17), "x=periodic,y=zero-flux"),
        lambda t, x, y: np.exp(-0.2 * t) * np.sin(x - t) * np.cos(y),
    ),
    "volume": (
        "u_t = 0.1*lap(u) - 0.2*u_z",
        Grid.spanning((0, 0, 0), (2 * PI,) * 3, (16, 18, 20)),
        lambda t, x, y, z: np.exp(-0.3 * t) * np.sin(x + y + z - 0.2 * t),
    ),
    "obstacle": ("u_t = 0.2*lap(u)", strip(), lambda t, x, y: np.exp(-0.4 * t) * np.cos(x) * np.sin(y)),
}


def start_of(equation, formula, grid, t):
    """The field, and for second order its velocity by a complex step."""
    start = sampled(formula, grid, [t])
    if equation.time_order["u"] == 1:
        return start
    velocity = sampled(lambda t, *x: formula(t + 1e-20j, *x).imag * 1e20, grid, [t])
    return Fields(start.t, grid, ("u", "u_t"), np.concatenate([start.values, velocity.values], axis=1))


def assert_follows(found, formula, tolerance):
    exact = sampled(formula, found.grid, found.t)
    assert found.names == ("u",)
    assert np.nanmax(np.abs(exact.values - exact.values[:1])) > 0.02 or found.grid.boundary == "fixed"
    np.testing.assert_allclose(found.values, exact.values, atol=tolerance, equal_nan=True)


@pytest.mark.parametrize("case", CASES)
def test_the_adaptive_solver(case):
    text, grid, formula = CASES[case]
    equation = Equation.from_text(text)
    found = integrate(equation, start_of(equation, formula, grid, 0.5), np.array([0.5, 0.8, 1.5]))
    assert_follows(found, formula, 2e-5)


@pytest.mark.parametrize("case", CASES)
def test_the_datasets_solver_whose_time_starts_after_the_dropped_steps(case):
    text, grid, formula = CASES[case]
    equation = Equation.from_text(text)
    step = 1e-3 if "varying" in case else 5e-3
    found = solve(equation, grid, start_of(equation, formula, grid, -20 * step).values[0], step, 200, dropped=20)
    assert_follows(found, formula, 2e-4)


@pytest.mark.parametrize("case", ["damped string", "obstacle", "forcing"])
def test_implicit_steps_give_the_same(case, monkeypatch):
    monkeypatch.setattr(adaptive, "_EXPLICIT_STEPS", 0)
    test_the_adaptive_solver(case)


def test_a_measured_source_drives_a_field_from_rest():
    equation = Equation.from_text("u_t = u_xx + 2*q - q_xx", inputs=["q"])
    source = sampled(lambda t, x: 1e7 * (np.cos(t) + np.sin(t)) * np.sin(x) / 3, RING, np.linspace(0, 1, 21), "q")
    start = sampled(lambda t, x: 0 * x, RING, [0])
    for found in (
        integrate(equation, start, source.t, inputs=source),
        solve(equation, RING, start.values[0], 0.005, 200, inputs=source),
    ):
        assert_follows(replace(found, values=found.values / 1e7), lambda t, x: np.sin(t) * np.sin(x), 2e-5)
    with pytest.raises(InputError, match="input q, whose values are not given"):
        integrate(equation, start, source.t)


def test_a_velocity_comes_from_the_frames_and_data_edges_follow_them():
    wave = CASES["wave"][2]
    measured = sampled(wave, between(0, 3, 41, "data"), np.linspace(0, 1, 41))
    assert_follows(integrate(Equation.from_text("u_tt = 4*u_xx"), measured, measured.t), wave, 2e-4)


def test_a_single_frame_starts_at_rest():
    found = integrate(Equation.from_text("u_tt = u_xx"), sampled(lambda t, x: np.sin(x), RING, [0]), np.array([0, 1.0]))
    assert_follows(found, lambda t, x: np.cos(t) * np.sin(x), 1e-9)


@pytest.mark.parametrize(("text", "cause"), [("u_t = y*u", "y, which a domain in 1D lacks"), ("u_t = u_y", "axis")])
def test_an_axis_that_the_domain_lacks_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        integrate(Equation.from_text(text), sampled(lambda t, x: np.sin(x), RING, [0]), np.array([0, 1.0]))


def test_fourth_order_at_fixed_walls_where_the_solution_is_curved():
    def error(points):
        exact = sampled(lambda t, x: x**4 + np.exp(-t) * np.sin(x), between(0, PI, points, "fixed"), [0, 1])
        found = integrate(Equation.from_text("u_t = u_xx - 12*x^2"), exact, exact.t)
        return np.abs(found.values - exact.values).max()

    assert np.log2(error(17) / error(33)) > 3.8


@pytest.mark.parametrize("accuracy", [4, 6])
@pytest.mark.parametrize("text", ["u_tt = u_xx", "u_tt = -u_xxxx", "u_t = 0.2*u_xx - u_x"])
def test_fixed_walls_let_no_mode_grow(text, accuracy):
    system = FirstOrderSystem(Equation.from_text(text), between(0, 24, 25, "fixed"))
    free = np.tile(~system.held, len(system.rows))
    units = np.eye(free.size)[free].reshape(-1, len(system.rows), 25)
    matrix = np.array([system.terms_rate(system.values(0, unit, accuracy)).ravel()[free] for unit in units])
    assert np.linalg.eigvals(matrix).real.max() < 1e-10


@pytest.mark.parametrize("speed", [1e-9, 3e8])
@pytest.mark.parametrize("grid", [RING, between(0, PI, 25, "fixed")])
def test_a_string_at_rest_moves_alike_in_any_unit_of_time(speed, grid):
    exact = sampled(lambda t, x: np.sin(x) * np.cos(speed * t), grid, np.linspace(0, 3, 4) / speed)
    start = replace(exact, t=exact.t[:1], values=exact.values[:1])
    found = integrate(Equation.from_text(f"u_tt = {speed**2}*u_xx"), start, exact.t)
    np.testing.assert_allclose(found.values, exact.values, atol=1e-4)


@pytest.mark.parametrize(("size", "offset"), [(1, 1e-9), (1e-9, 0), (1e9, 0)])
def test_a_source_sets_the_size_of_the_solution(size, offset):
    exact = sampled(lambda t, x: offset + size * np.sin(x) * (1 - np.cos(20 * t)) / 20, RING, [0, 1, 2])
    start = replace(exact, t=exact.t[:1], values=exact.values[:1])
    found = integrate(Equation.from_text(f"u_t = {size}*sin(x)*sin(20*t)"), start, exact.t)
    np.testing.assert_allclose(found.values, exact.values, atol=1e-4 * size)


def test_a_domain_without_a_free_point_is_refused():
    with pytest.raises(InputError, match="every point of the domain is masked"):
        FirstOrderSystem(Equation.parse({"u": "u_x^2"}), replace(RING, mask=np.ones(48)))
