"""What a fit's residuals say: the price of a term, the error bars, and whether the data are explained."""

from dataclasses import replace

import numpy as np

from percnn_plus.model import Fit, squared
from percnn_plus.quadratic import Quadratic

_NEGLIGIBLE, _UNEXPLAINED = 1.5e-3, 0.05
"""Shares of the motion, by root mean square: too little to be worth a term, and too much to leave over."""
_NUDGED_NOISE = 0.05
"""Nudging feeds noise into the state. A false term can win back about this much of gain times noise."""


def systematic(fit: Fit) -> tuple[float, float]:
    """The part of the misfit that persists from frame to frame, as white noise does not, and its standard error."""
    assert fit.residuals is not None
    products = fit.residuals[1:] * fit.residuals[:-1]
    return float(products.sum(dtype=float)), fit.misfit / np.sqrt(fit.model.count)


def motion(fit: Fit) -> float:
    """The misfit of the empty equation under the same nudging."""
    return replace(fit, coefficients=0 * fit.coefficients).misfit


def least_price(fit: Fit) -> float:
    """A term's price against white noise: three times Schwarz's, since it is the best of a whole library."""
    return float(3 * np.log(fit.model.count))


def term_price(fit: Fit, scheme_error: float) -> float:
    """How far a term must lower the objective to be kept.

    Discretisation error is not white, and a false term could absorb all of it. So the price rises by as much of it
    as the residuals show, or as they leave room for and a change of stencils suggests.
    """
    persistent, error = systematic(fit)
    allowance = max(abs(persistent) - 3 * error, min(scheme_error, abs(persistent) + 2 * error))
    allowance += _NUDGED_NOISE * fit.gain * fit.model.noise_misfit
    return float(least_price(fit) + max(allowance, _NEGLIGIBLE**2 * motion(fit)))


def standard_errors(fit: Fit, shape: Quadratic) -> np.ndarray:
    """From the curvature with the state eliminated. Misfit that is clearly systematic is shared among the terms."""
    persistent, error = systematic(fit)
    variance = fit.misfit / fit.model.count + max(persistent - 3 * error, 0) / max(len(fit.terms), 1)
    return np.asarray(np.sqrt(variance * shape.variances))


def complaint(fit: Fit) -> str | None:
    """Why the equation does not explain the data, if it does not."""
    model = fit.model
    values, weights = model.rollout.sensors.values, model.weights
    frames = np.maximum((weights > 0).sum(0), 2)
    still = squared((values - values.sum(0) / frames) * weights * np.sqrt(frames / (frames - 1)))
    moving = min(motion(fit), still)
    if moving - fit.misfit < max(0.01 * moving, 5 * np.sqrt(2 * model.count) * min(1, moving / model.count)):
        return "the best equation does not explain the data: it explains next to nothing that unchanging fields do not"
    noise = model.noise_misfit
    persistent, error = systematic(fit)
    excess = max(persistent - 3 * error, fit.misfit - noise * (1.1 + fit.gain))
    share = np.sqrt(max(excess, 0) / max(moving - fit.misfit + excess, 1e-12))
    if share > _UNEXPLAINED and excess > 0.03 * noise:
        return (
            f"the best equation does not explain the data: beyond the noise it leaves {share:.0%} of the motion over, "
            "so a term may be missing from the library"
        )
    return None
