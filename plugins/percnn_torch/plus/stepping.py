"""Finds the cheapest time scheme and step whose error the data cannot see."""

import heapq
from dataclasses import replace
from math import ceil

import numpy as np

from percnn_torch.kernel.schemes import MIDPOINT, RK4, ROSENBROCK, Scheme
from percnn_torch.plus.model import Fit, monomials

_SOLVE_COST = {1: 12, 2: 150}
"""An implicit stage, in explicit stages."""
_MOST_WORK = 2e8
"""Grid values times stages in one rollout, beyond which accuracy is not pursued."""


def calibrated(fit: Fit, relative_error: float, noise_units: float) -> Fit:
    """The same fit on a stepping whose error is under `relative_error` of the fields or `noise_units` of χ².

    The error is judged by halving the step. If no affordable stepping is that good, the best one is taken.
    """
    model, data = fit.model, fit.model.data
    tolerance = max(noise_units, model.count * relative_error**2 * float(np.mean((data.spread / data.noise) ** 2)))
    pairs = zip(fit.terms, monomials(fit.terms), fit.coefficients, strict=True)
    stiff = {monomial: c for (_, term), monomial, c in pairs if term.derivative and not term.powers}
    grid = model.rollout.grid
    stage = (np.prod(grid.shape) * len(data.noise) + 200) * np.ptp(data.measurements.t) * model.rollout.dtype.itemsize / 4

    def option(scheme: Scheme, substeps: int) -> tuple[float, str, int, Scheme]:
        work = stage * substeps * len(scheme.beta) * (_SOLVE_COST[grid.ndim] if scheme.gamma else 1)
        return work, scheme.name, substeps, scheme

    def stepped(scheme: Scheme, substeps: int) -> Fit:
        return replace(fit, model=replace(model, scheme=scheme, substeps=substeps, stiff=stiff if scheme.gamma else {}))

    options = [option(s, model.stable_substeps(s, fit.terms, fit.coefficients)) for s in (MIDPOINT, RK4, ROSENBROCK)]
    heapq.heapify(options)
    limit = max(_MOST_WORK, 2.5 * options[0][0])
    best = (np.inf, stepped(options[0][3], options[0][2]))
    while options[0][0] <= limit:
        _, _, substeps, scheme = heapq.heappop(options)
        trial = stepped(scheme, substeps)
        error = np.inf if trial.residuals is None else trial.distance(stepped(scheme, 2 * substeps))
        if error <= tolerance:
            return trial
        best = min(best, (error, trial), key=lambda pair: pair[0])
        growth = np.clip((error / tolerance) ** (0.5 / scheme.order), 1.2, 3)
        heapq.heappush(options, option(scheme, ceil(substeps * growth)))
    return best[1]
