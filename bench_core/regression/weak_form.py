"""The weak form: both sides of an equation averaged against smooth test functions, which take the derivatives.

Every width is counted in samples and chosen from the data's spectra, so units make no difference.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, reduce
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial, legendre

from bench_core.domain.fields import Fields
from bench_core.domain.stencils import differentiate
from bench_core.equations.terms import Derivative, Term
from bench_core.errors import InputError
from bench_core.observations.gaps import fill_gaps
from bench_core.observations.noise import estimate_noise

_TIME_POWER, _SPACE_POWER = 3, 6
_ACCURACY = 8


@dataclass(frozen=True, eq=False)
class WeakForm:
    """`rates[:, f]` is close to `columns @ coefficients` for field f's true coefficients, in physical units.

    `columns` has the axes (row, term) and `rates` (row, field). Test functions overlap, so rows are not independent.
    """

    columns: np.ndarray
    rates: np.ndarray


def weak_form(
    measurements: Fields, terms: Sequence[Term], rng: np.random.Generator, rows: int = 20_000, width: float = 1
) -> WeakForm:
    """Weighted local means of the terms and the time derivatives. If there are more than `rows`, `rng` picks some.

    A `width` below 1 narrows the test functions in space: more noise passes, but similar terms are told apart better.
    """
    windows = Windows(measurements, terms, rng, rows, width)
    return windows.integrate(windows.values, windows.noise)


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
    ) -> None:
        gaps = np.isnan(measurements.values)
        seen = ~gaps.reshape(len(gaps), -1).all(axis=1)
        t, gaps, grid = measurements.t[seen].astype(float), gaps[seen], measurements.grid
        if len(t) < 3 or min(grid.shape) < 3:
            raise InputError("the weak form needs at least 3 frames and 3 points along each axis")
        self.terms, self.names, self.t, self.grid = tuple(terms), measurements.names, t, grid
        measured = replace(measurements, t=t, values=measurements.values[seen].astype(float))
        self.noise = np.nan_to_num(estimate_noise(measured), posinf=0)
        self._gaps = gaps
        self.values = self.filled(measured.values)

        highest = max([term.derivative.order for term in terms if term.derivative], default=0)
        power = max(_SPACE_POWER, highest + 2)
        typical, _ = _band(self.values, 0, self.noise, periodic=False)
        half = _half_width(typical, _TIME_POWER, min(2, (len(t) - 1) // 2), len(t) // 4)
        self._matrices = [_time_matrices(t, half)]
        self._cutoffs = []
        for axis, (n, step) in enumerate(zip(grid.shape, grid.spacing, strict=True)):
            typical, cutoff = _band(self.values, 2 + axis, self.noise, grid.periodic)
            least = power - 2 if grid.periodic else min(power - 2, (n - 1) // 2)
            half = _half_width(typical / width, power, least, int(n * width / 6))
            self._matrices.append(_space_matrices(n, step, half, power, highest, grid.periodic))
            self._cutoffs.append(cutoff)

        self._rows: Any = slice(None)
        guessed = self._mean(gaps.any(axis=1).astype(float))
        usable = np.flatnonzero(guessed <= 1.5 * np.median(guessed) + 0.01)
        self._rows = usable if len(usable) <= rows else np.sort(rng.choice(usable, rows, replace=False))

    def filled(self, values: np.ndarray) -> np.ndarray:
        """`values` with the measurements' gaps cut out and interpolated."""
        holed = np.where(self._gaps, np.nan, values)
        return np.stack([fill_gaps(holed[:, index]) for index in range(len(self.names))], axis=1)

    def integrate(self, values: np.ndarray, noise: np.ndarray) -> WeakForm:
        """The weak form of `values`, shaped like `self.values`, free of the bias that white `noise` gives products."""
        grid, variance = self.grid, dict(zip(self.names, noise**2, strict=True))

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
            impulse = np.zeros(grid.shape)
            impulse[middle := tuple(n // 2 for n in grid.shape)] = 1
            slope, response = (
                differentiate(self.low_pass(array), derivative, grid, _ACCURACY)
                for array in (power(derivative.field, 1), impulse)
            )
            return slope, float(response[middle])

        def column(term: Term) -> np.ndarray:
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

        rates = np.stack([self._mean(power(name, 1), (1, *[0] * grid.ndim)) for name in self.names], axis=1)
        columns = np.empty((len(rates), len(self.terms)))
        for index, term in enumerate(self.terms):
            columns[:, index] = column(term)
        return WeakForm(columns, rates)

    def _mean(self, values: np.ndarray, orders: Sequence[int] = (0, 0, 0)) -> np.ndarray:
        """Each test function's mean of a derivative of `values`, given by its order along t, x and y."""
        for matrices, order in zip(self._matrices, orders, strict=False):
            reduced = matrices[order] @ values.reshape(len(values), -1)
            values = np.moveaxis(reduced.reshape(-1, *values.shape[1:]), 0, -1)
        return values.ravel()[self._rows]

    def low_pass(self, values: np.ndarray) -> np.ndarray:
        """Remove the spatial wavenumbers at which there is only noise."""
        for axis, cutoff in enumerate(self._cutoffs, start=-self.grid.ndim):
            lined_up, n = np.moveaxis(values, axis, -1), values.shape[axis]
            margin = 0 if self.grid.periodic else n // 2
            widths = [(0, 0)] * (values.ndim - 1) + [(margin, margin)]
            padded = np.pad(lined_up, widths, "reflect", reflect_type="odd" if self.grid.boundary == "data" else "even")
            excess = (2 * np.pi * np.fft.rfftfreq(padded.shape[-1]) / cutoff - 1).clip(min=0)
            gain = np.exp(-((excess / 0.5) ** 4))
            filtered = np.fft.irfft(np.fft.rfft(padded) * gain, padded.shape[-1])
            values = np.moveaxis(filtered[..., margin : margin + n], -1, axis)
        return values


def _band(values: np.ndarray, axis: int, noise: np.ndarray, periodic: bool) -> tuple[float, float]:
    """In radians per sample: the signal's root-mean-square wavenumber, and its last above the noise."""
    n = values.shape[axis]
    k = 2 * np.pi * np.fft.rfftfreq(n)[1:]
    taper = np.ones(n) if periodic else np.hanning(n + 2)[1:-1]
    bands = [(k[0], k[0])]
    for index, level in enumerate(noise):
        lines = np.moveaxis(values, axis, -1)[(slice(None),) * (axis > 0) + (index,)].reshape(-1, n)
        spectra = np.fft.rfft((lines - lines.mean(axis=1, keepdims=True)) * taper)[:, 1:]
        power = np.mean(np.abs(spectra) ** 2, axis=0) / np.sum(taper**2)
        floor = max(level**2, 1e-12 * power.mean())
        last = int(np.argmax(np.cumsum(power - 1.5 * floor))) + 1
        signal = (power - floor)[:last].clip(min=0)
        if signal.any():
            bands.append((np.sqrt(np.average(k[:last] ** 2, weights=signal)), k[last - 1]))
    typical, cutoff = np.max(bands, axis=0)
    return float(typical), float(cutoff)


def _half_width(wavenumber: float, power: int, least: int, most: int) -> int:
    """Samples on either side of a bump whose standard deviation is 1 / wavenumber."""
    return max(least, min(most, round(np.sqrt(2 * power + 3) / wavenumber) - 1))


def _centres(first: int, last: int, half: int) -> np.ndarray:
    return np.linspace(first, last, (last - first) // max(1, half // 4) + 1).round().astype(int)


def _consistent(guess: np.ndarray, mean: np.ndarray, points: np.ndarray, order: int) -> np.ndarray:
    """The weights nearest `guess` that give the `mean` of a derivative exactly on polynomials.

    Integration by parts holds only roughly for sums over few or uneven points; this repairs it.
    """
    degree = min(len(points) - 1, max(order, 4) + len(points) // 4, max(order + 2, 8))
    radius = np.ptp(points) / 2
    s = (points - points[0]) / radius - 1
    basis, root = legendre.legvander(s, degree).T, np.sqrt(mean)
    wanted = legendre.legval(s, legendre.legder(np.eye(degree + 1), order)) @ mean / radius**order
    return guess + root * np.linalg.lstsq(basis * root, wanted - basis @ guess)[0]


def _banded(weights: np.ndarray, centres: np.ndarray, half: int, n: int) -> Any:
    from scipy.sparse import csr_array

    columns = (centres[:, None] + np.arange(-half, half + 1)) % n
    entries, rows, columns = np.broadcast_arrays(weights, np.arange(len(centres))[:, None], columns)
    return csr_array((entries.ravel(), (rows.ravel(), columns.ravel())), shape=(len(centres), n))


def _time_matrices(t: np.ndarray, half: int) -> list[Any]:
    """The weights of the mean and of the mean rate. The bump spans frames, not time, so it never falls in a pause."""
    s, bump = np.arange(-half, half + 1) / (half + 1), Polynomial([1, 0, -1]) ** _TIME_POWER
    centres, steps = _centres(half, len(t) - 1 - half, half), np.gradient(t)
    means, rates = [], []
    for centre in centres:
        span = slice(centre - half, centre + half + 1)
        total = bump(s) @ steps[span]
        means.append(bump(s) * steps[span] / total)
        rates.append(_consistent(-bump.deriv()(s) / (half + 1) / total, means[-1], t[span], 1))
    return [_banded(np.array(weights), centres, half, len(t)) for weights in (means, rates)]


def _space_matrices(n: int, step: float, half: int, power: int, highest: int, periodic: bool) -> list[Any]:
    """The weights of the mean of each derivative up to order `highest`."""
    offsets = np.arange(-half, half + 1)
    s, bump = offsets / (half + 1), Polynomial([1, 0, -1]) ** power
    mean = (1 - s**2) ** power
    centres = _centres(0, n - max(1, half // 4), half) if periodic else _centres(half, n - 1 - half, half)
    matrices = [_banded(mean / mean.sum(), centres, half, n)]
    for order in range(1, highest + 1):
        guess = bump.deriv(order)(s) / (-half - 1.0) ** order
        matrices.append(_banded(_consistent(guess, mean, offsets, order) / mean.sum() / step**order, centres, half, n))
    return matrices
