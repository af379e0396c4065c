import numpy as np
import pytest
from scipy.optimize import least_squares, rosen, rosen_der

from bench_core.regression import gram, lbfgs, levenberg_marquardt, solve_scaled


def never(values):
    return False


def test_gram_of_long_single_precision_rows_is_exact():
    """The sums are integers too large for single precision."""
    left, right = np.split(np.random.default_rng(0).integers(0, 4000, (5, 10_001)), [3])
    single = left.astype(np.float32)
    np.testing.assert_array_equal(gram(single, right.astype(np.float32)), left @ right.T)
    np.testing.assert_array_equal(gram(single, single, threads=2), left @ left.T)


@pytest.mark.parametrize("shape", [(4,), (4, 4), (4, 2)])
def test_solve_scaled_recovers_unknowns_of_any_units(shape):
    rng, units = np.random.default_rng(0), np.array([1e-12, 1, 1e5, 1e12])
    columns, unknowns = rng.normal(size=(30, 4)) * units, (rng.normal(size=shape).T / units).T
    np.testing.assert_allclose(solve_scaled(columns.T @ columns, columns.T @ (columns @ unknowns)), unknowns, rtol=1e-8)


def test_solve_scaled_damps_by_the_diagonal_and_survives_dependent_columns():
    np.testing.assert_allclose(solve_scaled(np.array([[4.0, 2], [2, 9]]), np.array([10.0, 20]), damping=1), [1, 1])
    twins_and_zero = np.array([[1.0, 1, 0], [1, 1, 0], [0, 0, 0]])
    np.testing.assert_allclose(solve_scaled(twins_and_zero, np.array([2.0, 2, 0])), [1, 1, 0], atol=1e-4)


def test_lbfgs_finds_the_minimum_of_rosenbrocks_valley():
    x, values = lbfgs(lambda x: (rosen(x), lambda: rosen_der(x)), np.full(5, 0.5), lambda g: g, 200, never)
    np.testing.assert_allclose(x, 1, atol=1e-6)
    assert np.all(np.diff(values) < 0)
    assert values[-1] == rosen(x)


def test_lbfgs_goes_on_when_rounding_hides_a_change_of_the_gradient_from_the_preconditioner():
    def evaluate(x):
        return float(x @ x), lambda: 2 * x

    x, values = lbfgs(evaluate, np.ones(1), lambda g: np.sign(g) / 10, 5, never)
    assert (x[0], len(values)) == (pytest.approx(0.5), 6)


def test_lbfgs_with_the_exact_preconditioner_needs_one_step():
    curvature = np.geomspace(1e-4, 1e4, 20)

    def evaluate(x):
        return curvature @ (x - 3) ** 2 / 2, lambda: curvature * (x - 3)

    np.testing.assert_allclose(lbfgs(evaluate, np.zeros(20), lambda g: g / curvature, 1, never)[0], 3)
    assert len(lbfgs(evaluate, np.zeros(20), lambda g: g, 4, never)[1]) == 5
    assert len(lbfgs(evaluate, np.zeros(20), lambda g: g, 50, lambda values: len(values) == 3)[1]) == 3


def test_lbfgs_steps_back_from_an_infinite_value():
    def evaluate(x):
        return (100 * x[0] - np.log(x[0]) if x[0] > 0 else np.inf), lambda: 100 - 1 / x

    assert lbfgs(evaluate, np.ones(1), lambda g: g, 100, never)[0] == pytest.approx([0.01])
    assert lbfgs(evaluate, -np.ones(1), lambda g: g, 100, never) == ([-1], [np.inf])


@pytest.mark.parametrize("wall", [-np.inf, 0])
def test_levenberg_marquardt_agrees_with_minpack(wall):
    """The first Gauss-Newton step makes the rate negative. Beyond the wall the cost is infinite."""
    t, rates = np.linspace(0, 2, 50), []
    measured = 2 * np.exp(-1.3 * t) + 0.01 * np.random.default_rng(0).normal(size=50)

    def residuals(x):
        return measured - x[0] * np.exp(-x[1] * t)

    def cost(x):
        rates.append(x[1])
        return np.sum(residuals(x) ** 2) if x[1] > wall else np.inf

    def normal_equations(x):
        jacobian = np.exp(-x[1] * t) * np.array([np.ones(50), -x[0] * t])
        return jacobian @ jacobian.T, jacobian @ residuals(x)

    x, costs = levenberg_marquardt(cost, normal_equations, np.array([1.0, 6.0]), 50)
    assert rates[1] < 0
    np.testing.assert_allclose(x, least_squares(residuals, [2, 1], method="lm").x, rtol=1e-4)
    assert np.all(np.diff(costs) < 0)
    assert len(levenberg_marquardt(cost, normal_equations, np.array([1.0, 6.0]), 2)[1]) == 3


def test_levenberg_marquardt_stops_without_normal_equations():
    assert levenberg_marquardt(lambda x: 7.0, lambda x: None, np.ones(1), 5) == ([1], [7.0])
