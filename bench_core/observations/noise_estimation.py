"""Finds which `InstrumentNoise` some measurements have.

High differences along one axis remove a smooth signal, and a model's smooth error with it. What they leave shows the
noise's size, and its correlation along the other axes. So a wrong equation's misfit does not pass for correlated noise.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from bench_core.domain.fields import Fields
from bench_core.observations.correlation import Correlation, distances_along, fit_correlation
from bench_core.observations.instrument_noise import InstrumentNoise
from bench_core.observations.noise import unit_differences
from bench_core.observations.smoothing import smoothed

NEGLIGIBLE = 1e-3
"""Noise below this share of a field's spread counts as white: what the differences show there is mostly signal."""
_ORDER, _FLATNESS_ORDER = 4, 8
_FLAT = 0.85
"""The higher differences keep at least this share of the lower ones' size if those hold noise, and less of a signal."""
_MOST_KURTOSIS = 4.5
"""Gaussian noise has 3. Signal that leaks into the differences sits at fronts, and has far more."""
_CLEARLY_LARGER = 1.15
"""Before any fit, a correlation is sought only if the differences along one axis are so much larger than another's."""
_FEWEST_DIFFERENCES, _MOST_LINES = 100, 3000
_MEDIAN_TO_DEVIATION = 1.4826
"""The standard deviation of a Gaussian over the median of its absolute value."""
_OUTLIER = 4.5
"""Deviations. Gaussian noise passes it seven times in a million values."""
_TAIL, _BEYOND_TAIL = 5e-5, 6.5
"""A share of the values that Gaussian noise stays well below, and deviations that it never reaches."""
_MOST_OUTLIERS = 0.05
"""A larger share of large residuals is a model's misfit."""
_LEAST_OUTLIER = 0.05
"""As a share of the field's spread. Smaller spikes do no harm, and on clean data they are fronts."""
_SCALING_GAIN, _LEAST_SCALING = 40, 1.5
"""Noise counts as proportional if that gains so much in twice the log-likelihood, and varies by at least this
factor."""
_FLOORS = np.geomspace(0.15, 10, 12)
"""The part of proportional noise that stays where the signal vanishes, relative to the signal's root mean square. Less
would let a few values near zero decide a fit."""


