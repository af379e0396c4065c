"""The weak form: both sides of an equation averaged against smooth test functions, which take the derivatives.

For a test function φ that vanishes at its rim, u_t = Σ c_k f_k(u) becomes -∫ φ_t u = Σ c_k ∫ φ f_k(u) (Messenger and
Bortz 2021, J. Comput. Phys. 443, 110525). Widths are counted in samples and chosen from the data's spectra, so units
make no difference.
"""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cache, reduce
from typing import Any

import numpy as np

from bench_core.domain.boundaries import continued
from bench_core.domain.fields import Fields
from bench_core.domain.stencils import differentiate
from bench_core.equations.factors import Derivative, Factor, Input, Power, Variable, variables
from bench_core.equations.terms import Term
from bench_core.errors import InputError
from bench_core.observations.gaps import fill_gaps
from bench_core.observations.noise import estimate_noise
from bench_core.regression.bumps import SPACE_POWER, TIME_POWER, half_width, signal_band, space_matrices, time_matrices
from bench_core.threads import each

_ACCURACY = 8
"""Of the differences in terms that cannot be integrated by parts. They act on a low-pass copy, so noise is no limit."""
_WIDEST_IN_TIME, _WIDEST_IN_SPACE = 4, 6
"""A bump's half-width is at most the axis over this, so that several independent ones fit."""
_GUESSED_FACTOR, _GUESSED_SHARE = 1.5, 0.01
"""A row is left out if its share of filled gaps exceeds the median row's by this factor and this much more."""
_WORTH_SHARING = 100_000
"""Values, below which the time goes to the interpreter and threads gain nothing."""
_ROLL_OFF = 0.5
"""The low-pass gain falls to 1/e at this share of the cutoff beyond it. A sharp edge would ring."""


@dataclass(frozen=True, eq=False)
class WeakForm:
    """`rates[:, f]` is close to `columns @ coefficients` for field f's true coefficients, in physical units.

    `columns` has the axes (row, term) and `rates` (row, field). Test functions overlap, so rows are not independent.
    """

    columns: np.ndarray
    rates: np.ndarray


def weak_form(
    measurements: Fields,
    terms: Sequence[Term],
    rng: np.random.Generator,
    rows: int = 20_000,
    width: float = 1,
    *,
    inputs: Fields | None = None,
    time_order: Mapping[str, int] | None = None,
    threads: int = 1,
) -> WeakForm:
    """Weighted local means of the terms and the time derivatives. If there are more than `rows`, `rng` picks some.

    A `width` below 1 narrows the test functions in space: more noise passes, but similar terms are told apart better.
    For a field whose `time_order` is 2, the rate is the second derivative. `threads` share the terms, and do not
    change the result.
    """
    windows = Windows(measurements, terms, rng, rows, width, inputs=inputs, time_order=time_order)
    return windows.integrate(windows.values, windows.noise, threads)


