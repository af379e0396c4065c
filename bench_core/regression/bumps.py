"""The weak form's test functions along one axis: bumps φ(s) = (1 - s²)^p, their widths, and their quadrature.

Each routine gives sparse matrices (bump, point). Matrix m takes values u to the weighted mean of their m-th derivative,
∫ φ u⁽ᵐ⁾ / ∫ φ = (-1)ᵐ ∫ φ⁽ᵐ⁾ u / ∫ φ.
"""

from typing import Any

import numpy as np
from numpy.polynomial import Polynomial, legendre

TIME_POWER, SPACE_POWER = 3, 6
"""p: two above the derivatives that a bump usually takes, the first in time and the fourth in space."""
_ABOVE_NOISE = 1.5
"""A wavenumber holds signal while the spectrum exceeds the noise's by this factor, which chance seldom gives."""
_ROUNDING = 1e-12
"""The share of the mean power that stands in for the noise in clean data."""
_PER_HALF_WIDTH = 4
"""Centres in each half of a bump. Closer ones would only repeat each other."""


def signal_band(values: np.ndarray, axis: int, noise: np.ndarray, periodic: bool) -> tuple[float, float]:
    """The signal's root-mean-square wavenumber, and its last above the noise, in radians per sample.

    `values` is (t, field, ...) and `noise` (field,). Over the fields, the largest of each counts.
    """
    n = values.shape[axis]
    k = 2 * np.pi * np.fft.rfftfreq(n)[1:]
    taper = np.ones(n) if periodic else np.hanning(n + 2)[1:-1]
    bands = [(k[0], k[0])]
    for index, level in enumerate(noise):
        lines = np.moveaxis(values, axis, -1)[(slice(None),) * (axis > 0) + (index,)].reshape(-1, n)
        spectra = np.fft.rfft((lines - lines.mean(axis=1, keepdims=True)) * taper)[:, 1:]
        power = np.mean(np.abs(spectra) ** 2, axis=0) / np.sum(taper**2)
        floor = max(level**2, _ROUNDING * power.mean())
        last = int(np.argmax(np.cumsum(power - _ABOVE_NOISE * floor))) + 1
        signal = (power - floor)[:last].clip(min=0)
        if signal.any():
            bands.append((np.sqrt(np.average(k[:last] ** 2, weights=signal)), k[last - 1]))
    typical, cutoff = np.max(bands, axis=0)
    return float(typical), float(cutoff)


def half_width(wavenumber: float, power: int, least: int, most: int) -> int:
    """Samples on either side of a bump whose standard deviation, radius / √(2p + 3), is 1 / wavenumber."""
    return max(least, min(most, round(np.sqrt(2 * power + 3) / wavenumber) - 1))


def _centres(first: int, last: int, half: int) -> np.ndarray:
    return np.linspace(first, last, (last - first) // max(1, half // _PER_HALF_WIDTH) + 1).round().astype(int)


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


def time_matrices(t: np.ndarray, half: int, highest: int = 1) -> list[Any]:
    """The weights of the mean of each derivative up to order `highest`, which is 1 or 2.

    The bump spans frames, not time, so it never falls in a pause.
    """
    s, bump = np.arange(-half, half + 1) / (half + 1), Polynomial([1, 0, -1]) ** TIME_POWER
    centres, steps = _centres(half, len(t) - 1 - half, half), np.gradient(t)
    means, rates, accelerations = [], [], []
    for centre in centres:
        span = slice(centre - half, centre + half + 1)
        total = bump(s) @ steps[span]
        means.append(bump(s) * steps[span] / total)
        rates.append(_consistent(-bump.deriv()(s) / (half + 1) / total, means[-1], t[span], 1))
        if highest > 1:
            guess = bump.deriv(2)(s) / (half + 1) ** 2 / total / steps[centre]
            accelerations.append(_consistent(guess, means[-1], t[span], 2))
    return [_banded(np.array(weights), centres, half, len(t)) for weights in (means, rates, accelerations) if weights]


def space_matrices(n: int, step: float, half: int, power: int, highest: int, periodic: bool) -> list[Any]:
    """The weights of the mean of each derivative up to order `highest`."""
    offsets = np.arange(-half, half + 1)
    s, bump = offsets / (half + 1), Polynomial([1, 0, -1]) ** power
    mean = (1 - s**2) ** power
    centres = _centres(0, n - max(1, half // _PER_HALF_WIDTH), half) if periodic else _centres(half, n - 1 - half, half)
    matrices = [_banded(mean / mean.sum(), centres, half, n)]
    for order in range(1, highest + 1):
        guess = bump.deriv(order)(s) / (-half - 1.0) ** order
        matrices.append(_banded(_consistent(guess, mean, offsets, order) / mean.sum() / step**order, centres, half, n))
    return matrices
