"""Finds the cheapest time scheme and step whose error the data cannot see."""

import heapq
from dataclasses import replace
from math import ceil

import numpy as np

from bench_core import each
from bench_core.rollout import MIDPOINT, RK4, ROSENBROCK, Scheme
from percnn_plus.model import Fit, Model, monomials

_SOLVE_COST = {1: 12, 2: 150}
"""An implicit stage, in explicit stages."""
_MOST_WORK = 2e8
"""Grid values times stages in one rollout, beyond which accuracy is not pursued."""


def _option(model: Model, scheme: Scheme, substeps: int) -> tuple[float, str, int, Scheme]:
    """A stepping, led by the work of one rollout."""
    rollout = model.rollout
    stage = (np.prod(rollout.grid.shape) * len(model.noise) + 200) * rollout.dtype.itemsize / 4
    stages = np.ptp(rollout.measurements.t) * substeps * len(scheme.beta)
    return (
        float(stage * stages * (_SOLVE_COST[rollout.grid.ndim] if scheme.gamma else 1)),
        scheme.name,
        substeps,
        scheme,
    )


def _stable_options(fit: Fit) -> list[tuple[float, str, int, Scheme]]:
    model, schemes = fit.model, (MIDPOINT, RK4, ROSENBROCK)
    return [_option(model, scheme, model.stable_substeps(scheme, fit.terms, fit.coefficients)) for scheme in schemes]


def affordable(fits: list[Fit]) -> list[Fit]:
    """Leave out those so much stiffer than the rest that a rollout would be slow."""
    works = [min(_stable_options(fit))[0] for fit in fits]
    return [fit for fit, work in zip(fits, works, strict=True) if work <= max(_MOST_WORK / 5, 4 * min(works))]


def calibrated(fit: Fit, relative_error: float, noise_units: float, patience: float = 1.0) -> Fit:
    """The same fit on a stepping whose error is under `relative_error` of the fields or `noise_units` of χ².

    The error is judged by halving the step. If no affordable stepping is that good, the best one is taken.
    """
    model = fit.model
    signal = model.count * float(np.mean((model.data.spread / model.noise) ** 2))
    tolerance = max(noise_units, signal * relative_error**2)
    pairs = zip(fit.terms, monomials(fit.terms), fit.coefficients, strict=True)
    stiff = {monomial: c for (_, term), monomial, c in pairs if term.derivative and not term.powers}

    def stepped(scheme: Scheme, substeps: int) -> Fit:
        return replace(fit, model=replace(model, scheme=scheme, substeps=substeps, stiff=stiff if scheme.gamma else {}))

    options = _stable_options(fit)
    heapq.heapify(options)
    limit = max(patience * _MOST_WORK, 2.5 * options[0][0])
    best = (np.inf, fit)
    while options[0][0] <= limit:
        _, _, substeps, scheme = heapq.heappop(options)
        trial, halved = stepped(scheme, substeps), stepped(scheme, 2 * substeps)
        if model.threads > 1:
            each(lambda fit: fit.residuals, [trial, halved], model.threads)
        error = trial.distance(halved)
        if error <= tolerance:
            return trial
        best = min(best, (error, trial), key=lambda pair: pair[0])
        growth = np.clip((error / tolerance) ** (0.5 / scheme.order), 1.2, 3)
        heapq.heappush(options, _option(model, scheme, ceil(substeps * growth)))
    return best[1]
