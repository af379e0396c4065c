"""A smooth, gap-free copy of the measurements, for edge values and rough magnitudes."""

import numpy as np

from bench_core.domain.fields import Fields
from bench_core.observations.gaps import fill_gaps


def smoothed(measurements: Fields, noise: np.ndarray) -> Fields:
    """Whittaker's smoother along time and then each space axis, its strength chosen by Mallows' Cp."""
    result = np.empty(measurements.values.shape)
    for index, name in enumerate(measurements.names):
        values, variance = fill_gaps(measurements[name]), noise[index] ** 2
        for axis, points in enumerate((measurements.t, *measurements.grid.coordinates)):
            roughness, modes = _roughness(points)
            amplitudes = np.tensordot(modes.T, values, (1, axis))
            power = np.mean(amplitudes.reshape(len(points), -1) ** 2, axis=1)
            kept = 1 / (1 + np.geomspace(1e-6, 1e9, 61)[:, None] * roughness)
            best = kept[np.argmin((1 - kept) ** 2 @ power + 2 * variance * kept.sum(1))]
            values = np.moveaxis(np.tensordot(modes * best, amplitudes, 1), 0, axis)
            variance *= np.mean(best**2)
        result[:, index] = values
    return Fields(measurements.t, measurements.grid, measurements.names, result)


def _roughness(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues and eigenvectors of the sum of squared third divided differences."""
    differences, nodes = np.eye(len(points)), points / np.median(np.diff(points))
    for order in range(1, min(4, len(points))):
        differences = order * np.diff(differences, axis=0) / (nodes[order:] - nodes[:-order])[:, None]
    roughness, modes = np.linalg.eigh(differences.T @ differences)
    return roughness.clip(0), modes
