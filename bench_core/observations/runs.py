"""Observations: one or more runs of a system, each with its values, observation operator and noise model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bench_core.domain.fields import Fields
from bench_core.domain.grid import Grid
from bench_core.errors import InputError
from bench_core.observations.noise import NoiseModel, Uncertainties, WhiteNoise, estimate_noise
from bench_core.observations.operators import ObservationOperator, OnGrid


@dataclass(frozen=True, eq=False)
class Run:
    """One experiment, from one initial state: values = operator(state) + noise. NaN is a missing value.

    >>> from bench_core import AtPoints
    >>> line = Grid((8,), (0.5,), (0.0,), "zero-flux")
    >>> run = Run(("u",), np.array([[1.0], [3.0]]), AtPoints(np.zeros(2), np.array([[0.9], [1.1]])), line)
    >>> run.gridded()["u"][0, :4]
    array([nan, nan,  2., nan])
    """

    names: tuple[str, ...]
    values: np.ndarray
    operator: ObservationOperator
    domain: Grid
    """Where the equation holds, with its boundary conditions, at about the sensors' resolution."""
    noise: NoiseModel | None = None
    """What the data's source says of the noise. A benchmark says nothing."""
    inputs: Fields | None = None
    """Measured fields that drive the system and have no equation."""

    def __post_init__(self) -> None:
        if self.values.shape != (expected := self.operator.shape(len(self.names))):
            raise InputError(f"the values have shape {self.values.shape}, but the fields and sensors give {expected}")
        if isinstance(self.noise, Uncertainties) and self.noise.deviations.shape != expected:
            raise InputError(f"the uncertainties have shape {self.noise.deviations.shape}, but the values {expected}")
        if self.inputs and (both := set(self.inputs.names) & set(self.names)):
            raise InputError(f"{', '.join(sorted(both))} cannot be both a field and an input")

    @classmethod
    def of(cls, measurements: Fields, noise: NoiseModel | None = None, inputs: Fields | None = None) -> "Run":
        """A run that was measured on a full grid."""
        operator = OnGrid(measurements.t, measurements.grid)
        return cls(measurements.names, measurements.values, operator, measurements.grid, noise, inputs)

    @property
    def is_gridded(self) -> bool:
        return isinstance(self.operator, OnGrid)

    @property
    def has_gaps(self) -> bool:
        """Whether a value is missing, other than under the domain's mask."""
        missing = np.isnan(self.values)
        return bool((missing & self.operator.grid.inside if isinstance(self.operator, OnGrid) else missing).any())

    @property
    def count(self) -> int:
        """How many values were measured."""
        return int(np.isfinite(self.values).sum())

    def gridded(self) -> Fields:
        """The values as fields on a grid: as they are if they lie on one, else averaged at the nearest grid points."""
        return self.operator.gridded(self.names, self.values, self.domain)

    def ordered(self, names: Sequence[str]) -> "Run":
        """With only these fields, in this order. If it lacks one, it is itself."""
        if tuple(names) == self.names or not set(names) <= set(self.names):
            return self
        index, noise = [self.names.index(name) for name in names], self.noise
        if isinstance(noise, WhiteNoise):
            noise = replace(noise, deviations=noise.deviations.take(index, int(isinstance(noise, Uncertainties))))
        return replace(self, names=tuple(names), values=self.values[:, index], noise=noise)

    def with_boundary(self, boundary: str) -> "Run":
        """The same measurements, under other conditions at the edges."""
        operator = self.operator
        if isinstance(operator, OnGrid):
            operator = replace(operator, grid=replace(operator.grid, boundary=boundary))
        return replace(self, operator=operator, domain=replace(self.domain, boundary=boundary))

    def residuals(self, state: Fields) -> np.ndarray:
        """C^(-1/2) (values - H state), shaped like the values. On a grid, unstated noise is estimated as white."""
        ordered = Fields(state.t, state.grid, self.names, np.stack([state[name] for name in self.names], axis=1))
        return (self.noise or self._estimated_noise()).whitened(self.values - self.operator(ordered))

    def _estimated_noise(self) -> WhiteNoise:
        """Scattered values will not do: moving them to a grid adds to their noise, and averaging them lessens it."""
        if not self.is_gridded or not np.isfinite(deviations := estimate_noise(self.gridded())).all():
            raise InputError("the noise can be estimated only from neighbours on a grid; give the run a noise model")
        return WhiteNoise(deviations)


@dataclass(frozen=True, eq=False)
class Observations:
    """Runs of one system: one equation, and a state for each. Their grids and times may differ."""

    runs: tuple[Run, ...]

    def __post_init__(self) -> None:
        if not self.runs:
            raise InputError("observations need at least one run")
        kinds = [_described(run) for run in self.runs]
        for number, kind in enumerate(kinds, 1):
            if kind != kinds[0]:
                raise InputError(f"runs of one system must be alike, but run 1 has {kinds[0]}, and run {number} {kind}")

    @property
    def names(self) -> tuple[str, ...]:
        return self.runs[0].names

    @property
    def largest(self) -> Run:
        """The first of the runs with the most values."""
        return max(self.runs, key=lambda run: run.count)


def _described(run: Run) -> str:
    inputs = f", driven by {', '.join(run.inputs.names)}" if run.inputs else ""
    return f"{', '.join(run.names)} in {run.domain.ndim}D{inputs}"
