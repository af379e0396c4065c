"""Lets the measurements choose how strongly the rollout is nudged and how space is discretised."""

from dataclasses import replace

import numpy as np

from bench_core import each
from percnn_plus.evidence import least_price, motion, systematic
from percnn_plus.fitting import fit_jointly
from percnn_plus.model import Fit
from percnn_plus.quadratic import Quadratic, linearise
from percnn_plus.stepping import calibrated

_GAINS = (0.2, 0.1, 0.03, 0.0)
_MOST_POINTS = {1: 1024, 2: 128**2}
_SEARCH_ERROR = (5e-4, 10)


def release(fit: Fit, shape: Quadratic, iterations: int, price: float) -> Fit:
    """Weaken the nudging for as long as that fits no worse. On chaotic data some of it stays."""
    fit = calibrated(fit, *_SEARCH_ERROR)
    for gain in [gain for gain in _GAINS if gain < fit.gain]:
        trial = fit_jointly(replace(fit, gain=gain), shape, iterations, 0.05 * price, to_beat=fit.objective)
        if not trial.objective < fit.objective + price:
            break
        fit = trial
    return fit


def choose_discretisation(fit: Fit, shape: Quadratic, iterations: int, may_refine: bool) -> tuple[Fit, float]:
    """The best fit over stencil orders and finer grids, and how far the nearest other choice moves the predictions."""
    price, data = least_price(fit), fit.model.data

    def refitted(trial: Fit, shape: Quadratic | None) -> Fit:
        trial = calibrated(trial, *_SEARCH_ERROR)
        if not price < fit.distance(trial) < np.inf:
            return trial
        if shape is None or shape.about.model.refine != trial.model.refine:
            shape = linearise(trial, trial.terms, 2)
        return fit_jointly(trial, shape, iterations, 0.05 * price, to_beat=fit.objective)

    def imperfect(fit: Fit) -> bool:
        persistent, error = systematic(fit)
        return persistent - 3 * error > max(price, 1e-7 * motion(fit))

    orders = [a for a in data.accuracies if a != fit.model.accuracy and (a > 2 or imperfect(fit))]
    others = [replace(fit, model=replace(fit.model, accuracy=a)) for a in orders]
    trials = [fit, *each(lambda trial: refitted(trial, shape), others, fit.model.threads)]
    fit = min(trials, key=lambda trial: trial.objective + price * (trial is not fit))
    while may_refine and _is_unresolved(fit, trials, price):
        finer = refitted(_on_finer_grid(fit), None)
        trials.append(finer)
        if not finer.objective < fit.objective - max(price, 0.2 * systematic(fit)[0]):
            break
        fit = finer
    return fit, min((fit.distance(trial) for trial in trials if trial is not fit), default=0.0)


def _is_unresolved(fit: Fit, trials: list[Fit], price: float) -> bool:
    """Whether a finer grid is affordable, the stencils matter, and the residuals leave room for their error."""
    grid = fit.model.data.measurements.grid
    if np.prod(grid.refined(2 * fit.model.refine).shape) > _MOST_POINTS[grid.ndim]:
        return False
    persistent, error = systematic(fit)
    moved = min((fit.distance(trial) for trial in trials if trial is not fit), default=np.inf)
    return bool(min(moved, persistent + 3 * error) > max(10 * price, 1e-6 * motion(fit)))


def _on_finer_grid(fit: Fit) -> Fit:
    finer = replace(fit.model, refine=2 * fit.model.refine, accuracy=fit.model.data.accuracies[-1])
    start = fit.initial_state()
    return replace(fit, model=finer, z=finer.prior.amplitudes(start.resampled(start.t, finer.prior.grid).values[0]))
