"""Minimising the cost over the coefficients alone, or with the initial state. A blow-up is a rejected step."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bench_core.regression import gram, lbfgs, levenberg_marquardt, solve_scaled
from percnn_plus.cost_function import Fit, sum_of_squares
from percnn_plus.gauss_newton import GaussNewtonModel

_PRECONDITIONER_DAMPING = 1e-10
"""A share of the diagonal. It bounds the steps along combinations of terms that the data do not determine."""
_PROGRESS_STEPS = 5
"""Progress is judged over this many steps, since single steps of L-BFGS gain unevenly."""
_CATCH_UP_WINDOWS = 8
"""A fit is given up if at its present pace it needs more such stretches to catch up. More patience loses fewer slow
starters, and spends more time on losers."""


def fit_coefficients(fit: Fit, iterations: int, ridge: np.ndarray | float = 0.0) -> Fit:
    """Minimise χ² + Σ ridge c² by Levenberg–Marquardt, with the initial state fixed.

    `ridge` (term,) holds the prior precisions of the coefficients c.
    """

    def cost(coefficients: np.ndarray) -> float:
        return replace(fit, coefficients=coefficients).misfit + float(np.sum(ridge * coefficients**2))

    def normal_equations(coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        prediction = replace(fit, coefficients=coefficients).run()
        if prediction is None:
            return None
        jacobian, residuals = prediction.tangents(fit.terms), prediction.residuals()[None]
        A, b = gram(jacobian, jacobian, fit.model.threads), gram(jacobian, residuals, fit.model.threads)[:, 0]
        return A + ridge * np.eye(len(b)), b - ridge * coefficients

    return replace(fit, coefficients=levenberg_marquardt(cost, normal_equations, fit.coefficients, iterations)[0])


def fit_jointly(
    fit: Fit,
    quadratic: GaussNewtonModel,
    iterations: int,
    tolerance: float,
    ridge: np.ndarray | float = 0.0,
    to_beat: float = np.inf,
) -> Fit:
    """Minimise J(c, z) + Σ ridge c² by L-BFGS, with gradients from the adjoint.

    `quadratic` must hold the fit's terms. Its Schur complement A, response R and state curvature C give the
    preconditioner, the block inverse of the Hessian: δc = A⁻¹ (g_c + R g_z) / 2 and δz = C⁻¹ g_z / 2 + Rᵀ δc.
    It stops when a few steps gain less than `tolerance`, or when the cost clearly cannot reach `to_beat`.
    """
    model, count = fit.model, len(fit.terms)
    own = [quadratic.terms.index(term) for term in fit.terms]
    curvature = quadratic.A[np.ix_(own, own)] + ridge * np.eye(count)
    covariance = solve_scaled(curvature, np.eye(count), _PRECONDITIONER_DAMPING)
    response = quadratic.response[own]

    def evaluate(x: np.ndarray) -> tuple[float, Callable[[], np.ndarray]]:
        coefficients, z = x[:count], x[count:]
        prediction = model.run(fit.terms, coefficients, z, fit.gain, taped=True)
        if prediction is None:
            return np.inf, lambda: x
        residuals = prediction.residuals()

        def gradient() -> np.ndarray:
            by_z, by_coefficient = prediction.pull_back(residuals[None].copy())
            return 2 * np.concatenate([ridge * coefficients - by_coefficient[0], z - by_z[0]])

        return sum_of_squares(residuals) + float(z @ z + np.sum(ridge * coefficients**2)), gradient

    def precondition(gradient: np.ndarray) -> np.ndarray:
        step = covariance @ (gradient[:count] + response @ gradient[count:].astype(response.dtype))
        return np.r_[step, quadratic.state_step(gradient[count:]) + step.astype(response.dtype) @ response] / 2

    def converged(values: list[float]) -> bool:
        if len(values) <= _PROGRESS_STEPS:
            return False
        return values[-1 - _PROGRESS_STEPS] - values[-1] < max(tolerance, (values[-1] - to_beat) / _CATCH_UP_WINDOWS)

    with np.errstate(over="ignore", invalid="ignore"):
        x, _ = lbfgs(evaluate, np.r_[fit.coefficients, fit.z], precondition, iterations, converged)
    return replace(fit, coefficients=x[:count], z=x[count:])
