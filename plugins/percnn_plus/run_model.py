"""The forward model of one experiment: from its control variable z to whitened predictions, and back."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from bench_core import Fields, Grid
from bench_core.rollout import Monomial, Rollout, Scheme, Trajectory
from percnn_plus.background import BackgroundPrior
from percnn_plus.edges import EdgePrior, Edges
from percnn_plus.experiment import Experiment
from percnn_plus.sensors import Reading

Made = TypeVar("Made")

_KEPT_ROLLOUTS = 12
_WHITE_SHARE = 0.15
"""Of the size of noise that is correlated in space, or of an interpolation's error: what the spectrum's floor holds."""


@dataclass(frozen=True, eq=False)
class RunModel:
    """z holds the amplitudes of the initial state, and then those of the edges."""

    experiment: Experiment
    refine: int
    second_order: tuple[str, ...]
    rim: int
    """The depth of a `data` side. It is the same under every stencil order, so that their costs compare."""
    prior_inflation: float

    def _shared(self, key: Hashable, make: Callable[[], Made]) -> Made:
        if key not in self.experiment.made:
            self.experiment.made.setdefault(key, make())
        return self.experiment.made[key]  # type: ignore[no-any-return]

    @cached_property
    def grid(self) -> Grid:
        return self.experiment.smooth.grid.refined(self.refine)

    @cached_property
    def prior(self) -> BackgroundPrior:
        own = self.experiment

        def fitted() -> BackgroundPrior:
            is_white = not own.sensors and all(axis == 0 for axis, _, _ in own.noise.correlations)
            sparse = np.isnan(own.measurements.values[0]).mean() > 0.4
            noise = own.assumed.sizes() * (1 if is_white and not sparse else _WHITE_SHARE)
            return BackgroundPrior(
                own.smooth if sparse else own.measurements, own.smooth, noise, self.refine, self.second_order
            )

        return self._shared(("state", self.refine, self.second_order), fitted).inflated(self.prior_inflation)

    @cached_property
    def edges(self) -> Edges | None:
        if not any(side.prescribes for sides in self.grid.sides for side in sides):
            return None
        prior = self._shared(("edges", self.rim), lambda: EdgePrior(self.experiment, self.rim))
        return self._shared(("edges", self.rim, self.refine), lambda: Edges(prior, self.grid, self.experiment.dtype))

    @cached_property
    def _reading(self) -> Reading | None:
        own = self.experiment
        if (sensors := own.sensors) is None:
            return None
        return self._shared(("reading", self.refine), lambda: sensors.reading(own.smooth.t, self.grid, own.dtype))

    @property
    def size(self) -> int:
        return self.prior.deviation.size + (self.edges.size if self.edges else 0)

    def rollout(
        self,
        operators: tuple[str, ...],
        accuracy: int,
        scheme: Scheme,
        substeps: int,
        stiff: Sequence[tuple[Monomial, float]],
        threads: int,
    ) -> Rollout:
        own, made = self.experiment, self.experiment.rollouts
        key = (
            self.refine,
            self.second_order,
            self.rim,
            operators,
            accuracy,
            scheme.name,
            substeps,
            tuple(stiff),
            threads,
        )
        if (found := made.get(key)) is None:
            # Scattered sensors are read from the whole fine grid.
            measurements = own.smooth.resampled(own.smooth.t, self.grid) if own.sensors else own.measurements
            found = Rollout(
                measurements,
                operators,
                1 if own.sensors else self.refine,
                1 / substeps,
                scheme,
                accuracy,
                dict(stiff),
                self.edges.fields if self.edges else None,
                double=own.dtype == np.float64,
                threads=threads,
                second_order=self.second_order,
                inputs=own.inputs,
                unmodelled=self.edges.rim if self.edges else None,
            )
            if len(made) >= _KEPT_ROLLOUTS:
                made.clear()
            made[key] = found
        return found

    def start(self, z: np.ndarray) -> dict[str, Any]:
        """The arguments of `Rollout.run` that z decides."""
        count = self.prior.deviation.size
        edges = self.edges and self.edges.mean + self.edges.increments(z[None, count:])[0]
        return {"initial": self.prior.state(z[:count]), "edges": edges}

    def first_guess(self, start: Fields | None = None) -> np.ndarray:
        """z from the first frame, or from the first frame of an estimate."""
        z = self.prior.first_guess()
        if start is not None:
            state, values = self.prior.state(z), start.resampled(start.t[:1], self.prior.grid).values[0]
            state[: len(values)] = values
            z = self.prior.amplitudes(state)
        return np.r_[z, np.zeros(self.size - len(z))]

    def carried(self, z: np.ndarray, other: "RunModel") -> np.ndarray:
        """The z of another model of the same run, for this one. The edges start afresh if their modes differ."""
        count = other.prior.deviation.size
        state = other.prior.state(z[:count])
        start = Fields(np.zeros(1), other.prior.grid, tuple(map(str, range(len(state)))), state[None])
        carried = self.first_guess(replace(start, values=start.values[:, : len(self.prior.deviation)]))
        if self.edges and other.edges and self.experiment.made is other.experiment.made:
            carried[self.prior.deviation.size :] = z[count:]
        return carried

    def read(self, seen: np.ndarray) -> np.ndarray:
        """From a rollout's (n, frame, sensor) to the shape of the values, with the axis n in front."""
        shape = self.experiment.values.shape
        return self._reading(seen, shape[1]) if self._reading else seen.reshape(len(seen), *shape)

    def whitened(self, seen: np.ndarray, scale: float) -> np.ndarray:
        """As (n, value). It may overwrite `seen`."""
        return self.experiment.whitening(self.read(seen), scale).reshape(len(seen), self.experiment.values.size)

    def state_tangents(self, trajectory: Trajectory, moves: np.ndarray, scale: float) -> np.ndarray:
        """From changes of z (n, amplitude) to (n, value)."""
        count = self.prior.deviation.size
        edges = self.edges.increments(moves[:, count:]) if self.edges else None
        return self.whitened(
            trajectory.tangents([None] * len(moves), self.prior.increments(moves[:, :count]), edges), scale
        )

    def pull_back(self, trajectory: Trajectory, rows: np.ndarray, scale: float) -> tuple[np.ndarray, np.ndarray]:
        """From (n, value), which it may overwrite, to the gradients by z and by the rollout's coefficients."""
        seeds = self.experiment.whitening.transposed(rows.reshape(len(rows), *self.experiment.values.shape), scale)
        seeds = self._reading.transposed(seeds) if self._reading else seeds.reshape(len(rows), *trajectory.seen.shape)
        if not self.edges:
            by_state, by_coefficient = trajectory.adjoints(seeds)
            return self.prior.pull_back(by_state), by_coefficient
        by_state, by_coefficient, by_edges = trajectory.gradients(seeds)
        return np.hstack([self.prior.pull_back(by_state), self.edges.pull_back(by_edges)]), by_coefficient
