"""The forward model of 4D-Var: from an equation and an initial state to weighted residuals at the sensors."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from bench_core.rollout import RK4, Monomial, Rollout, Scheme, Trajectory
from percnn_plus.background import BackgroundPrior
from percnn_plus.observed_data import ObservedData
from percnn_plus.stability import explicit_substeps, peak_symbols
from percnn_plus.terms import FieldTerm, monomials

_FAINT_SPREAD = 0.02
"""A field that varies by less than this share of its size would drown in single precision's rounding. In one
dimension double precision costs little, and is always used."""
_MOST_STEP_GROWTH = 3
"""A trial equation may take this many times the model's steps. A stiffer one counts as a blow-up, which bounds the
time that one wild step of the minimiser can cost."""


@dataclass(frozen=True, eq=False)
class ForwardModel:
    """A discretisation of the measured domain, with the errors that it assumes of observations and background."""

    data: ObservedData
    refine: int
    """Grid points per sensor spacing."""
    accuracy: int
    """The order of the stencils."""
    scheme: Scheme = RK4
    substeps: int = 1
    """Steps per typical frame interval. A rollout takes more if its stability needs them."""
    stiff: dict[Monomial, float] = field(default_factory=dict)
    """The linear terms that an implicit scheme solves for."""
    threads: int = 1
    noise_inflation: float = 1.0
    """The noise assumed, as a multiple of the estimate. Above one while the model is still far from the data."""
    prior_inflation: float = 1.0
    """The background's standard deviations, as a multiple of the fitted ones."""

    @cached_property
    def prior(self) -> BackgroundPrior:
        return self.data.prior(self.refine).inflated(self.prior_inflation)

    @property
    def noise(self) -> np.ndarray:
        """The observation error σ, as (field,)."""
        return self.noise_inflation * self.data.noise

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
            double=bool(grid.ndim == 1 or data.spread.min() < _FAINT_SPREAD),
            threads=self.threads,
        )

    @cached_property
    def _rollouts_by_substeps(self) -> dict[int, Rollout]:
        return {self.substeps: self.rollout}

    @cached_property
    def weights(self) -> np.ndarray:
        """1 / σ, as (frame, sensor); zero where nothing is compared."""
        per_sensor = np.outer(1 / self.noise, self.data.compared).ravel()
        return np.asarray(self.rollout.sensors.present * per_sensor, self.rollout.dtype)

    @cached_property
    def count(self) -> int:
        """N, the number of values that are compared."""
        return int(np.count_nonzero(self.weights))

    @property
    def noise_misfit(self) -> float:
        """N × mean (estimated noise / σ)²: the χ² that the noise accounts for."""
        return self.count * float(np.mean((self.data.estimated_noise / self.noise) ** 2))

    @cached_property
    def _peak_symbols(self) -> dict[str, float]:
        return peak_symbols(self.data.operators, self.rollout.grid, self.accuracy)

    def stable_substeps(self, scheme: Scheme, terms: Sequence[FieldTerm], coefficients: np.ndarray) -> int:
        """The steps per frame interval that stability needs: one, if the scheme is implicit."""
        return 1 if scheme.gamma else explicit_substeps(scheme, terms, coefficients, self.data, self._peak_symbols)

    def run(
        self, terms: Sequence[FieldTerm], coefficients: np.ndarray, z: np.ndarray, gain: float, taped: bool = False
    ) -> Trajectory | None:
        """The rollout for `coefficients` (term,) from `z` (amplitude,). None if it blows up, or would."""
        if not np.isfinite(coefficients).all():
            return None
        substeps = max(self.substeps, self.stable_substeps(self.scheme, terms, coefficients))
        if substeps > _MOST_STEP_GROWTH * self.substeps:
            return None
        rollouts = self._rollouts_by_substeps
        if substeps not in rollouts:
            rollouts[substeps] = replace(self.rollout, step=1 / substeps)
        return rollouts[substeps].run(monomials(terms), coefficients, self.prior.state(z), gain, taped)

    def residuals(self, trajectory: Trajectory) -> np.ndarray:
        """(measurement − prediction) / σ, as (frame, sensor)."""
        return np.asarray((self.rollout.sensors.values - trajectory.seen) * self.weights)
