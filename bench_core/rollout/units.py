"""Units in which a sensor spacing, a frame interval and each field are of order one."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from bench_core.domain.fields import Fields
from bench_core.equations.equation import Equation
from bench_core.equations.factors import Derivative
from bench_core.equations.terms import Term


@dataclass(frozen=True)
class Units:
    length: float
    time: float
    amplitudes: Mapping[str, float]

    @classmethod
    def of(cls, measurements: Fields) -> "Units":
        amplitudes = {name: float(np.sqrt(np.nanmean(measurements[name] ** 2))) or 1.0 for name in measurements.names}
        return cls(measurements.grid.spacing[0], float(np.median(np.diff(measurements.t))), amplitudes)

    def reduce(self, fields: Fields) -> Fields:
        return self._convert(fields, -1)

    def restore(self, fields: Fields) -> Fields:
        return self._convert(fields, 1)

    def _convert(self, fields: Fields, power: int) -> Fields:
        grid, length = fields.grid, self.length**power
        grid = replace(
            grid, spacing=tuple(h * length for h in grid.spacing), origin=tuple(x * length for x in grid.origin)
        )
        sizes = np.array([self.amplitudes[name] ** power for name in fields.names]).reshape(-1, *[1] * grid.ndim)
        return Fields(fields.t * self.time**power, grid, fields.names, fields.values * sizes)

    def of_coefficient(self, field: str, factors: tuple[Derivative, ...]) -> float:
        """The physical value of a reduced coefficient of one, for a product in `field`'s rate."""
        size = np.prod([self.amplitudes[factor.field] / self.length**factor.order for factor in factors])
        return self.amplitudes[field] / self.time / float(size)

    def equation(self, reduced: Mapping[tuple[str, Term], float]) -> Equation:
        """The physical equation with these reduced coefficients."""
        return Equation(
            {
                field: {t: c * self.of_coefficient(field, t.factors) for (f, t), c in reduced.items() if f == field}
                for field in self.amplitudes
            }
        )
