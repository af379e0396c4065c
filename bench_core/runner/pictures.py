"""The few small arrays from which the page draws a cell. `Record` describes them."""

import math

import numpy as np

from bench_core.domain.fields import Fields
from bench_core.domain.grid import Grid

_MOST_POINTS = 256


def data_pictures(measurements: Fields, solution: Fields) -> dict[str, np.ndarray]:
    """All pictures but the reconstruction."""
    t = _times(measurements)
    ranges = [*solution.grid.coordinates, t][:2]
    return {
        "t": t if solution.grid.ndim > 1 else t[-1:],
        "extent": np.array([end for points in ranges for end in (points[0], points[-1])]),
        "measurement": _picture(measurements, t, measurements.grid),
        "truth": _picture(solution, t, solution.grid),
    }


def reconstruction_picture(estimate: Fields, sensors: Fields, grid: Grid) -> np.ndarray:
    """The estimate at the times and on the grid of the truth's picture, so that the two can be subtracted."""
    return _picture(estimate, _times(sensors), grid)[:, [estimate.names.index(name) for name in sensors.names]]


def compacted(pictures: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """In half precision where its rounding would show neither in a field nor in the reconstruction's error."""
    truth = pictures["truth"]
    visible = (np.nanmax(truth, axis=(0, 2, 3)) - np.nanmin(truth, axis=(0, 2, 3))) / 500
    if "reconstruction" in pictures:
        error = np.nan_to_num(np.abs(pictures["reconstruction"] - truth))
        visible = np.minimum(visible, error.mean(axis=(0, 2, 3)) / 5)
    with np.errstate(over="ignore"):
        halved = {name: values.astype(np.float16) for name, values in pictures.items() if values.ndim == 4}
    rounding = np.max([np.nan_to_num(np.abs(halved[name] - pictures[name])).max((0, 2, 3)) for name in halved], 0)
    return pictures | halved if (rounding <= visible).all() else pictures


def _times(sensors: Fields) -> np.ndarray:
    """The first, middle and last frame. In one dimension, time is an axis of the picture."""
    count = 3 if sensors.grid.ndim > 1 else min(len(sensors.t), _MOST_POINTS)
    return sensors.t[np.linspace(0, len(sensors.t) - 1, count).round().astype(int)]


def _picture(fields: Fields, t: np.ndarray, grid: Grid) -> np.ndarray:
    shown = fields.resampled(t, grid).middle_plane()
    values, grid = shown.values, shown.grid
    values = values[:, :, *(slice(None, None, math.ceil(n / _MOST_POINTS)) for n in grid.shape)]
    if grid.ndim == 1:
        values = values.transpose(1, 2, 0)[None]
    return values.astype(np.float32)
