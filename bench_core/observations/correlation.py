"""The correlation of noise along one axis: its form, its fit to samples, and the whitening that undoes it."""

from dataclasses import dataclass

import numpy as np

_LEAST_WHITE = 0.02
"""The share of the variance that is taken to be white. Smoothed noise has next to none at short waves, and whitening
would leave nothing there but a model's own error."""
_BLOCK = 48
"""Points of a line that are fitted together. Longer ones cost more, and add little about the correlation's length."""
_MOST_BLOCKS = 6
_GAIN_PER_PARAMETER = 12
"""Twice the log-likelihood that a part of the correlation must gain. Chance gives that about once in a thousand."""
_OVERLAP = 3
"""Lines of differences overlap, so that only about one in so many is independent."""


@dataclass(frozen=True)
class Correlation:
    """ρ(d) = common + decaying × exp(-(d / length)^exponent) between distinct points, at a distance d in samples.

    The `common` share is an offset that a whole line has. The exponent 1 gives a drift, and 2 smoothed noise.
    """

    common: float = 0.0
    decaying: float = 0.0
    length: float = 1.0
    exponent: float = 1.0

    def matrix(self, distances: np.ndarray) -> np.ndarray:
        """For the distances (point, point)."""
        shared = self.common + self.decaying * np.exp(-((distances / self.length) ** self.exponent))
        return np.asarray(shared + (1 - self.common - self.decaying) * np.eye(len(distances)))


def distances_along(points: np.ndarray, periodic: bool = False) -> np.ndarray:
    """(point, point), in median spacings. Around a periodic axis they are chords, which keeps correlations definite."""
    apart = np.abs(points[:, None] - points) / np.median(np.diff(points))
    return np.asarray(len(points) / np.pi * np.sin(np.pi * apart / len(points)) if periodic else apart)


def fit_correlation(lines: np.ndarray, distances: np.ndarray) -> Correlation | None:
    """The likeliest for `lines` (line, point) of noise, which may have gaps. None if white noise will do.

    It minimises ln det K + n ln tr(K⁻¹ S), for the sample covariance S of blocks of n points: minus twice the Gaussian
    log-likelihood of a line, with the variance eliminated. Each part of the correlation must pay for itself.
    """
    from scipy.optimize import minimize

    known, samples = np.isfinite(lines), []
    for block in np.array_split(np.arange(len(distances)), -(-len(distances) // _BLOCK))[:_MOST_BLOCKS]:
        values, present = np.nan_to_num(lines[:, block]), known[:, block].astype(float)
        samples.append((distances[np.ix_(block, block)], values.T @ values / np.maximum(present.T @ present, 1)))
    count, size = known.sum() / len(distances) / _OVERLAP, sum(len(apart) for apart, _ in samples)

    def cost(correlation: Correlation) -> float:
        matrices = [(correlation.matrix(apart), sample) for apart, sample in samples]
        trace = sum(np.sum(np.linalg.inv(K) * sample) for K, sample in matrices)
        total = sum(np.linalg.slogdet(K)[1] for K, _ in matrices) + size * np.log(max(trace, 1e-300))
        return float(count * total) if trace > 0 else np.inf

    def from_unbounded(x: np.ndarray, has_common: bool, has_decaying: bool) -> Correlation:
        shares = np.exp(np.clip([0, x[0], x[1]], -20, 20)) * [1, has_common, has_decaying]
        _, common, decaying = (1 - _LEAST_WHITE) * shares / shares.sum()
        return Correlation(common, decaying, float(np.exp(np.clip(x[2], -1.5, 5))), 1.5 + np.sin(x[3]) / 2)

    white = cost(Correlation())
    trials = [
        Correlation(0.03),
        Correlation(0, 0.1, 1),
        Correlation(0, 0.05, 5),
        Correlation(0.3),
        Correlation(0, 0.7, 2),
    ]
    if not white - min(map(cost, trials)) > _GAIN_PER_PARAMETER / 2:
        return None
    found: dict[Correlation | None, float] = {None: white}
    for parts, free in ((True, False), [0]), ((False, True), [1, 2, 3]), ((True, True), [0, 1, 2, 3]):
        basis, start = np.eye(4)[free], np.array([0.0, 1.0, 1.0, -0.5])

        def at(x: np.ndarray, basis: np.ndarray = basis, parts: tuple[bool, bool] = parts) -> Correlation:
            return from_unbounded(x @ basis, *parts)

        simplex = start[free] + np.vstack([np.zeros(len(free)), np.eye(len(free))])
        options = {"initial_simplex": simplex, "fatol": 0.3, "xatol": np.inf, "maxfev": 150}
        best = minimize(lambda x, at=at: cost(at(x)), start[free], method="Nelder-Mead", options=options)
        found[at(best.x)] = best.fun + _GAIN_PER_PARAMETER * sum(parts)
    return min(found, key=found.__getitem__)


class LineWhitening:
    """L⁻¹ along one axis, for the Cholesky factor L of the correlation among those points of a line that are present.

    `axis` counts from the end, so that arrays may have further axes in front.
    """

    def __init__(self, correlation: np.ndarray, present: np.ndarray, axis: int) -> None:
        self._axis, lines = axis, np.moveaxis(present, axis, -1).reshape(-1, len(correlation))
        patterns, own = np.unique(lines[lines.any(axis=1)], axis=0, return_inverse=True)
        factors = np.linalg.cholesky(
            np.where(patterns[:, None] & patterns[:, :, None], correlation, np.eye(len(correlation)))
        )
        inverses = np.linalg.inv(factors) * patterns[:, None]
        index = np.zeros(len(lines), int)
        index[lines.any(axis=1)] = own.ravel()
        self._matrices = inverses if len(patterns) == 1 else inverses[index].astype(np.float32)

    def __call__(self, values: np.ndarray, transposed: bool = False) -> np.ndarray:
        """Lines that have no point present must hold zeros."""
        lined_up = np.moveaxis(values, self._axis, -1)
        matrices = (self._matrices if transposed else self._matrices.swapaxes(1, 2)).astype(values.dtype, copy=False)
        lines = lined_up.reshape(-1, len(matrices), lined_up.shape[-1]).swapaxes(0, 1)
        return np.moveaxis((lines @ matrices).swapaxes(0, 1).reshape(lined_up.shape), -1, self._axis)
