"""Whether an equation explains the measurements, for methods that do not say so themselves."""

import numpy as np

from bench_core.domain.fields import Fields
from bench_core.equations.equation import Equation
from bench_core.regression.weak_form import Windows

_WIDTHS = (1, 1 / 3)
"""Wide test functions see through heavy noise, and narrow ones see fine misfit."""
_CLEARLY = np.array([[1.5], [1.3]])
"""For each width, the factor by which a root mean square must exceed the noise's share to be more than chance."""
_DISCRETISATION = np.array([[0.05], [0.1]])
"""For each width, the share of the rate of change that a right equation may miss without any noise."""
_LEAST_EXPLAINED = 0.25
"""The share of the squared rate of change below which an equation explains next to nothing."""
_ROUNDING = 1e-9
"""A change by less than this share of a field's size over the whole record is rounding."""
_NOISE_DRAWS = 3
"""Each draw moves thousands of rows, so a few fix their root mean square."""


def unexplained(equation: Equation, measurements: Fields, rng: np.random.Generator) -> str | None:
    """Why the equation does not explain the data, or None if it does."""
    if not equation.flat:
        return "it has no terms"
    if max(equation.time_order.values()) > 1 or equation.inputs:
        return "the method gives no verdict, and the general test covers only first-order equations without inputs"
    with np.errstate(all="ignore"):
        sizes = np.stack([_sizes(equation, measurements, rng, width) for width in _WIDTHS], axis=1)
    if not np.isfinite(sizes).all():
        return "it cannot be tested, since a term is not finite at some of the measured values or within their noise"
    rate, residual, rate_noise, residual_noise = sizes  # Each has the axes (width, field).
    magnitudes = np.array([np.nanmax(np.abs(measurements[name])) for name in measurements.names], float)
    rounding = _ROUNDING * np.where(magnitudes > 0, magnitudes, magnitudes.max()) / np.ptp(measurements.t)

    changing = rate > _CLEARLY * rate_noise + rounding
    if not changing.any():
        return "the measurements change no more than their noise does"
    if not (changing & (residual**2 < (1 - _LEAST_EXPLAINED) * rate**2)).any():
        return "it accounts for next to none of the change in the measurements"
    excess = residual / (np.hypot(_CLEARLY * residual_noise, _DISCRETISATION * rate) + rounding)
    if excess.max() <= 1:
        return None
    worst = np.unravel_index(excess.argmax(), excess.shape)
    missed, excused = ((size / (rate + rounding))[worst] for size in (residual, residual_noise))
    return (
        f"it misses {missed:.0%} of {measurements.names[worst[1]]}_t, where noise accounts for {excused:.0%}; "
        "the library may lack a term, or the measurements may be too sparse to resolve the fields"
    )


def _sizes(equation: Equation, measurements: Fields, rng: np.random.Generator, width: float) -> np.ndarray:
    """Per field, the root mean square of the weak rate and of the residual, then the noise's share in each.

    That share is how much they move when noise of the estimated size is added once more.
    """
    terms = list(dict.fromkeys(term for _, term in equation.flat))
    coefficients = np.array([[equation.flat.get((name, term), 0) for name in measurements.names] for term in terms])
    windows = Windows(measurements, terms, rng, width=width)

    def sides(values: np.ndarray, noise: np.ndarray) -> np.ndarray:
        form = windows.integrate(values, noise)
        return np.array([form.rates, form.rates - form.columns @ coefficients])

    measured = sides(windows.values, windows.noise)
    spread = windows.noise.reshape(-1, *[1] * measurements.grid.ndim)
    noisier = (
        windows.values + windows.filled(spread * rng.normal(size=windows.values.shape)) for _ in range(_NOISE_DRAWS)
    )
    moves = np.array([sides(values, 2**0.5 * windows.noise) - measured for values in noisier])
    return np.sqrt(np.concatenate([np.mean(measured**2, axis=1), np.mean(moves**2, axis=(0, 2))]))
