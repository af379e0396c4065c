"""Smooth fields from values at scattered places, by Gaussian process regression (Rasmussen and Williams 2006)."""

from dataclasses import dataclass

import numpy as np

_MOST_POINTS, _FITTED_POINTS = 2000, 400
"""More are first averaged in cells, since the cost grows with the cube. The scales are fitted on a sample."""
_LEAST_NUGGET = 1e-7
"""The noise's share of the variance. It keeps the covariance regular on clean data."""
_BATCH = 4096
"""Targets whose covariances are held at once."""


@dataclass(frozen=True, eq=False)
class Kriged:
    values: np.ndarray
    """(target, series)."""
    noise: float
    """The standard deviation of what is not smooth."""
    error: float
    """The root mean square by which a value differs from its prediction by all the others."""


def matern(distances: np.ndarray) -> np.ndarray:
    """The correlation of smoothness 5/2, at distances in its own length."""
    scaled = np.sqrt(5) * distances
    return np.asarray((1 + scaled + scaled**2 / 3) * np.exp(-scaled))


def krige(places: np.ndarray, values: np.ndarray, targets: np.ndarray, periods: np.ndarray) -> Kriged:
    """Interpolate each series of `values` (place, series) from `places` (place, axis) to `targets` (target, axis).

    `periods` (axis,) is infinite where an axis has none. The length along each axis and the noise maximise the marginal
    likelihood. The series share them.
    """
    from scipy.linalg import cho_factor, cho_solve
    from scipy.optimize import minimize
    from scipy.spatial.distance import cdist

    mean, extent = values.mean(axis=0), np.where(np.isfinite(periods), periods, np.ptp(places, axis=0))
    own = np.concatenate([[axis] * (1 + np.isfinite(period)) for axis, period in enumerate(periods)])

    def embedded(points: np.ndarray) -> np.ndarray:
        """A periodic axis becomes a circle."""
        turns = (points / extent).T
        circles = (np.array([np.cos(2 * np.pi * s), np.sin(2 * np.pi * s)]) / (2 * np.pi) for s in turns)
        return np.vstack([c if np.isfinite(p) else s for s, c, p in zip(turns, circles, periods, strict=True)]).T

    sample = np.random.default_rng(0).permutation(len(places))[:_FITTED_POINTS]
    at, series = embedded(places[sample]), (values - mean)[sample][:, :: values.shape[1] // 16 + 1]

    def likelihood(x: np.ndarray) -> tuple[float, float]:
        """Minus twice its logarithm for each value, and the variance that maximises it."""
        scaled = at / np.exp(x[own])
        factor = cho_factor(matern(cdist(scaled, scaled)) + np.exp(x[-1]) * np.eye(len(at)), check_finite=False)
        variance = float(np.mean(series * cho_solve(factor, series, check_finite=False))) + 1e-300
        return np.log(variance) + 2 * np.log(factor[0].diagonal()).mean(), variance

    start, bounds = np.r_[[-1.5] * len(extent), -4], [(-5, 1)] * len(extent) + [(np.log(_LEAST_NUGGET), 3)]
    simplex = start + np.vstack([0 * start, np.diag([0.7] * len(extent) + [2.0])])
    options = {"initial_simplex": simplex, "fatol": 0.01, "xatol": np.inf, "maxfev": 60}
    best = minimize(lambda x: likelihood(x)[0], start, method="Nelder-Mead", bounds=bounds, options=options).x

    lengths, nugget = np.exp(best[own]), np.exp(best[-1])
    centres, means, counts = _averaged(embedded(places) / lengths, values - mean)
    inverse = cho_solve(cho_factor(matern(cdist(centres, centres)) + np.diag(nugget / counts)), np.eye(len(centres)))
    weights, wanted = inverse @ means, embedded(targets) / lengths
    parts = [matern(cdist(wanted[k : k + _BATCH], centres)) @ weights for k in range(0, len(wanted), _BATCH)]
    error = np.sqrt(np.mean((weights / inverse.diagonal()[:, None]) ** 2))
    return Kriged(mean + np.vstack(parts), float(np.sqrt(nugget * likelihood(best)[1])), float(error))


def _averaged(places: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The mean place and values in each of at most `_MOST_POINTS` cubic cells, and how many points each holds."""
    side, cell = 1e-3, np.arange(len(places))
    while cell.max() >= _MOST_POINTS:
        side *= 1.25
        cell = np.unique(np.floor(places / side), axis=0, return_inverse=True)[1].ravel()
    counts, sums = np.bincount(cell), np.zeros((cell.max() + 1, places.shape[1] + values.shape[1]))
    np.add.at(sums, cell, np.hstack([places, values]))
    return sums[:, : places.shape[1]] / counts[:, None], sums[:, places.shape[1] :] / counts[:, None], counts
