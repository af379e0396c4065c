"""The terms that PySINDy's weak library does not hold, at every point of the data."""

from functools import cached_property

import numpy as np

from bench_core import Coordinate, Derivative, Fields, Input, Skip, Term, differentiate, estimate_noise, smoothed

_ACCURACY = 6
"""The order of the differences, as in PySINDy's own products."""


class Pointwise:
    """A term that is linear in the data is formed from them as they are, since the test function averages their noise.

    Any other would be biased by it, as u_x² is by the variance of a difference, and is formed from a smoothed copy.
    """

    def __init__(self, data: Fields, inputs: Fields | None) -> None:
        self._data, self._inputs = data, inputs and inputs.resampled(data.t, data.grid)

    @cached_property
    def _smooth(self) -> Fields:
        return smoothed(self._data, np.nan_to_num(estimate_noise(self._data), posinf=0))

    def velocity(self, field: str, source: Fields | None = None) -> np.ndarray:
        from scipy.interpolate import make_interp_spline

        data = source or self._data
        return np.asarray(make_interp_spline(data.t, data[field], k=5)(data.t, 1))

    def of(self, term: Term) -> np.ndarray:
        """As (t, x, ...)."""
        data, noisy = self._data, [variable for variable in term.variables if isinstance(variable, Derivative)]
        is_linear = len(noisy) <= 1 and all(term.factors.count(variable) == 1 for variable in noisy)

        def value_of(variable: Coordinate | Derivative | Input) -> np.ndarray:
            if isinstance(variable, Coordinate):
                return np.ix_(data.t, *data.grid.coordinates)[("t", *data.grid.axes).index(variable.name)]
            source = self._inputs if isinstance(variable, Input) else data if is_linear else self._smooth
            assert source is not None
            if variable.operator == "t":
                return self.velocity(variable.field, source)
            values = source[variable.field].astype(float)
            return differentiate(values, variable, data.grid, _ACCURACY) if variable.operator else values

        with np.errstate(all="ignore"):
            values = np.broadcast_to(term.evaluate(value_of), data.values[:, 0].shape)
        if not np.isfinite(values).all():
            raise Skip(f"the term {term} is not finite everywhere, so it has no integral")
        return values
