"""Nudging (Newtonian relaxation; Hoke and Anthes 1976): once a frame is scored, x ← x + gain × its residual.

It keeps a poor model near the data, which smooths the cost function. It also feeds noise into the state, so the gain
is lowered as the model improves.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from percnn_plus.cost_function import Fit
from percnn_plus.gauss_newton import GaussNewtonModel
from percnn_plus.minimisation import fit_jointly
from percnn_plus.time_stepping import SEARCH_TOLERANCE, choose_time_stepping

STRONG_GAIN = 0.2
"""Stronger nudging would hide a collapse of the diffusion, and the instability that follows."""
GAINS = (STRONG_GAIN, 0.1, 0.03)
"""The rollout forgets an error in about 1 / gain frames. Each fit starts the next, on a memory 2 to 3 times as long."""
_CONVERGENCE = 0.05
"""A share of a term's price. The costs under two gains need to be known only well within that price."""


def weaken_nudging(fit: Fit, quadratic: GaussNewtonModel, iterations: int, price: float) -> Fit:
    """Lower the gain towards zero while no step raises the cost by `price`. On chaotic data some of it stays."""
    fit = choose_time_stepping(fit, SEARCH_TOLERANCE)
    for gain in [gain for gain in (*GAINS, 0.0) if gain < fit.gain]:
        trial = fit_jointly(replace(fit, gain=gain), quadratic, iterations, _CONVERGENCE * price, to_beat=fit.cost)
        if not trial.cost < fit.cost + price:
            break
        fit = trial
    return fit


def nudging_error(fit: Fit, converge: Callable[[Fit], Fit]) -> np.ndarray:
    """How far the coefficients (term,) move under three times the gain; zero without nudging.

    Nudging stays on where errors grow quickly. The cost is then rugged, and its curvature overstates what is known.
    """
    if not fit.gain:
        return np.zeros(len(fit.terms))
    return np.asarray(converge(replace(fit, gain=3 * fit.gain)).coefficients - fit.coefficients)
