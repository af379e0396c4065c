"""What the stages of a method hand on. Everything is in the data's physical units."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bench_core.domain.fields import Fields
from bench_core.domain.stencils import differentiate
from bench_core.domain.weights import difference_weights
from bench_core.equations.equation import Equation
from bench_core.equations.factors import Derivative
from bench_core.equations.terms import Term

Points = tuple[np.ndarray, ...]
"""Index arrays of equal length into the axes (t, x, ...)."""

Curves = Mapping[str, Sequence[float]]
"""Learning curves by name, such as `train` and `validation`: one loss per recorded iteration."""


@dataclass(eq=False)
class Reconstruction:
    """A method's estimate of the fields. Subclass it and override `derivative` to differentiate another way."""

    fields: Fields
    history: Curves = field(default_factory=dict)
    details: Mapping[str, Any] = field(default_factory=dict)
    """Further figures to store with the result. They must be JSON values."""
    margin: tuple[int, int] = (1, 2)
    """How many frames at either end, and points at a non-periodic edge, have unreliable derivatives."""
    estimated: bool = True
    """False if `fields` are just the measurements; the reconstruction error then stays empty."""
    other_runs: Sequence["Reconstruction"] = field(default=(), kw_only=True)
    """With several runs, this is the largest one's, and these follow in the order of `Problem.each_run`."""

    @staticmethod
    def of_runs(reconstructions: Iterable["Reconstruction"]) -> "Reconstruction":
        """From one for each of `Problem.each_run`."""
        first, *others = reconstructions
        first.other_runs = tuple(others)
        return first

    def derivative(self, derivative: Derivative, points: Points) -> np.ndarray:
        """A field, its derivative `t` or `tt`, or a spatial derivative at some points, by central differences."""
        values = self.fields[derivative.field]
        if derivative.operator == "t":
            return np.gradient(values.astype(float), self.fields.t, axis=0)[points]
        if derivative.operator == "tt":
            t, (frames, *places) = self.fields.t.astype(float), points
            nodes = (np.arange(len(t)) - 1).clip(0, len(t) - 3)[:, None] + np.arange(3)
            weights = difference_weights(t[nodes] - t[:, None], 2)
            return np.asarray((weights[frames].T * values[nodes[frames].T, *places]).sum(axis=0))
        if derivative.operator:
            return differentiate(values, derivative, self.fields.grid)[points]
        return values[points].astype(float)


@dataclass(frozen=True)
class Rival:
    """The closest competing equation, and by how much it lost on the method's own criterion."""

    equation: Equation
    margin: float


@dataclass(frozen=True, eq=False)
class HeldOut:
    """What a fit predicts of measurements that it did not see, in the largest run."""

    fields: Fields
    sensors: np.ndarray
    """(sensor, axis): the places of those that were left out."""
    since: float
    """The time from which all sensors were left out."""
    misfit: float
    """The root mean square error on all that was left out, in units of the noise."""


@dataclass(frozen=True)
class Compact:
    """The equation for the fields less their `origins`, where that has fewer terms or smaller coefficients."""

    equation: Equation
    origins: Mapping[str, float]


@dataclass(frozen=True, eq=False)
class Discovery:
    """An equation, and whatever else the method can say about it."""

    equation: Equation
    std_errors: Mapping[str, Mapping[Term, float]] | None = None
    explains_data: bool | None = None
    """None if the method has no verdict of its own."""
    rival: Rival | None = None
    fields: Fields | None = None
    """A better estimate of the fields than the reconstruction, if this stage made one."""
    history: Curves = field(default_factory=dict)
    details: Mapping[str, Any] = field(default_factory=dict)
    """Further figures to store with the result. They must be JSON values."""
    warnings: tuple[str, ...] = ()
    alternatives: Mapping[str, Sequence[Mapping[Term, float]]] = field(default_factory=dict)
    """For each field, the right sides among which it chose, sparsest first. A refiner may choose again."""
    decisive: bool | None = None
    """Whether the data single this equation out; a warning says why not. None if the method has not asked."""
    parameters: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """Of a stated model: each one's value and standard error."""
    noise: str = ""
    """In words, the model of the noise under which the errors hold."""
    held_out: HeldOut | None = None
    compact: Compact | None = None


@dataclass(frozen=True, eq=False)
class Outcome:
    """The results of all stages of a method."""

    reconstruction: Reconstruction
    discovery: Discovery
    """The final answer, refined if the method refines."""
    unrefined: Discovery | None = None
    """The discoverer's answer, if a refinement followed."""
    concessions: tuple[str, ...] = ()
    """What was left out of the problem, or changed in it, so that the method could take it."""

    @property
    def fields(self) -> Fields | None:
        """The method's best estimate of the fields, or None if it reconstructs nothing."""
        return self.discovery.fields or (self.reconstruction.fields if self.reconstruction.estimated else None)

    @property
    def history(self) -> dict[str, list[float]]:
        return {name: [float(x) for x in curve] for stage in self._stages for name, curve in stage.history.items()}

    @property
    def details(self) -> dict[str, Any]:
        return {name: value for stage in self._stages for name, value in stage.details.items()}

    @property
    def _stages(self) -> list[Reconstruction | Discovery]:
        return [stage for stage in (self.reconstruction, self.unrefined, self.discovery) if stage]
