"""Simulations against analytic solutions and published files."""

import numpy as np
import pytest

from bench_core import Equation, Fields, Grid, InputError, read_file
from bench_core.solvers.adaptive import integrate

T = np.array([1, 1.1, 1.35, 1.4, 2])


def line(n, lower, upper, boundary):
    return Grid((n,), ((upper - lower) / (n - (boundary != "periodic")),), (lower,), boundary)


def sampled(solution, grid, t=T):
    values = np.stack(solution(*np.meshgrid(t, *grid.coordinates, indexing="ij")), axis=1)
    return Fields(t, grid, ("u", "v")[: values.shape[1]], values)


def cole_hopf(t, x):
    return [0.4 * np.sin(x) / (1.1 * np.exp(0.2 * t) + np.cos(x))]


def soliton(t, x):
    return [0.5 / np.cosh(0.5 * (x - t)) ** 2]


def front(t, x):
    return [(1 + np.exp(x / 6**0.5 - 5 * t / 6)) ** -2]


def plane(boundary):
    ends = boundary != "periodic"
    return Grid((24, 20), (2 * np.pi / (24 - ends), 2 * np.pi / (20 - ends)), (0, 0), boundary)


def decaying(t, x, y):
    return [np.exp(-0.7 * t) * np.cos(x) * np.cos(2 * y)]


CASES = {
    "burgers": ({"u": "0.2*u_xx - u*u_x"}, cole_hopf, line(64, 0, 2 * np.pi, "periodic"), 1e-5),
    "kdv": ({"u": "-6*u*u_x - u_xxx"}, soliton, line(127, -20, 20, "periodic"), 1e-5),
    "nls": (
        {"u": "-0.5*v_xx - (u^2 + v^2)*v", "v": "0.5*u_xx + (u^2 + v^2)*u"},
        lambda t, x: [np.cos(t / 2) / np.cosh(x), np.sin(t / 2) / np.cosh(x)],
        line(192, -18, 18, "periodic"),
        1e-5,
    ),
    "wave, whose matrix has no basis of eigenvectors": (
        {"u": "v", "v": "u_xx + 2"},
        lambda t, x: [np.sin(x - t) + t**2, 2 * t - np.cos(x - t)],
        line(16, 0, 2 * np.pi, "periodic"),
        1e-9,
    ),
    "fourth order between walls": (
        {"u": "-0.01*u_xxxx"},
        lambda t, x: [np.exp(-0.81 * t) * np.cos(3 * x)],
        line(200, 0, np.pi, "zero-flux"),
        1e-9,
    ),
    "an odd derivative between walls": (
        {"u": "u_xx - 2*u_x"},
        lambda t, x: [np.exp(x - 2 * t) * (np.cos(x) - np.sin(x))],
        line(200, 0, np.pi, "zero-flux"),
        1e-3,
    ),
    "stiff nonlinear diffusion": (
        {"u": "v^2*u_xx", "v": "0"},
        lambda t, x: [np.exp(1 - t) * np.sin(x), np.ones(x.shape)],
        line(600, 0, 2 * np.pi, "periodic"),
        1e-5,
    ),
    "fisher's front through moving edges": ({"u": "u_xx + u - u^2"}, front, line(40, -3, 4, "data"), 1e-4),
    "the same, stiff": ({"u": "u_xx + u - u^2"}, front, line(600, -3, 4, "data"), 1e-4),
    "kdv through moving edges": ({"u": "-6*u*u_x - u_xxx"}, soliton, line(160, -6, 8, "data"), 2e-3),
    "2D periodic": ({"u": "0.1*lap(u) - 0.2*u"}, decaying, plane("periodic"), 1e-9),
    "2D zero-flux": ({"u": "0.1*lap(u) - 0.2*u"}, decaying, plane("zero-flux"), 1e-9),
    "2D advection": ({"u": "-u_x - 2*u_y"}, lambda t, x, y: [np.sin(x - 2 * y + 3 * t)], plane("periodic"), 1e-9),
}


@pytest.mark.parametrize("case", CASES)
def test_analytic_solutions(case):
    sides, solution, grid, tolerance = CASES[case]
    start = sampled(solution, grid, np.linspace(1, 2, 21) if grid.boundary == "data" else T[:1])
    found, exact = integrate(Equation.parse(sides), start, T), sampled(solution, grid)
    assert np.abs(found.values - exact.values).max() < tolerance * np.abs(exact.values).max()


def test_edges_from_data_converge_faster_than_third_order_in_2d():
    errors = []
    for factor in (2, 4):
        exact = sampled(decaying, plane("data").refined(factor), np.linspace(1, 2, 21))
        found = integrate(Equation.parse({"u": "0.1*lap(u) - 0.2*u"}), exact, exact.t)
        errors.append(np.abs(found.values - exact.values).max())
    assert errors[1] < errors[0] / 8 < 1e-4


def test_a_stiff_plane_with_edges_from_data():
    exact = sampled(lambda t, x, y: [x**2 - y**2 + x * y], plane("data"), T)
    start = Fields(T[:1], exact.grid, ("u",), exact.values[:1].copy())
    start.values[..., 1:-1, 1:-1] = 0
    found = integrate(Equation.parse({"u": "1e4*lap(u)"}), start, T)
    np.testing.assert_allclose(found.values[-1], exact.values[-1], atol=0.05)


def test_edges_keep_their_last_values():
    start = sampled(lambda t, x: [x**2], line(21, 0, 1, "data"), T[:1])
    final = integrate(Equation.parse({"u": "u_xx"}), start, np.array([1.0, 100.0])).values[-1, 0]
    np.testing.assert_allclose(final, start.grid.coordinates[0], atol=1e-6)


@pytest.mark.parametrize("boundary", ["periodic", "data"])
@pytest.mark.parametrize("side, when", [("2*u^2", r"1\.(5|49)"), ("-u_xx", r"1\.")])
def test_a_blow_up_is_an_error_with_its_time(boundary, side, when):
    start = sampled(lambda t, x: [np.cos(x)], line(64, 0, 2 * np.pi, boundary), T[:1])
    with pytest.raises(InputError, match=f"blows up near t = {when}"):
        integrate(Equation.parse({"u": side}), start, T)


def test_effort_is_bounded():
    start = sampled(soliton, line(128, -20, 20, "periodic"), T[:1])
    with pytest.raises(InputError, match="too many steps"):
        integrate(Equation.parse({"u": "-6*u*u_x - u_xxx"}), start, np.array([1.0, 1e4]), effort=2000)


@pytest.mark.parametrize(
    "name, sides, tolerance",
    [
        ("kuramoto_sivishinky", {"u": "-u*u_x - u_xx - u_xxxx"}, 1e-4),
        ("kdv", CASES["kdv"][0], 1e-4),
        ("NLS", CASES["nls"][0], 1e-4),
        ("Burgers2D", {"u": "0.01*lap(u) - u*u_x - u*u_y"}, 1e-2),
    ],
)
def test_published_files_are_reproduced(public_data, name, sides, tolerance):
    data = read_file(public_data / f"{name}.mat").measurements
    half = len(data.t) // 2
    found = integrate(Equation.parse(sides), data, data.t[:half])
    assert np.linalg.norm(found.values - data.values[:half]) < tolerance * np.linalg.norm(data.values[:half])
