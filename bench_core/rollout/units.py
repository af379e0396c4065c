"""Units in which a sensor spacing, a frame interval and each field are of order one."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from bench_core.domain.fields import Fields
from bench_core.equations.equation import Equation
from bench_core.equations.factors import Derivative
from bench_core.equations.terms import Term
from bench_core.errors import InputError
from bench_core.rollout.monomials import derivatives_of


@dataclass(frozen=True)
class Units:
    """The physical size of one reduced unit of length, of time and of each field.

    >>> units = Units(length=0.5, time=0.1, amplitudes={"u": 2.0})
    >>> reduced = units.coefficients(Equation.parse({"u": "5*u_xx"}))
    >>> list(reduced.values()), str(units.equation(reduced))
    ([2.0], 'u_t = 5*u_xx')
    """

    length: float
    time: float
    amplitudes: Mapping[str, float]
    """By field."""

    @classmethod
    def of(cls, measurements: Fields) -> "Units":
        """The sensor spacing along x, the median frame interval, and each field's root mean square."""
        amplitudes = {name: float(np.sqrt(np.nanmean(measurements[name] ** 2))) or 1.0 for name in measurements.names}
        return cls(measurements.grid.spacing[0], float(np.median(np.diff(measurements.t))), amplitudes)

    def reduce(self, fields: Fields) -> Fields:
        """From physical units to these."""
        return self._convert(fields, -1)

    def restore(self, fields: Fields) -> Fields:
        """From these units to physical ones."""
        return self._convert(fields, 1)

    def _convert(self, fields: Fields, power: int) -> Fields:
        grid, length = fields.grid, self.length**power
        grid = replace(
            grid, spacing=tuple(h * length for h in grid.spacing), origin=tuple(x * length for x in grid.origin)
        )
        sizes = np.array([self.amplitudes[name] ** power for name in fields.names]).reshape(-1, *[1] * grid.ndim)
        return Fields(fields.t * self.time**power, grid, fields.names, fields.values * sizes)

    def of_coefficient(self, field: str, factors: Term | tuple[Derivative, ...]) -> float:
        """The physical value of a reduced coefficient of one, for a product in `field`'s rate.

        It is (A_field / T) / Π (A_f / L^m), over the factors: each the m-th derivative of a field f of amplitude A_f.
        """
        size = np.prod(
            [self.amplitudes[factor.field] / self.length**factor.order for factor in derivatives_of(factors)]
        )
        return self.amplitudes[field] / self.time / float(size)

    def coefficients(self, equation: Equation) -> dict[tuple[str, Term], float]:
        """The reduced coefficients of a physical equation, under the keys of its `flat`."""
        for field, order in equation.time_order.items():
            if order != 1:
                raise InputError(f"a rollout takes equations of first order in time, and that of {field} has {order}")
        return {(field, term): c / self.of_coefficient(field, term) for (field, term), c in equation.flat.items()}

    def equation(self, reduced: Mapping[tuple[str, Term], float]) -> Equation:
        """The physical equation with these reduced coefficients."""
        return Equation(
            {
                field: {t: c * self.of_coefficient(field, t) for (f, t), c in reduced.items() if f == field}
                for field in self.amplitudes
            }
        )
