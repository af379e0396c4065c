"""The measurements with their noise, a discretisation of their domain, and an equation fitted on it."""

from collections import defaultdict
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from bench_core import Derivative, Fields, Grid, Term, central_weights, estimate_noise, smoothed, stencil
from bench_core.rollout import MIDPOINT, RK4, Monomial, Rollout, Scheme, Trajectory
from percnn_plus.prior import StatePrior

Slot = tuple[str, Term]
"""A term in one field's equation."""

NOISE_FLOOR = 3e-3
"""The least noise assumed, as a share of a field's spread: clean data are still met by an inexact scheme."""


def monomials(terms: Sequence[Slot]) -> list[Monomial]:
    return [(owner, term.factors) for owner, term in terms]


class Data:
    """Measurements in reduced units, and what is estimated from them once."""

    def __init__(self, measurements: Fields, operators: Sequence[str], refine: int) -> None:
        self.measurements, self.operators = measurements, tuple(operators)
        self.accuracies, self.compared = _choices(measurements.grid, operators, refine)
        self.spread = np.array([np.nanstd(measurements[name]) or 1.0 for name in measurements.names])
        self.estimated_noise = np.minimum(estimate_noise(measurements), self.spread)
        self.noise = np.maximum(self.estimated_noise, NOISE_FLOOR * self.spread)
        self.smooth = smoothed(measurements, self.estimated_noise)
        states = np.moveaxis(self.smooth.values, 1, 0).reshape(len(self.spread), -1)
        extremes = [*states.argmin(1), *states.argmax(1), *range(0, states.shape[1], states.shape[1] // 300 + 1)]
        self._states = dict(zip(measurements.names, states[:, extremes], strict=True))
        self._multipliers: dict[Term, np.ndarray] = {}
        self._priors: dict[int, StatePrior] = {}

    def with_values(self, values: np.ndarray) -> "Data":
        """Other measurements, analysed under the same estimates."""
        other = copy(self)
        other.measurements = replace(self.measurements, values=values)
        return other

    def prior(self, refine: int) -> StatePrior:
        if refine not in self._priors:
            self._priors[refine] = StatePrior(self.measurements, self.noise, refine)
        return self._priors[refine]

    def multiplier(self, term: Term) -> np.ndarray:
        """The term without its derivative, on a sample of the measured states."""
        if term not in self._multipliers:
            self._multipliers[term] = Term(term.powers).evaluate(lambda factor: self._states[factor.field])
        return self._multipliers[term]


def _choices(grid: Grid, operators: Sequence[str], refine: int) -> tuple[list[int], np.ndarray]:
    """The stencil orders that fit on the grid, and the sensors inside the rim that the data prescribe."""
    order = max((Derivative("", name).order for name in operators), default=0)
    rims = {a: -(-(len(central_weights(order, a)) // 2) // refine) * (grid.boundary == "data") for a in (2, 4, 8)}
    accuracies = [accuracy for accuracy, rim in rims.items() if accuracy == 2 or 6 * rim <= min(grid.shape)]
    compared, rim = np.zeros(grid.shape, bool), rims[accuracies[-1]]
    compared[tuple(slice(rim, n - rim) for n in grid.shape)] = True
    return accuracies, compared


@dataclass(frozen=True, eq=False)
class Model:
    data: Data
    refine: int
    accuracy: int
    scheme: Scheme = RK4
    substeps: int = 1
    """Steps per typical frame interval. A rollout takes up to three times as many if its stability needs them."""
    stiff: dict[Monomial, float] = field(default_factory=dict)
    threads: int = 1
    slack: float = 1.0
    """The noise assumed, as a multiple of the estimate. Above one while the model is still far from the data."""
    prior_width: float = 1.0

    @cached_property
    def prior(self) -> StatePrior:
        return self.data.prior(self.refine).widened(self.prior_width)

    @property
    def noise(self) -> np.ndarray:
        return self.slack * self.data.noise

    @cached_property
    def rollout(self) -> Rollout:
        data, measurements = self.data, self.data.measurements
        grid = measurements.grid.refined(self.refine)
        edges = data.smooth.resampled(measurements.t, grid).values if grid.boundary == "data" else None
        return Rollout(
            measurements,
            data.operators,
            self.refine,
            1 / self.substeps,
            self.scheme,
            self.accuracy,
            self.stiff,
            edges,
            double=bool(grid.ndim == 1 or data.spread.min() < 0.02),  # Single precision would drown a small signal.
            threads=self.threads,
        )

    @cached_property
    def _hurried(self) -> dict[int, Rollout]:
        return {self.substeps: self.rollout}

    @cached_property
    def weights(self) -> np.ndarray:
        """One over the noise, as (frame, sensor); zero where nothing is compared."""
        per_sensor = np.outer(1 / self.noise, self.data.compared).ravel()
        return np.asarray(self.rollout.sensors.present * per_sensor, self.rollout.dtype)

    @cached_property
    def count(self) -> int:
        return int(np.count_nonzero(self.weights))

    @property
    def noise_misfit(self) -> float:
        """The misfit that the estimated noise accounts for."""
        return self.count * float(np.mean((self.data.estimated_noise / self.noise) ** 2))

    @cached_property
    def _peak_symbols(self) -> dict[str, float]:
        """The largest factor by which each difference operator multiplies a wave."""
        grid = self.rollout.grid
        waves = np.stack(np.meshgrid(*[np.linspace(0, np.pi, 17)] * grid.ndim), -1)
        taps = {name: stencil(Derivative("", name), grid.spacing, self.accuracy) for name in self.data.operators}
        return {
            name: np.abs(sum(w * np.exp(1j * waves @ at) for at, w in own.items())).max() for name, own in taps.items()
        }

    def stable_substeps(self, scheme: Scheme, terms: Sequence[Slot], coefficients: np.ndarray) -> int:
        """The steps per frame interval that the derivative terms need for stability."""
        if scheme.gamma:
            return 1
        multipliers: dict[tuple[str, Derivative], np.ndarray] = defaultdict(lambda: np.zeros(()))
        for (owner, term), coefficient in zip(terms, coefficients, strict=True):
            if term.derivative:
                multipliers[owner, term.derivative] = multipliers[
                    owner, term.derivative
                ] + coefficient * self.data.multiplier(term)
        rates: dict[str, complex] = defaultdict(complex)
        for (owner, derivative), values in multipliers.items():
            damps = derivative.field == owner and derivative.order % 2 == 0
            reach = scheme.reach if damps else 1j * (0.8 if scheme is MIDPOINT else scheme.reach)
            rates[owner] += np.abs(values).max() * self._peak_symbols[derivative.operator] / reach
        return int(min(1.1 * max(map(abs, rates.values()), default=0), 1e9)) + 1

    def run(
        self, terms: Sequence[Slot], coefficients: np.ndarray, z: np.ndarray, gain: float, taped: bool = False
    ) -> Trajectory | None:
        """None if the rollout blows up, or would."""
        if not np.isfinite(coefficients).all():
            return None
        substeps = max(self.substeps, self.stable_substeps(self.scheme, terms, coefficients))
        if substeps > 3 * self.substeps:
            return None
        if substeps not in self._hurried:
            self._hurried[substeps] = replace(self.rollout, step=1 / substeps)
        return self._hurried[substeps].run(monomials(terms), coefficients, self.prior.state(z), gain, taped)

    def residuals(self, trajectory: Trajectory) -> np.ndarray:
        """Measurement minus prediction, in units of the noise."""
        return np.asarray((self.rollout.sensors.values - trajectory.seen) * self.weights)


def squared(values: np.ndarray) -> float:
    return float(np.einsum("ij,ij->i", values, values).sum(dtype=float))


@dataclass(frozen=True, eq=False)
class Fit:
    """An equation and an initial state `z`, rolled out under some nudging gain."""

    model: Model
    terms: tuple[Slot, ...]
    coefficients: np.ndarray
    z: np.ndarray
    gain: float
    _rolled_out: list[np.ndarray | None] = field(default_factory=list, init=False, repr=False)

    def run(self, taped: bool = False) -> Trajectory | None:
        return self.model.run(self.terms, self.coefficients, self.z, self.gain, taped)

    @property
    def residuals(self) -> np.ndarray | None:
        if not self._rolled_out:  # Python 3.11's cached_property would make all threads queue here.
            trajectory = self.run()
            self._rolled_out.append(None if trajectory is None else self.model.residuals(trajectory))
        return self._rolled_out[0]

    @property
    def misfit(self) -> float:
        """Chi-squared; infinite if the rollout blows up."""
        return np.inf if self.residuals is None else squared(self.residuals)

    @property
    def objective(self) -> float:
        """Twice the negative log posterior."""
        return self.misfit + float(self.z @ self.z)

    def tempered(self) -> "Fit":
        """The same fit, weighted as if half of a large misfit were noise.

        Weights far too sharp for the present model leave the prior no say, and the fit then crawls.
        """
        level = self.model.slack**2 * self.misfit / self.model.count
        return replace(self, model=replace(self.model, slack=max(1.0, np.sqrt(level / 2)))) if level < np.inf else self

    def padded(self, terms: Sequence[Slot]) -> np.ndarray:
        """The coefficients of `terms`, zero for those that the equation lacks."""
        own = dict(zip(self.terms, self.coefficients, strict=True))
        return np.array([own.get(term, 0.0) for term in terms])

    def distance(self, other: "Fit") -> float:
        """The squared difference of the predictions, in units of the noise."""
        if self.residuals is None or other.residuals is None:
            return np.inf
        return squared(self.residuals - other.residuals)

    def initial_state(self) -> Fields:
        measurements, prior = self.model.data.measurements, self.model.prior
        return Fields(measurements.t[:1], prior.grid, measurements.names, prior.state(self.z)[None])

    def fields(self) -> Fields:
        """The rollout on the fine grid at the frames' times."""
        trajectory, measurements = self.run(), self.model.data.measurements
        assert trajectory is not None
        return Fields(measurements.t, trajectory.rollout.grid, measurements.names, trajectory.frames())
