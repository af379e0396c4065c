"""Finds the cheapest time scheme and step whose error the data cannot see."""

import heapq
from dataclasses import dataclass
from math import ceil
from typing import NamedTuple

import numpy as np

from bench_core import each
from bench_core.rollout import MIDPOINT, RK4, ROSENBROCK, Monomial, Scheme
from percnn_plus.cost_function import Fit
from percnn_plus.forward_model import ForwardModel

_SOLVE_COST = {1: 12, 2: 150, 3: 1e4}
"""Roughly what an implicit stage costs in explicit ones, by the number of axes. Its band is far wider with more."""
_STAGE_OVERHEAD = 200
"""Roughly what a stage costs whatever the grid, in grid values."""
_MOST_WORK = 2e8
"""Single-precision grid values times stages in one rollout, beyond which accuracy is given up for time."""
_BEYOND_CHEAPEST = 2.5
"""However costly the cheapest stable stepping is, this many times its work is allowed: room to halve its step once."""
_GUESS_WORK, _GUESS_BEYOND_CHEAPEST = _MOST_WORK / 5, 4
"""A guess is dropped above both this work and this multiple of the cheapest guess's. Such stiffness mostly comes from a
false high derivative, and one such guess would take longer than all the others."""
_OF_MISFIT, _NOISE_MARGIN = 0.02, 1.3
"""An error of this share of the χ² that is clearly no noise is accepted too. A poor equation gains nothing from
less."""
_PATCHWORK, _PATCHWORK_SHARE = 8, 0.02
"""With more terms for each field, an equation mostly imitates one that the library lacks. It gets this share of the
work."""
_STEP_GROWTH = (1.2, 3)
"""Limits on the factor by which the steps multiply: enough to make progress, but an unstable trial's error says little
about how many are needed."""


@dataclass(frozen=True)
class StepTolerance:
    """The error of time stepping that is accepted: the larger of two bounds."""

    relative: float
    """A share of the fields' spread, by root mean square. It decides on clean data."""
    chi_squared: float
    """In units of χ². It decides on noisy data."""
    work_share: float = 1.0
    """The share of the usual limit on a rollout's work that may be spent to meet them."""


GUESS_TOLERANCE = StepTolerance(relative=1e-2, chi_squared=1000, work_share=0.1)
"""Guesses are only ranked, and they differ grossly."""
DENSE_TOLERANCE = StepTolerance(relative=2e-3, chi_squared=100)
"""The dense model is only a starting point."""
SEARCH_TOLERANCE = StepTolerance(relative=5e-4, chi_squared=10)
"""Below a term's price, so that no term is kept for mending the time steps."""
ANALYSIS_TOLERANCE = StepTolerance(relative=1e-4, chi_squared=1)
"""An error of one in χ² moves no coefficient by more than its standard error."""


class _Stepping(NamedTuple):
    """Steppings sort by the work of one rollout. The name breaks ties, since schemes have no order."""

    work: float
    name: str
    substeps: int
    scheme: Scheme


def _stepping(model: ForwardModel, scheme: Scheme, substeps: int) -> _Stepping:
    work, rows = 0.0, len(model.data.names) + len(model.data.second_order)
    for run in model.runs:
        stage = (np.prod(run.grid.shape) * rows + _STAGE_OVERHEAD) * run.experiment.dtype.itemsize / 4
        stages = np.ptp(run.experiment.smooth.t) * substeps * len(scheme.beta)
        work += float(stage * stages * (_SOLVE_COST[run.grid.ndim] if scheme.gamma else 1))
    return _Stepping(work, scheme.name, substeps, scheme)


def _stable_steppings(fit: Fit) -> list[_Stepping]:
    """Each scheme at its longest stable step."""
    model, schemes = fit.model, (MIDPOINT, RK4, ROSENBROCK)
    return [_stepping(model, scheme, model.stable_substeps(scheme, fit.terms, fit.coefficients)) for scheme in schemes]


def _stiff_terms(fit: Fit) -> tuple[tuple[Monomial, float], ...]:
    """The derivatives whose frozen slope is constant, and a field's own even ones at their largest, to three digits."""
    stiff = []
    for (owner, derivative), slope in fit.model.data.states.frozen(
        *fit.model.equation(fit.terms, fit.coefficients)
    ).items():
        largest, damps = slope.flat[np.abs(slope).argmax()], derivative.field == owner and derivative.order % 2 == 0
        if derivative.operator not in ("", "t") and (damps or not np.ptp(slope)) and np.isfinite(largest):
            stiff.append(((owner, (derivative,)), float(f"{largest:.3g}")))
    return tuple(stiff)


def affordable(fits: list[Fit]) -> list[Fit]:
    """Leave out those so much stiffer than the rest that a rollout would be slow."""
    works = [min(_stable_steppings(fit)).work for fit in fits]
    limit = max(_GUESS_WORK, _GUESS_BEYOND_CHEAPEST * min(works, default=0))
    return [fit for fit, work in zip(fits, works, strict=True) if work <= limit]


def choose_time_stepping(fit: Fit, tolerance: StepTolerance) -> Fit:
    """The same fit on the cheapest stepping that meets the tolerance, or else on the best affordable one.

    The error e is the χ² between the rollout and one with half the step h (step doubling). At order p it falls as
    h^2p, so a scheme that fails is tried again with (e / accepted)^(1 / 2p) times as many steps.
    """
    model = fit.model
    sharpness = (own.count * np.mean((own.spread / own.assumed.sizes()) ** 2) for own in model.data.experiments)
    signal = float(sum(sharpness)) / model.noise_inflation**2
    accepted = max(tolerance.chi_squared, signal * tolerance.relative**2)
    accepted = max(accepted, _OF_MISFIT * np.nan_to_num(fit.misfit - _NOISE_MARGIN * model.noise_misfit, posinf=0))
    stiff = _stiff_terms(fit)

    def stepped(scheme: Scheme, substeps: int) -> Fit:
        return fit.under(scheme=scheme, substeps=substeps, stiff=stiff if scheme.gamma else ())

    options = _stable_steppings(fit)
    heapq.heapify(options)
    share = _PATCHWORK_SHARE if len(fit.terms) > _PATCHWORK * len(model.data.names) else tolerance.work_share
    limit = max(share * _MOST_WORK, _BEYOND_CHEAPEST * options[0].work)
    best = (np.inf, fit)
    while options[0].work <= limit:
        _, _, substeps, scheme = heapq.heappop(options)
        trial, halved = stepped(scheme, substeps), stepped(scheme, 2 * substeps)
        if model.threads > 1:
            each(lambda fit: fit.residuals, [trial, halved], model.threads)
        error = trial.distance(halved)
        if error <= accepted:
            return trial
        best = min(best, (error, trial), key=lambda pair: pair[0])
        growth = np.clip((error / accepted) ** (1 / (2 * scheme.order)), *_STEP_GROWTH)
        heapq.heappush(options, _stepping(model, scheme, ceil(substeps * growth)))
    return best[1]
