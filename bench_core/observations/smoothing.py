"""A smooth, gap-free copy of the measurements, for edge values and rough magnitudes."""

import numpy as np

from bench_core.domain.fields import Fields
from bench_core.observations.gaps import fill_gaps

_PENALISED_ORDER = 3
"""Third differences leave parabolas alone, so that peaks and the ends of an axis keep their curvature."""
_STRENGTHS = np.geomspace(1e-6, 1e9, 61)
"""From no smoothing to halving a wave 200 points long, four to a decade. Each moves the cut-off by 10%."""


def smoothed(measurements: Fields, noise: np.ndarray) -> Fields:
    """Whittaker's smoother along time and then each space axis, its strength chosen by Mallows' Cp.

    Along an axis the result is argmin |f − y|² + λ |D f|², for third differences D (Whittaker 1923; Eilers 2003). It
    keeps the share h = 1 / (1 + λ ρ) of each eigenvector of DᵀD with eigenvalue ρ. λ minimises
    Σ (1 − h)² power + 2 σ² Σ h (Mallows 1973), and the next axis is left with the variance σ² mean(h²).

    `noise` is σ, as (field,). The result has the shape of the measurements.
    """
    result = np.empty(measurements.values.shape)
    for index, name in enumerate(measurements.names):
        values, variance = fill_gaps(measurements[name]), noise[index] ** 2
        for axis, points in enumerate((measurements.t, *measurements.grid.coordinates)):
            roughness, modes = _roughness(points)
            amplitudes = np.tensordot(modes.T, values, (1, axis))
            power = np.mean(amplitudes.reshape(len(points), -1) ** 2, axis=1)
            kept = 1 / (1 + _STRENGTHS[:, None] * roughness)
            best = kept[np.argmin((1 - kept) ** 2 @ power + 2 * variance * kept.sum(1))]
            values = np.moveaxis(np.tensordot(modes * best, amplitudes, 1), 0, axis)
            variance *= np.mean(best**2)
        result[:, index] = values
    return Fields(measurements.t, measurements.grid, measurements.names, result)


def _roughness(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues (mode,) and eigenvectors (point, mode) of DᵀD, for divided differences D at `points` (point,)."""
    differences, nodes = np.eye(len(points)), points / np.median(np.diff(points))
    for order in range(1, min(_PENALISED_ORDER + 1, len(points))):
        differences = order * np.diff(differences, axis=0) / (nodes[order:] - nodes[:-order])[:, None]
    roughness, modes = np.linalg.eigh(differences.T @ differences)
    return roughness.clip(0), modes
