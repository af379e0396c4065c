"""Estimating measurement noise from the measurements alone."""

import numpy as np

from bench_core.domain.fields import Fields


def estimate_noise(measurements: Fields, order: int = 4) -> np.ndarray:
    """Each field's standard deviation of white noise.

    High differences cancel a smooth signal and keep the noise. Signal that is left can only raise the figure,
    so the smallest over time and the space axes is taken. Gaps are left out.
    """
    grid = measurements.grid
    axes = [(0, measurements.t), *((axis + 1, points) for axis, points in enumerate(grid.coordinates))]
    return np.array(
        [min(_along(measurements[name], axis, points, order) for axis, points in axes) for name in measurements.names]
    )


def _along(values: np.ndarray, axis: int, points: np.ndarray, order: int) -> float:
    """The root mean square of divided differences, each scaled to pass white noise unchanged."""
    count = len(points) - order
    if count < 1:
        return np.inf
    nodes = np.lib.stride_tricks.sliding_window_view(points / np.ptp(points) * len(points), order + 1)
    weights = 1 / (nodes[:, :, None] - nodes[:, None, :] + np.eye(order + 1)).prod(axis=2)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    lined_up = np.moveaxis(values, axis, -1)
    differences = np.asarray(sum(weights[:, i] * lined_up[..., i : i + count] for i in range(order + 1)))
    known = differences[np.isfinite(differences)]
    return float(np.sqrt(np.mean(known**2))) if known.size else np.inf
