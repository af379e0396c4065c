"""Chooses the model's grid from the data's spectrum, and thins data that are finer than it needs."""

from dataclasses import replace

import numpy as np
from scipy import fft

from bench_core import Fields, estimate_noise, fill_gaps

_COMFORTABLE = 0.45
"""The share of the grid's wavenumbers that eighth-order differences handle well."""
_MOST_FRAMES, _MOST_VALUES = 400, 600_000
_FEWEST_POINTS = {1: 128, 2: 48}


def choose_resolution(measurements: Fields, refine: int | None) -> tuple[Fields, int]:
    """The measurements to fit, and the fine-grid points per spacing between them."""
    if refine is None:
        shares = _occupied_shares(measurements)
        small = measurements.grid.ndim == 1 or np.prod(measurements.grid.shape) <= 128**2
        refine = 2 if max(shares) > 1.5 * _COMFORTABLE and small else 1
        if refine == 1:
            for axis, share in enumerate(shares):
                measurements = _thin_axis(measurements, axis, _COMFORTABLE / share)
    frames = len(measurements.t)
    every = max(-(-frames // _MOST_FRAMES), min(-(-measurements.values.size // _MOST_VALUES), frames // 40))
    return replace(measurements, t=measurements.t[::every], values=measurements.values[::every]), refine


def _occupied_shares(measurements: Fields) -> list[float]:
    """For each axis, the share of its wavenumbers that hold signal above the noise and above a millionth."""
    grid, every = measurements.grid, max(1, len(measurements.t) // 100)
    shares = [0.05] * grid.ndim
    for name, noise in zip(measurements.names, estimate_noise(measurements), strict=True):
        values = fill_gaps(measurements[name][::every])
        for axis, n in enumerate(grid.shape):
            lines = np.moveaxis(values, axis + 1, -1).reshape(-1, n)
            lines = lines - lines.mean(1, keepdims=True)
            taper = np.ones(n) if grid.periodic else np.sin(np.pi * (np.arange(n) + 0.5) / n) ** 2
            power = np.mean(np.abs(fft.rfft(lines * taper)) ** 2, axis=0) / np.sum(taper**2)
            floor = min(noise**2, np.median(power[-max(2, n // 16) :]))
            last = np.argmax(np.cumsum(power - (1.1 + 3 / np.sqrt(len(lines))) * floor - 1e-6 * power.mean()))
            hidden = 1.5 if floor > 1e-5 * power.mean() else 1.0  # The spectrum goes on beneath the noise.
            shares[axis] = max(shares[axis], hidden * (last + 1) / len(power))
    return shares


def _thin_axis(measurements: Fields, axis: int, factor: float) -> Fields:
    """Coarsen by at most `factor`. Dropping Fourier modes loses nothing, and the noise left is still white."""
    grid = measurements.grid
    n = grid.shape[axis]
    factor = min(factor, n / _FEWEST_POINTS[grid.ndim])
    if factor < 1.2:
        return measurements
    if grid.periodic and not measurements.has_gaps:
        from scipy.signal import resample  # Its import takes most of a second, which few problems need to pay.

        size = fft.next_fast_len(int(np.ceil(n / factor)), real=True)
        values, factor = resample(measurements.values, size, axis=2 + axis), n / size
    else:
        intervals = {"periodic": n, "zero-flux": n - 1, "data": 0}[grid.boundary]
        factor = max(every for every in range(1, int(factor) + 1) if intervals % every == 0)
        values = measurements.values.take(range(0, n, int(factor)), 2 + axis)
    spacing = tuple(h * factor if i == axis else h for i, h in enumerate(grid.spacing))
    return replace(measurements, grid=replace(grid, shape=values.shape[2:], spacing=spacing), values=values)
