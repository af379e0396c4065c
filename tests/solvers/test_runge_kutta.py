import numpy as np
import pytest

from bench_core import Equation, Grid, InputError
from bench_core.solvers.runge_kutta import solve


def periodic(n, ndim=1):
    return Grid((n,) * ndim, (2 * np.pi / n,) * ndim, (0,) * ndim)


def error(sides, grid, exact, end, steps):
    """The largest error at time `end`. `exact(t, x[, y])` gives the list of fields."""
    mesh = np.meshgrid(*grid.coordinates, indexing="ij")
    solution = solve(Equation.parse(sides, ndim=grid.ndim), grid, np.array(exact(0, *mesh)), end / steps, steps)
    return np.abs(solution.values[-1] - exact(end, *mesh)).max()


def drifting_wave(t, x, y):
    return [np.exp(-0.25 * t) * np.sin(x - t + 2 * (y - 0.5 * t))]


def cole_hopf(t, x):
    decay = np.exp(-0.2 * t)
    return [0.4 * decay * np.sin(x) / (2 + decay * np.cos(x))]


def spiralling_out(t, x):
    """Uniform λ–Ω from radius 1/2: r' = r(1 − r²), and the angle falls at the rate r²."""
    growth = 3 + np.exp(2 * t)
    z = np.exp(t) / np.sqrt(growth) * np.exp(-0.5j * np.log(growth / 4)) + 0 * x
    return [z.real, z.imag]


ADVECTION = {"u": "0.05*lap(u) - u_x - 0.5*u_y"}
BURGERS = {"u": "0.2*u_xx - u*u_x"}
LAMBDA_OMEGA = {"u": "(1 - u^2 - v^2)*u + (u^2 + v^2)*v", "v": "(1 - u^2 - v^2)*v - (u^2 + v^2)*u"}


@pytest.mark.parametrize(("sides", "ndim", "exact"), [(ADVECTION, 2, drifting_wave), (BURGERS, 1, cole_hopf)])
def test_fourth_order_in_space(sides, ndim, exact):
    coarse, fine = (error(sides, periodic(n, ndim), exact, 0.5, 50) for n in (32, 64))
    assert fine < 1e-4
    assert np.log2(coarse / fine) == pytest.approx(4, abs=0.15)


def test_fourth_order_in_time():
    coarse, fine = (error(LAMBDA_OMEGA, periodic(8), spiralling_out, 2, steps) for steps in (40, 80))
    assert fine < 1e-7
    assert np.log2(coarse / fine) == pytest.approx(4, abs=0.15)


def test_heat_between_insulating_walls():
    grid = Grid((33,), (np.pi / 32,), (0,), "zero-flux")
    assert error({"u": "0.3*u_xx"}, grid, lambda t, x: [1 + np.exp(-0.3 * t) * np.cos(x)], 1, 100) < 1e-6


def test_time_starts_after_the_dropped_steps():
    solution = solve(Equation.parse({"u": "2"}), periodic(8), np.zeros((1, 8)), 0.5, steps=2, dropped=3)
    assert solution.t.tolist() == [0, 0.5, 1]
    assert solution["u"][:, 0] == pytest.approx([3, 4, 5])


def test_a_solution_that_blows_up_is_refused():
    with pytest.raises(InputError, match="not finite at step"):
        solve(Equation.parse({"u": "u^2"}), periodic(8), np.ones((1, 8)), 0.1, 50)
