"""The measurements that are assimilated, with everything that is estimated from them only once."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace

import numpy as np

from bench_core import Derivative, Fields, Grid, Term, central_weights, estimate_noise, smoothed
from percnn_plus.background import BackgroundPrior

NOISE_FLOOR = 3e-3
"""The least noise assumed, as a share of a field's spread: clean data are still met by an inexact scheme."""
ACCURACIES = (2, 4, 8)
"""The stencil orders that compete. They are far enough apart for their errors to differ visibly."""
_POINTS_PER_RIM = 6
"""An axis is at least this many rims long, so that two thirds of it are left to be compared."""
_SAMPLED_STATES = 300
"""With each field's extremes, enough states to find a polynomial's peak, and few enough to do so for every rollout."""


class ObservedData:
    """Measurements in reduced units. `spread`, `estimated_noise` and `noise` are standard deviations, as (field,).

    `noise` is the observation error that the cost function assumes. `accuracies` are the stencil orders that fit on
    the grid, and `compared` (x[, y]) marks the sensors that enter the cost.
    """

    def __init__(self, measurements: Fields, operators: Sequence[str], refine: int) -> None:
        self.measurements, self.operators = measurements, tuple(operators)
        self.accuracies, self.compared = _stencils_and_interior(measurements.grid, operators, refine)
        self.spread = np.array([np.nanstd(measurements[name]) or 1.0 for name in measurements.names])
        self.estimated_noise = np.minimum(estimate_noise(measurements), self.spread)
        self.noise = np.maximum(self.estimated_noise, NOISE_FLOOR * self.spread)
        self.smooth = smoothed(measurements, self.estimated_noise)
        states = np.moveaxis(self.smooth.values, 1, 0).reshape(len(self.spread), -1)
        evenly = range(0, states.shape[1], states.shape[1] // _SAMPLED_STATES + 1)
        sample = [*states.argmin(1), *states.argmax(1), *evenly]
        self._states = dict(zip(measurements.names, states[:, sample], strict=True))
        self._multipliers: dict[Term, np.ndarray] = {}
        self._priors: dict[int, BackgroundPrior] = {}

    def with_values(self, values: np.ndarray) -> "ObservedData":
        """Other measurements (frame, field, x[, y]), analysed under the same estimates."""
        other = copy(self)
        other.measurements = replace(self.measurements, values=values)
        return other

    def prior(self, refine: int) -> BackgroundPrior:
        """The background prior on a grid `refine` times as fine as the sensors'."""
        if refine not in self._priors:
            self._priors[refine] = BackgroundPrior(self.measurements, self.noise, refine)
        return self._priors[refine]

    def multiplier(self, term: Term) -> np.ndarray:
        """The term without its derivative, on a sample of the measured states, as (state,)."""
        if term not in self._multipliers:
            self._multipliers[term] = Term(term.powers).evaluate(lambda factor: self._states[factor.field])
        return self._multipliers[term]


def _stencils_and_interior(grid: Grid, operators: Sequence[str], refine: int) -> tuple[list[int], np.ndarray]:
    """The stencil orders that fit on the grid, and a mask (x[, y]) of the sensors inside the rim.

    A `data` boundary prescribes a rim of ⌈stencil radius / refine⌉ sensors. The widest rim is left out under every
    order, so that their costs compare.
    """
    order = max((Derivative("", name).order for name in operators), default=0)
    rims = {a: -(-(len(central_weights(order, a)) // 2) // refine) * (grid.boundary == "data") for a in ACCURACIES}
    accuracies = [a for a, rim in rims.items() if a == ACCURACIES[0] or _POINTS_PER_RIM * rim <= min(grid.shape)]
    compared, rim = np.zeros(grid.shape, bool), rims[accuracies[-1]]
    compared[tuple(slice(rim, n - rim) for n in grid.shape)] = True
    return accuracies, compared