def estimate_noise_model(
    measurements: Fields, fitted: np.ndarray | None = None, stated: np.ndarray | None = None, zeros: Any = 0.0
) -> InstrumentNoise:
    """The noise of fields on a grid, from the measurements alone or from their differences to `fitted` values.

    `stated` deviations, shaped like the values, are taken up to a factor. `zeros` (field,) are the values at which
    noise that is proportional to the signal would vanish.
    """
    values, grid = measurements.values.astype(float), measurements.grid
    points = dict(zip((0, *range(2, values.ndim)), (measurements.t, *grid.coordinates), strict=True))
    periodic = dict(zip(points, (False, *grid.periodic_axes), strict=True))
    spread = _by_field(values, np.nanstd)
    rest = values if fitted is None else values - fitted
    outliers = _spikes(rest, points, spread, stated)
    if outliers.any():  # The largest hide those beside them.
        spread = _by_field(np.where(outliers, np.nan, values), np.nanstd)
        outliers |= _spikes(np.where(outliers, np.nan, rest), points, spread, stated)
    if fitted is not None:
        sizes_of_rest = np.abs(rest / (1 if stated is None else stated))
        bulk = np.maximum(_by_field(sizes_of_rest, _robust), 1e-300)
        large = (sizes_of_rest > _OUTLIER * bulk) & (np.abs(rest) > _LEAST_OUTLIER * spread)
        outliers = _unless_chance(
            large & (outliers | _stand_out(sizes_of_rest, large & ~outliers)), sizes_of_rest / bulk
        )
    rest, shape = np.where(outliers, np.nan, rest), np.ones_like(spread) if stated is None else stated

    rough = {axis: _differences(rest / shape, axis, _ORDER, at) for axis, at in points.items()}
    if stated is not None and fitted is None:  # A smooth signal over rough deviations would be rough.
        rough = {
            axis: _differences(rest, axis, _ORDER, at) / _of_differences(stated, axis) for axis, at in points.items()
        }
    rough = {axis: own for axis, own in rough.items() if np.isfinite(own).any()}
    sizes = {axis: np.nan_to_num(_by_field(own, _rms), nan=np.inf) for axis, own in rough.items()}
    least = np.min([*sizes.values(), spread / _by_field(shape, _rms)], axis=0)
    noise = InstrumentNoise(least * shape, (), outliers if outliers.any() else None, "as stated" * (stated is not None))
    noisy = noise.sizes() > NEGLIGIBLE * spread.ravel()
    if not noisy.any() or not rough:
        return noise
    if stated is None:
        if fitted is None:
            fitted_or_smooth = smoothed(
                replace(measurements, values=np.where(outliers, np.nan, values)), least.ravel()
            ).values
        else:
            fitted_or_smooth = fitted
        levels = fitted_or_smooth - np.reshape(zeros, (-1, *[1] * grid.ndim))
        smoothest = min(rough, key=lambda axis: float(np.sum(sizes[axis] / np.maximum(least, 1e-300))))
        shape = np.where(noisy.reshape(spread.shape), _proportional_shape(rough[smoothest], levels), 1)
        if shape.size > spread.size:
            rough = {axis: own / shape for axis, own in rough.items()}
            least = np.min([np.nan_to_num(_by_field(own, _rms), nan=np.inf) for own in rough.values()], axis=0)
            noise = replace(noise, deviations=least * shape, scaling="proportional to the signal")

    standard = {axis: (own / np.where(least, least, 1))[:, noisy] for axis, own in rough.items()}
    scaled = (rest / np.where(noise.deviations, noise.deviations, 1))[:, noisy]
    sources = {axis: _robust(own) for axis, own in standard.items() if _is_noise(own, scaled, axis, points[axis])}
    smallest, correlations = min(map(_robust, standard.values())), []
    for axis, at in points.items():
        source = max((other for other in sources if other != axis), key=sources.__getitem__, default=None)
        if source is None or (fitted is None and sources[source] < _CLEARLY_LARGER * smallest):
            continue
        distances = distances_along(at, periodic[axis])
        if correlation := fit_correlation(_lines(standard[source], axis), distances):
            correlations.append((axis, correlation, distances))
    if not correlations:
        return noise
    source = max(sources, key=sources.__getitem__)
    passed = next((_passed(own, apart) for axis, own, apart in correlations if axis == source), 1.0)
    size = np.where(noisy.reshape(spread.shape), _by_field(rough[source], _rms) / np.sqrt(passed), least)
    return replace(noise, deviations=size * shape, correlations=correlations)


def estimate_from_neighbours(
    residuals: np.ndarray, neighbours: np.ndarray, t: np.ndarray, levels: np.ndarray, stated: np.ndarray | None = None
) -> InstrumentNoise:
    """The noise of scattered sensors, from a fit's `residuals` (t, field, place) at the signal's `levels`.

    Each place's nearest other one, `neighbours` (place,), stands in for the differences along space.
    """
    shape = np.ones((1, residuals.shape[1], 1)) if stated is None else stated
    scaled = residuals / shape
    bar = _OUTLIER * _by_field(scaled, _robust)
    outliers = (np.abs(scaled) > bar) & (np.abs(scaled) > 2 * np.abs(np.nan_to_num(scaled[..., neighbours])))
    outliers &= np.abs(residuals) > _LEAST_OUTLIER * _by_field(levels, np.nanstd)
    outliers = _unless_chance(outliers, np.abs(scaled) * _OUTLIER / np.where(bar, bar, 1))
    scaled, scaling = np.where(outliers, np.nan, scaled), "as stated" * (stated is not None)
    rough = (scaled - scaled[..., neighbours]) / np.sqrt(2)
    rough = rough if np.isfinite(rough).any(axis=(0, 2)).all() else scaled
    noisy = _by_field(rough * shape, _rms) > NEGLIGIBLE * _by_field(levels, np.nanstd)
    if stated is None and (shape := np.where(noisy, _proportional_shape(rough, levels), 1)).size > noisy.size:
        rough, scaling = rough / shape, "proportional to the signal"
    size, correlations = _by_field(rough, _rms), []
    if (
        noisy.any()
        and len(residuals) > 2
        and _kurtosis(standard := (rough / np.where(size, size, 1))[:, noisy.ravel()]) < _MOST_KURTOSIS
    ):
        distances = distances_along(t)
        correlations = [(0, found, distances) for found in [fit_correlation(_lines(standard, 0), distances)] if found]
    return InstrumentNoise(size * shape, correlations, outliers if outliers.any() else None, scaling)


