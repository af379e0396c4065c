from dataclasses import replace

import numpy as np
import pytest

from bench_core import Equation, Fields, Grid
from bench_core.rollout import compiler
from bench_core.rollout.rollout import Rollout
from bench_core.rollout.schemes import EULER, MIDPOINT, RK4, ROSENBROCK
from bench_core.solvers.runge_kutta import solve

SIDES = {
    1: {"u": "0.3*u_xx - u*u_x + 0.2*v^2 - 0.05*u_xxxx", "v": "0.2*v_xx + 0.1*u_xxx - u*v^2 + 0.1*v*u_xx + 0.3"},
    2: {"u": "0.3*lap(u) - u*u_x - v*u_y + 0.2*v^2", "v": "0.2*lap(v) + 0.4*u_y - u*v^2 + 0.1*v*u_xy + 0.3"},
}
OPERATORS = {1: ("x", "xx", "xxx", "xxxx"), 2: ("x", "y", "xy", "lap")}


def monomials(equation):
    return [(field, term.factors) for field, term in equation.flat], np.array(list(equation.flat.values()))


def small_case(ndim, boundary, scheme, **options):
    """Two fields, uneven frames, gaps, and sensors on every second point."""
    rng = np.random.default_rng(0)
    sensors = Grid((9, 7)[:ndim], (2.0, 2.6)[:ndim], (0.0,) * ndim, boundary)
    t = np.array([0, 0.1, 0.3, 0.35, 0.6])
    values = 0.3 * rng.normal(size=(len(t), 2, *sensors.shape))
    values[rng.random(values.shape) < 0.1] = np.nan
    terms, coefficients = monomials(Equation.parse(SIDES[ndim]))
    fine = 0.3 * rng.normal(size=(len(t), 2, *sensors.refined(2).shape))
    stiff = {term: c for term, c in zip(terms, coefficients, strict=True) if len(term[1]) == 1}
    measurements = Fields(t, sensors, ("u", "v"), values)
    rollout = Rollout(measurements, OPERATORS[ndim], 2, 0.05, scheme, stiff=stiff, edges=fine, double=True, **options)
    return rollout, terms, coefficients, fine[0]


@pytest.mark.parametrize("boundary", ["periodic", "zero-flux"])
@pytest.mark.parametrize("ndim", [1, 2])
def test_the_rollout_equals_the_reference_solver(ndim, boundary):
    rollout, terms, coefficients, initial = small_case(ndim, boundary, RK4)
    expected = solve(Equation.parse(SIDES[ndim]), rollout.grid, initial, 0.05, 12).values
    trajectory = rollout.run(terms, coefficients, initial)
    np.testing.assert_allclose(trajectory.states(), expected, atol=1e-10)
    at_sensors = expected[[0, 2, 6, 7, 12]][:, :, *[slice(None, None, 2)] * ndim]
    np.testing.assert_allclose(trajectory.seen, at_sensors.reshape(5, -1), atol=1e-10)
    single = replace(rollout, double=False).run(terms, coefficients, initial)
    np.testing.assert_allclose(single.seen, trajectory.seen, atol=1e-5)


@pytest.mark.parametrize("scheme", [EULER, MIDPOINT, RK4, ROSENBROCK], ids=lambda scheme: scheme.name)
@pytest.mark.parametrize("boundary", ["periodic", "zero-flux", "data"])
@pytest.mark.parametrize("ndim", [1, 2])
def test_tangent_and_adjoint_match_finite_differences(ndim, boundary, scheme):
    rollout, terms, coefficients, initial = small_case(ndim, boundary, scheme)
    rng = np.random.default_rng(1)
    move, eps = rng.normal(size=initial.shape), 1e-6
    trajectory = rollout.run(terms, coefficients, initial, 0.4)

    def difference(dc, du):
        up, down = (rollout.run(terms, coefficients + s * dc, initial + s * du, 0.4).seen for s in (eps, -eps))
        return (up - down) / (2 * eps)

    expected = np.array([difference(0, move), *(difference(unit, 0) for unit in np.eye(len(terms)))])
    moves = np.array([move, *[0 * move] * len(terms)])
    np.testing.assert_allclose(trajectory.tangents([None, *terms], moves), expected, atol=1e-7)
    seed = rng.normal(size=trajectory.seen.shape)
    by_state, by_coefficient = trajectory.adjoints(seed[None])
    np.testing.assert_allclose([np.vdot(by_state, move), *by_coefficient[0]], np.tensordot(expected, seed), atol=1e-6)


def test_checkpoints_and_threads_change_nothing():
    results = []
    for options in ({}, {"tape_bytes": 1, "threads": 2}):
        rollout, terms, coefficients, initial = small_case(2, "periodic", RK4, **options)
        rollout = replace(rollout, step=0.036)
        trajectory = rollout.run(terms, coefficients, initial, 0.3, taped=True)
        tangents = trajectory.tangents(terms)
        results.append((tangents, *trajectory.adjoints(tangents)))
    assert rollout.stride > 1
    for plain, other in zip(*results, strict=True):
        np.testing.assert_array_equal(plain, other)


@pytest.mark.parametrize(("scheme", "order"), [(EULER, 1), (MIDPOINT, 2), (RK4, 4), (ROSENBROCK, 3)])
def test_schemes_converge_at_their_order(scheme, order):
    rollout, terms, coefficients, initial = small_case(1, "periodic", scheme)
    exact = replace(rollout, scheme=RK4, step=1e-3).run(terms, coefficients, initial).seen
    errors = [
        np.abs(replace(rollout, step=h).run(terms, coefficients, initial).seen - exact).max() for h in (0.025, 0.0125)
    ]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.25)


@pytest.mark.parametrize("boundary", ["periodic", "data"])
def test_implicit_steps_solve_a_stiff_equation_that_explicit_ones_cannot(boundary):
    grid, t = Grid((128,), (2 * np.pi / 128,), (0.0,), boundary), np.linspace(0, 1, 21)
    exact = (np.exp(-t)[:, None] * np.sin(grid.coordinates[0] - t[:, None]))[:, None]
    terms, coefficients = monomials(Equation.parse({"u": "-u_xxxx - u_x"}))
    stiff = {terms[0]: -1.05}
    rollout = Rollout(Fields(t, grid, ("u",), exact), ("x", "xxxx"), 1, 0.025, RK4, 4, stiff, exact, double=True)
    assert rollout.run(terms, coefficients, exact[0]) is None
    seen = replace(rollout, scheme=ROSENBROCK).run(terms, coefficients, exact[0]).seen
    np.testing.assert_allclose(seen, exact[:, 0], atol=1e-3)


def test_a_damaged_kernel_on_disk_is_compiled_again(tmp_path, monkeypatch):
    monkeypatch.setenv("PDE_BENCH_CACHE", str(tmp_path))
    rollout, terms, coefficients, initial = small_case(1, "periodic", RK4)
    results = []
    for _ in range(2):
        monkeypatch.setattr(compiler, "_ADDRESSES", {})
        monkeypatch.setattr(compiler, "_compiler", lambda fresh=compiler._Compiler(): fresh)  # noqa: B008
        results.append(rollout.run(terms, coefficients, initial).seen)
        (stored,) = (tmp_path / "kernels").iterdir()
        stored.write_bytes(stored.read_bytes()[:200])
    np.testing.assert_array_equal(*results)
