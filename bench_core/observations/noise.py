"""Models of measurement noise, and the one estimator of its size."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from bench_core.domain.fields import Fields
from bench_core.domain.weights import node_products
from bench_core.errors import InputError


class NoiseModel(ABC):
    """The distribution of measured minus true values. Arrays are shaped like a run's values, with fields on axis 1."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
        """One realisation of the noise."""

    @abstractmethod
    def whitened(self, residuals: np.ndarray) -> np.ndarray:
        """C^(-1/2) r for the covariance C. It makes pure noise standard normal, so its sum of squares is χ²."""


@dataclass(frozen=True, eq=False)
class WhiteNoise(NoiseModel):
    """Independent and Gaussian, with one standard deviation for each field."""

    deviations: np.ndarray

    def __post_init__(self) -> None:
        if (np.asarray(self.deviations) < 0).any():
            raise InputError("a standard deviation of the noise is negative")

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
        return np.asarray(self._aligned(len(shape)) * rng.normal(size=shape))

    def whitened(self, residuals: np.ndarray) -> np.ndarray:
        return np.asarray(residuals / self._aligned(residuals.ndim))

    def _aligned(self, ndim: int) -> np.ndarray:
        return np.reshape(self.deviations, (-1, *[1] * (ndim - 2)))


class Uncertainties(WhiteNoise):
    """Independent and Gaussian, with a standard deviation for each value, as an instrument reports them."""

    def _aligned(self, ndim: int) -> np.ndarray:
        return self.deviations


def estimate_noise(measurements: Fields, order: int = 4) -> np.ndarray:
    """Each field's standard deviation of white noise, as (field,).

    Signal that the differences leave can only raise `noise_along`, so its least over time and the space axes is taken.
    """
    axes = list(enumerate((measurements.t, *measurements.grid.coordinates)))
    return np.array(
        [min(noise_along(measurements[name], axis, order, at) for axis, at in axes) for name in measurements.names]
    )


def noise_along(values: np.ndarray, axis: int, order: int, points: np.ndarray | None = None) -> float:
    """The root mean square of `unit_differences`, without gaps; infinite if none is left.

    This is the difference-based estimator of Gasser, Sroka and Jennen-Steinmetz (1986), at any order.
    """
    differences = unit_differences(values, axis, order, points)
    known = differences[np.isfinite(differences)]
    return float(np.sqrt(np.mean(known**2))) if known.size else np.inf


def unit_differences(values: np.ndarray, axis: int, order: int, points: np.ndarray | None = None) -> np.ndarray:
    """d_i = Σ_j w_ij values[i + j]: the divided differences along an axis, scaled so that Σ_j w_ij² = 1.

    They cancel polynomials below `order`, and keep the size of white noise. `points` are the coordinates along the
    axis, even by default. In the result that axis comes last, and is shorter by `order`.
    """
    lined_up = np.moveaxis(values, axis, -1)
    n = lined_up.shape[-1]
    if n <= order:
        return np.empty((*lined_up.shape[:-1], 0))
    nodes = np.arange(n, dtype=float) if points is None else points / np.ptp(points) * n
    weights = 1 / node_products(np.lib.stride_tricks.sliding_window_view(nodes, order + 1))
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    return np.asarray(sum(weights[:, i] * lined_up[..., i : i + n - order] for i in range(order + 1)))