def _by_field(values: np.ndarray, statistic: Any) -> np.ndarray:
    """As (1, field, 1, ...)."""
    found = [statistic(own) if np.isfinite(own).any() else np.nan for own in values.swapaxes(0, 1)]
    return np.reshape(found, (1, -1, *[1] * (values.ndim - 2)))


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.nanmean(values**2)))


def _robust(values: np.ndarray) -> float:
    """The standard deviation of the Gaussian bulk of some values about zero."""
    known = values[np.isfinite(values)]
    return _MEDIAN_TO_DEVIATION * float(np.median(np.abs(known[:: len(known) // 50_000 | 1]))) if known.size else np.inf


def _kurtosis(values: np.ndarray) -> float:
    squares = values[np.isfinite(values)] ** 2
    return float(np.mean(squares**2) / np.mean(squares) ** 2) if squares.any() else np.inf


def _differences(values: np.ndarray, axis: int, order: int, points: np.ndarray) -> np.ndarray:
    """`unit_differences` of an even order, each in the place of its middle value."""
    result = np.full(values.shape, np.nan)
    np.moveaxis(result, axis, -1)[..., order // 2 : len(points) - order // 2] = unit_differences(
        values, axis, order, points
    )
    return result


def _of_differences(deviations: np.ndarray, axis: int) -> np.ndarray:
    """The standard deviations of the `_differences` of independent values."""
    from scipy.ndimage import correlate1d

    weights = unit_differences(np.eye(_ORDER + 1), 1, _ORDER)[:, 0]
    return np.asarray(np.sqrt(correlate1d(deviations.astype(float) ** 2, weights**2, axis)))


def _lines(values: np.ndarray, axis: int) -> np.ndarray:
    lines = np.moveaxis(values, axis, -1).reshape(-1, values.shape[axis])
    lines = lines[np.isfinite(lines).any(axis=1)]
    return lines[:: len(lines) // _MOST_LINES + 1]


def _is_noise(differences: np.ndarray, values: np.ndarray, axis: int, points: np.ndarray) -> bool:
    if np.isfinite(differences).sum() < _FEWEST_DIFFERENCES or _kurtosis(differences) > _MOST_KURTOSIS:
        return False
    higher = unit_differences(values, axis, _FLATNESS_ORDER, points)
    return bool(np.isfinite(higher).any()) and _robust(higher) > _FLAT * _robust(differences)


def _passed(correlation: Correlation, distances: np.ndarray) -> float:
    """The share of this noise's variance that the differences pass."""
    weights = unit_differences(np.eye(_ORDER + 1), 1, _ORDER)[:, 0]
    return float(weights @ correlation.matrix(distances[: _ORDER + 1, : _ORDER + 1]) @ weights)


def _proportional_shape(rough: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """√(floor² + level²), for each field whose noise follows that better than a constant. Else ones."""
    shapes = []
    for own, level in zip(rough.swapaxes(0, 1), levels.swapaxes(0, 1), strict=True):
        known, relative = np.isfinite(own) & np.isfinite(level), np.nan_to_num(level / (_rms(level) or 1)) ** 2
        every = known.sum() // 50_000 | 1
        squares, sample = own[known][::every] ** 2, relative[known][::every]
        if len(squares) < _FEWEST_DIFFERENCES or not squares.any():
            shapes.append(np.ones(()))
            continue
        costs = [np.log(np.mean(squares / (sample + f**2))) + np.mean(np.log(sample + f**2)) for f in _FLOORS]
        floor = _FLOORS[np.argmin(costs)]
        low, high = np.sqrt(np.quantile(sample, [0.02, 0.98]) + floor**2)
        pays = len(squares) * (np.log(squares.mean()) - min(costs)) > _SCALING_GAIN and high > _LEAST_SCALING * low
        shapes.append(np.sqrt(relative + floor**2) if pays else np.ones(()))
    if not any(shape.ndim for shape in shapes):
        return np.ones((1, len(shapes), *[1] * (rough.ndim - 2)))
    return np.stack(np.broadcast_arrays(*shapes), axis=1)


def _spikes(
    values: np.ndarray, points: dict[int, np.ndarray], spread: np.ndarray, stated: np.ndarray | None
) -> np.ndarray:
    """True where a value stands out from the median of its neighbours along every axis, and alike along each.

    A front stands out along some axes only, or by different amounts. The bar rises where the neighbours scatter more,
    as they do under noise that is proportional to the signal.
    """
    from scipy.ndimage import uniform_filter

    jumps = []
    for axis in (axis for axis, at in points.items() if len(at) > 4):
        lined_up = np.moveaxis(values, axis, 0)
        padded = np.concatenate([np.full_like(lined_up[:2], np.nan), lined_up, np.full_like(lined_up[:2], np.nan)])
        a, b, c, d = (padded[k : k + len(lined_up)] for k in (0, 1, 3, 4))
        # The means of the nearest and the next neighbours. At an end, the line through two on one side stands in.
        guesses = np.array([(b + c) / 2, 2 * b - a, 2 * c - d, (a + d) / 2])
        inner, outer = (np.where(np.isfinite(guesses[k]), guesses[k], np.fmin(guesses[1], guesses[2])) for k in (0, 3))
        jumps.append(np.moveaxis(np.array([lined_up - inner, lined_up - outer]), 1, axis + 1))
    if not jumps:
        return np.zeros(values.shape, bool)
    stacked = np.concatenate(jumps) / (1 if stated is None else stated)
    smallest, largest = np.fmin.reduce(np.abs(stacked)), np.fmax.reduce(np.abs(stacked))
    noise = np.fmax.reduce([_by_field(own, _robust) for own in stacked[::2]])
    window = [1 if axis == 1 else 7 for axis in range(values.ndim)]
    local = uniform_filter(np.nan_to_num(np.abs(stacked[0])), window) * np.sqrt(np.pi / 2)
    alike = (np.fmin.reduce(stacked) * np.fmax.reduce(stacked) > 0) & (smallest > largest / 3)
    is_large = smallest * (1 if stated is None else stated) > _LEAST_OUTLIER * spread
    return _unless_chance(
        alike & is_large & (smallest > (_OUTLIER - 1) * np.maximum(noise, local)), smallest / np.where(noise, noise, 1)
    )


def _stand_out(sizes: np.ndarray, among: np.ndarray) -> np.ndarray:
    """Which of some residuals far exceed the median of those around them. It finds outliers that hide each other."""
    found, at = np.zeros(among.shape, bool), np.argwhere(among)
    if 0 < len(at) < _MOST_OUTLIERS * among.size:
        steps = np.zeros((7, 7, sizes.ndim), int)
        steps[..., 0], steps[..., -1] = np.mgrid[-3:4, -3:4]
        around = (at[:, None] + steps.reshape(-1, sizes.ndim)).clip(0, np.subtract(sizes.shape, 1))
        local = _MEDIAN_TO_DEVIATION * np.nanmedian(sizes[tuple(np.moveaxis(around, -1, 0))], axis=1)
        found[among] = sizes[among] > _BEYOND_TAIL * local
    return found


def _unless_chance(outliers: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """None of them, if they are as few and as small, in deviations, as the tail of Gaussian noise."""
    is_tail = outliers.sum() < 2 + _TAIL * outliers.size and not (sizes[outliers] > _BEYOND_TAIL).any()
    return np.asarray(outliers & (not is_tail))
