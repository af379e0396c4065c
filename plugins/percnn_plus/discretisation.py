"""Lets the measurements choose how space is discretised: the order of the stencils, and the grid."""

import numpy as np

from bench_core import each
from percnn_plus.cost_function import Fit
from percnn_plus.diagnostics import null_misfit, systematic_misfit
from percnn_plus.experiment import NOISE_FLOOR
from percnn_plus.gauss_newton import GaussNewtonModel, linearise
from percnn_plus.minimisation import fit_jointly
from percnn_plus.model_selection import white_noise_price
from percnn_plus.observed_data import ACCURACIES, ObservedData
from percnn_plus.time_stepping import SEARCH_TOLERANCE, choose_time_stepping

_FIRST_ACCURACY = {1: 8, 2: 4, 3: 4}
"""The stencil order to begin with, by the number of axes. With one, wide stencils cost little."""
_MOST_POINTS = {1: 1024, 2: 128**2, 3: 48**3}
"""The finest grid, by the number of axes. Halving the spacing also takes four times the steps under diffusion."""
_LANCZOS_DEPTH = 2
"""On a new grid the Gauss–Newton model only preconditions one refit, so a rough one will do."""
_CONVERGENCE = 0.05
"""A share of a term's price. A discretisation must win by that price, so its cost is needed only well within it."""
_IMPERFECT = 1e-7
"""Systematic misfit under this share of the null misfit is too faint to be worth trying second order. That order
seldom wins, except on data from a second-order solver."""
_UNRESOLVED_PRICES, _UNRESOLVED_SHARE = 10, 1e-6
"""A finer grid is tried if the stencils' error may exceed both this many prices and this share of the null misfit.
Lower values buy accuracy on clean data with much slower rollouts."""
_REFINEMENT_GAIN = 0.2
"""The share of the systematic misfit that a finer grid must remove. If it removes less, the grid was not the cause."""


def first_accuracy(data: ObservedData) -> int:
    """The stencil order in use until the orders compete."""
    return min(_FIRST_ACCURACY[data.ndim], data.accuracies[-1])


def choose_discretisation(
    fit: Fit, quadratic: GaussNewtonModel, iterations: int, may_refine: bool
) -> tuple[Fit, float]:
    """The best fit over stencil orders and finer grids, and the χ² between it and the nearest other choice.

    Each choice is refitted, and replaces the present one only if it lowers the cost by a term's price.
    """
    price, data = white_noise_price(fit), fit.model.data

    def refitted(trial: Fit, quadratic: GaussNewtonModel | None) -> Fit:
        trial = choose_time_stepping(trial, SEARCH_TOLERANCE)
        if not price < fit.distance(trial) < np.inf:
            return trial
        if quadratic is None or quadratic.about.model.fineness != trial.model.fineness:
            quadratic = linearise(trial, trial.terms, _LANCZOS_DEPTH)
        return fit_jointly(trial, quadratic, iterations, _CONVERGENCE * price, to_beat=fit.cost)

    def imperfect(fit: Fit) -> bool:
        return systematic_misfit(fit).at_least > max(price, _IMPERFECT * null_misfit(fit))

    orders = [a for a in data.accuracies if a != fit.model.accuracy and (a > ACCURACIES[0] or imperfect(fit))]
    others = [fit.under(accuracy=a) for a in orders]
    trials = [fit, *each(lambda trial: refitted(trial, quadratic), others, fit.model.threads)]
    fit = min(trials, key=lambda trial: trial.cost + price * (trial is not fit))
    while may_refine and _is_unresolved(fit, trials, price):
        finer = refitted(fit.carried(fineness=2 * fit.model.fineness, accuracy=data.accuracies[-1]), None)
        trials.append(finer)
        if not finer.cost < fit.cost - max(price, _REFINEMENT_GAIN * systematic_misfit(fit).estimate):
            break
        fit = finer
    return fit, min((fit.distance(trial) for trial in trials if trial is not fit), default=0.0)


def _is_unresolved(fit: Fit, trials: list[Fit], price: float) -> bool:
    """Whether a finer grid is affordable, the stencils matter, and the residuals leave room for their error."""
    if not can_be_finer(fit):
        return False
    room = systematic_misfit(fit).at_most
    moved = min((fit.distance(trial) for trial in trials if trial is not fit), default=np.inf)
    return bool(min(moved, room) > max(_UNRESOLVED_PRICES * price, _UNRESOLVED_SHARE * null_misfit(fit)))


def can_be_finer(fit: Fit) -> bool:
    """A mask is known only at the sensors, so its walls would move on a finer grid. Nor are short waves brought back
    that were given up for speed."""
    return all(
        not run.grid.mask
        and run.experiment.floor == NOISE_FLOOR
        and np.prod(run.grid.refined(2).shape) <= _MOST_POINTS[run.grid.ndim]
        for run in fit.model.runs
    )