class Windows:
    """The test functions that suit some measurements: products of one bump (1 - s^2)^p for each axis.

    `values` holds the measurements at the times `t`, gaps filled.
    """

    def __init__(
        self,
        measurements: Fields,
        terms: Sequence[Term],
        rng: np.random.Generator,
        rows: int = 20_000,
        width: float = 1,
        *,
        inputs: Fields | None = None,
        time_order: Mapping[str, int] | None = None,
    ) -> None:
        gaps = np.isnan(measurements.values)
        seen = ~gaps.reshape(len(gaps), -1).all(axis=1)
        t, gaps, grid = measurements.t[seen].astype(float), gaps[seen], measurements.grid
        if len(t) < 3 or min(grid.shape) < 3:
            raise InputError("the weak form needs at least 3 frames and 3 points along each axis")
        for variable in (variable for term in terms for variable in term.variables):
            if isinstance(variable, Input) and not (inputs and variable.field in inputs.names):
                raise InputError(f"a term holds the input {variable.field}, whose values are not given")
        self._inputs = inputs and replace(inputs, values=np.nan_to_num(inputs.values)).resampled(t, grid)
        self._orders = [(time_order or {}).get(name, 1) for name in measurements.names]
        self.terms, self.names, self.t, self.grid = tuple(terms), measurements.names, t, grid
        measured = replace(measurements, t=t, values=measurements.values[seen].astype(float))
        self.noise = np.nan_to_num(estimate_noise(measured), posinf=0)
        self._gaps = gaps
        self.values = self.filled(measured.values)

        highest = max([term.derivative.order for term in terms if term.derivative], default=0)
        power = max(SPACE_POWER, highest + 2)
        typical, _ = signal_band(self.values, 0, self.noise, periodic=False)
        half = half_width(typical, TIME_POWER, min(2, (len(t) - 1) // 2), len(t) // _WIDEST_IN_TIME)
        self._matrices = [time_matrices(t, half, max(self._orders))]
        self._cutoffs = []
        for axis, (n, step, periodic) in enumerate(zip(grid.shape, grid.spacing, grid.periodic_axes, strict=True)):
            typical, cutoff = signal_band(self.values, 2 + axis, self.noise, periodic)
            least = power - 2 if periodic else min(power - 2, (n - 1) // 2)
            half = half_width(typical / width, power, least, int(n * width / _WIDEST_IN_SPACE))
            self._matrices.append(space_matrices(n, step, half, power, highest, periodic))
            self._cutoffs.append(cutoff)

        self._rows: Any = slice(None)
        guessed = self._mean(gaps.any(axis=1).astype(float))
        clear = self._mean(np.broadcast_to(~grid.inside, gaps[:, 0].shape).astype(float)) == 0
        if not clear.any():
            raise InputError("the weak form needs room for a test function between the masked points")
        usable = np.flatnonzero(clear & (guessed <= _GUESSED_FACTOR * np.median(guessed[clear]) + _GUESSED_SHARE))
        self._rows = usable if len(usable) <= rows else np.sort(rng.choice(usable, rows, replace=False))

    def for_terms(self, terms: Sequence[Term]) -> "Windows":
        """The same test functions and rows, for some of the terms."""
        fewer = copy(self)
        fewer.terms = tuple(terms)
        return fewer

    def filled(self, values: np.ndarray) -> np.ndarray:
        """`values` with the measurements' gaps cut out and interpolated."""
        holed = np.where(self._gaps, np.nan, values)
        return np.stack([fill_gaps(holed[:, index]) for index in range(len(self.names))], axis=1)

    def integrate(self, values: np.ndarray, noise: np.ndarray, threads: int = 1) -> WeakForm:
        """The weak form of `values`, shaped like `self.values`, free of the bias that white `noise` gives products.

        That holds for one derivative times a monomial or a given function. Any other term is evaluated on a low-pass
        copy, which only lessens the bias.
        """
        grid, variance = replace(self.grid, mask=None), dict(zip(self.names, noise**2, strict=True))

        @cache
        def power(field: str, exponent: int) -> np.ndarray:
            # Hermite polynomials of a noisy value have the powers of the true value as their means.
            if exponent < 2:
                return values[:, self.names.index(field)] if exponent else np.ones(values[:, 0].shape)
            lower = (exponent - 1) * variance[field] * power(field, exponent - 2)
            return power(field, 1) * power(field, exponent - 1) - lower

        def monomial(powers: dict[str, int]) -> np.ndarray:
            return reduce(np.multiply, [power(*pair) for pair in powers.items()] or [power(self.names[0], 0)])

        @cache
        def smooth(derivative: Derivative) -> tuple[np.ndarray, float]:
            """The derivative of the low-pass copy, and the weight that a point's own value has in it."""
            if derivative.operator == "t":
                return np.gradient(self.low_pass(power(derivative.field, 1)), self.t, axis=0), 0.0
            impulse = np.zeros(grid.shape)
            impulse[middle := tuple(n // 2 for n in grid.shape)] = 1
            slope, response = (
                differentiate(self.low_pass(array), derivative, grid, _ACCURACY)
                for array in (power(derivative.field, 1), impulse)
            )
            return slope, float(response[middle])

        def pointwise(variable: Variable) -> np.ndarray:
            if isinstance(variable, Input):
                assert self._inputs is not None
                given = self._inputs[variable.field]
                return differentiate(given, variable, grid, _ACCURACY) if variable.operator else given
            if isinstance(variable, Derivative):
                return smooth(variable)[0]
            return dict(zip(("t", *grid.axes), np.ix_(self.t, *grid.coordinates), strict=True))[variable.name]

        def column(term: Term) -> np.ndarray:
            for name in self.names:
                own = dict(term.powers).get(name, 0)
                if term.others == (Derivative(name, "t"),) and own == term.degree and not term.derivative:
                    return self._mean(power(name, own + 1) / (own + 1), (1, *[0] * grid.ndim))
            match term.factors:
                case [Power(argument=inner, exponent=1.0)]:
                    return np.sum([c * column(Term.product(product, self.names)) for product, c in inner.summands], 0)
            if (only := term.derivative) and term.others and not term.powers and _are_given(term.others):
                slope = differentiate(power(only.field, 1), only, grid, _ACCURACY)
                return self._mean(Term(others=term.others).evaluate(pointwise) * slope)
            if term.others:
                return self._mean(np.broadcast_to(term.evaluate(pointwise), values[:, 0].shape))
            powers, derivative = dict(term.powers), term.derivative
            if derivative is None:
                return self._mean(monomial(powers))
            field, own = derivative.field, powers.get(derivative.field, 0)
            if not powers or (derivative.order == 1 and own == term.degree):
                primitive = power(field, own + 1) / (own + 1)
                return np.sum([self._mean(primitive, (0, *orders)) for orders in derivative.orders(grid.ndim)], axis=0)
            slope, weight = smooth(derivative)
            product = monomial(powers) * slope
            if own:
                product -= own * variance[field] * weight * monomial({**powers, field: own - 1})
            return self._mean(product)

        pairs = zip(self.names, self._orders, strict=True)
        rates = np.stack([self._mean(power(name, 1), (order, *[0] * grid.ndim)) for name, order in pairs], axis=1)
        columns = np.empty((len(rates), len(self.terms)))
        handling = np.geterr()

        def fill(indices: np.ndarray) -> None:
            with np.errstate(**handling):  # A new thread would have the defaults.
                for index in indices:
                    columns[:, index] = column(self.terms[index])

        # Terms with the same derivatives stay together, so that no two threads compute one.
        order = np.argsort([str(term.derivatives) for term in self.terms], kind="stable")
        each(fill, np.array_split(order, threads if values.size >= _WORTH_SHARING else 1), threads)
        return WeakForm(columns, rates)

    def _mean(self, values: np.ndarray, orders: Sequence[int] = ()) -> np.ndarray:
        """Each test function's mean of a derivative of `values`, given by its order along t and each space axis."""
        for matrices, order in zip(self._matrices, orders or [0] * values.ndim, strict=True):
            reduced = matrices[order] @ values.reshape(len(values), -1)
            values = np.moveaxis(reduced.reshape(-1, *values.shape[1:]), 0, -1)
        return values.ravel()[self._rows]

    def low_pass(self, values: np.ndarray) -> np.ndarray:
        """Remove the spatial wavenumbers at which there is only noise."""
        for axis, cutoff in enumerate(self._cutoffs, start=-self.grid.ndim):
            lined_up, n = np.moveaxis(values, axis, -1), values.shape[axis]
            margin = 0 if self.grid.periodic_axes[axis] else n // 2
            padded = continued(lined_up, -1, margin, self.grid.sides[axis])
            excess = (2 * np.pi * np.fft.rfftfreq(padded.shape[-1]) / cutoff - 1).clip(min=0)
            gain = np.exp(-((excess / _ROLL_OFF) ** 4))
            filtered = np.fft.irfft(np.fft.rfft(padded) * gain, padded.shape[-1])
            values = np.moveaxis(filtered[..., margin : margin + n], -1, axis)
        return values


def _are_given(factors: Sequence[Factor]) -> bool:
    """Whether they read only coordinates and inputs."""
    return not any(isinstance(variable, Derivative) for variable in variables(factors))
