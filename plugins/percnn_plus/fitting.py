"""Fitting the coefficients alone, or together with the initial state. A blow-up is a rejected step."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bench_core.regression import gram, lbfgs, levenberg_marquardt, solve_scaled
from percnn_plus.model import Fit, squared
from percnn_plus.quadratic import Quadratic, sensitivities


def fit_coefficients(fit: Fit, iterations: int, ridge: np.ndarray | float = 0.0) -> Fit:
    """Levenberg-Marquardt with the initial state fixed. `ridge` holds the coefficients' prior precisions."""

    def cost(coefficients: np.ndarray) -> float:
        return replace(fit, coefficients=coefficients).misfit + float(np.sum(ridge * coefficients**2))

    def normal_equations(coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        trajectory = replace(fit, coefficients=coefficients).run()
        if trajectory is None:
            return None
        jacobian, residuals = sensitivities(fit, trajectory, fit.terms), fit.model.residuals(trajectory).reshape(1, -1)
        A, b = gram(jacobian, jacobian, fit.model.threads), gram(jacobian, residuals, fit.model.threads)[:, 0]
        return A + ridge * np.eye(len(b)), b - ridge * coefficients

    return replace(fit, coefficients=levenberg_marquardt(cost, normal_equations, fit.coefficients, iterations)[0])


def fit_jointly(
    fit: Fit,
    shape: Quadratic,
    iterations: int,
    tolerance: float,
    ridge: np.ndarray | float = 0.0,
    to_beat: float = np.inf,
) -> Fit:
    """L-BFGS through the adjoint, preconditioned by a quadratic that holds the fit's terms.

    It stops when five steps gain less than `tolerance`, or when the objective clearly cannot reach `to_beat`.
    """
    model, count = fit.model, len(fit.terms)
    own = [shape.terms.index(term) for term in fit.terms]
    covariance = solve_scaled(shape.A[np.ix_(own, own)] + ridge * np.eye(count), np.eye(count), 1e-10)
    response = shape.response[own]

    def evaluate(x: np.ndarray) -> tuple[float, Callable[[], np.ndarray]]:
        coefficients, z = x[:count], x[count:]
        trajectory = model.run(fit.terms, coefficients, z, fit.gain, taped=True)
        if trajectory is None:
            return np.inf, lambda: x
        residuals = model.residuals(trajectory)

        def gradient() -> np.ndarray:
            by_state, by_coefficient = trajectory.adjoints((residuals * model.weights)[None])
            return 2 * np.r_[ridge * coefficients - by_coefficient[0], z - model.prior.pull_back(by_state)[0]]

        return squared(residuals) + float(z @ z + np.sum(ridge * coefficients**2)), gradient

    def precondition(gradient: np.ndarray) -> np.ndarray:
        step = covariance @ (gradient[:count] + response @ gradient[count:].astype(response.dtype))
        return np.r_[step, shape.state_step(gradient[count:]) + step.astype(response.dtype) @ response] / 2

    def settled(values: list[float]) -> bool:
        return len(values) > 5 and values[-6] - values[-1] < max(tolerance, (values[-1] - to_beat) / 8)

    with np.errstate(over="ignore", invalid="ignore"):
        x, _ = lbfgs(evaluate, np.r_[fit.coefficients, fit.z], precondition, iterations, settled)
    return replace(fit, coefficients=x[:count], z=x[count:])
