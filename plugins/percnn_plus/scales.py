"""Reduced units, in which a sensor spacing, a frame interval and each field are of order one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bench_core import Coordinate, Derivative, Fields, Grid, Input, Parameter, substituted

Product = tuple[Any, ...]
Sum = dict[Product, float]

_FAR_FROM_ZERO = 8
"""A field whose mean is so many times its spread is measured from that mean. Its powers would be all but collinear."""


@dataclass(frozen=True)
class Scales:
    """A reduced field w stands for origin + amplitude w, a reduced place x for length x, and τ for start + time τ."""

    length: float
    time: float
    start: float
    amplitudes: Mapping[str, float]
    """By field and input."""
    origins: Mapping[str, float]
    """Of the fields that are far from zero."""

    @classmethod
    def of(cls, runs: Sequence[Fields], inputs: Sequence[Fields]) -> "Scales":
        """The first run gives the spacing along x and the median frame interval. All give the root mean squares."""
        amplitudes, origins = {}, {}
        for group in filter(None, (runs, inputs)):
            for name in group[0].names:
                values = np.concatenate([fields[name].ravel() for fields in group], dtype=float)
                if group is runs and abs(np.nanmean(values)) > _FAR_FROM_ZERO * np.nanstd(values) > 0:
                    origins[name] = float(np.nanmean(values))
                amplitudes[name] = float(np.sqrt(np.nanmean((values - origins.get(name, 0)) ** 2))) or 1.0
        return cls(
            runs[0].grid.spacing[0], float(np.median(np.diff(runs[0].t))), float(runs[0].t[0]), amplitudes, origins
        )

    def of_values(self, names: Sequence[str], ndim: int) -> tuple[np.ndarray, np.ndarray]:
        """The origins and amplitudes, to broadcast against an array with the fields on axis 1 of `ndim`."""
        table = np.array([(self.origins.get(name, 0), self.amplitudes[name]) for name in names])
        origins, amplitudes = table.T.reshape(2, -1, *[1] * (ndim - 2))
        return origins, amplitudes

    def grid(self, grid: Grid, power: int = -1) -> Grid:
        """Reduced, or with the power 1 restored."""
        factor = self.length**power
        return replace(
            grid, spacing=tuple(h * factor for h in grid.spacing), origin=tuple(x * factor for x in grid.origin)
        )

    def reduce(self, fields: Fields) -> Fields:
        origins, amplitudes = self.of_values(fields.names, fields.values.ndim)
        values = (fields.values - origins) / amplitudes
        return Fields((fields.t - self.start) / self.time, self.grid(fields.grid), fields.names, values)

    def restore(self, fields: Fields) -> Fields:
        origins, amplitudes = self.of_values(fields.names, fields.values.ndim)
        values = origins + amplitudes * fields.values
        return Fields(self.start + self.time * fields.t, self.grid(fields.grid, 1), fields.names, values)

    def reduced(self, product: Product) -> Sum:
        """A physical product in the reduced variables, multiplied out."""

        def replacement(variable: Any) -> Sum | None:
            if isinstance(variable, Parameter):
                return None
            if isinstance(variable, Coordinate):
                return {(variable,): self.time, (): self.start} if variable.name == "t" else {(variable,): self.length}
            assert isinstance(variable, Derivative | Input)
            size = self.amplitudes[variable.field]
            if variable.operator:
                return {(variable,): size / (self.time if variable.operator == "t" else self.length**variable.order)}
            return {(variable,): size, (): self.origins.get(variable.field, 0.0)}

        return substituted(product, replacement)

    def rate(self, field: str, order: int) -> float:
        """The physical size of a reduced time derivative of one."""
        return self.amplitudes[field] / self.time**order
