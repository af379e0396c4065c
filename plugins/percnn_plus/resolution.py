"""Chooses the model's grid from the data's spectrum, and thins data that are finer than it needs."""

from dataclasses import replace

import numpy as np
from scipy import fft

from bench_core import Fields, InstrumentNoise, fill_gaps

_COMFORTABLE = 0.45
"""The share of the grid's wavenumbers that eighth-order differences handle well."""
_CROWDED = 1.5 * _COMFORTABLE
"""Above this share the grid is made twice as fine. The margin avoids that cost where the stencils nearly suffice."""
_MOST_POINTS_TO_REFINE = 128**2
"""A larger plane is left as it is, since refining it makes every rollout at least four times as slow."""
_MOST_FRAMES, _MOST_VALUES = 400, 600_000
"""Each frame forces a time step, and each term's sensitivity is as large as the data. So these trade the averaging of
noise for time and memory."""
_FEWEST_FRAMES = 40
"""The limit on values leaves at least these: nudging, and the test for systematic misfit, need close frames."""
_FEWEST_POINTS = {1: 128, 2: 48, 3: 20}
"""Along an axis, by the number of axes. Smaller grids are quick as they are."""
_LEAST_THINNING = 1.2
"""Thinning by less would save too little time to be worth the loss of resolution."""
_SPECTRUM_FRAMES = 100
"""About this many frames are averaged. Neighbouring frames have nearly the same spectrum."""
_LEAST_SHARE = 0.05
"""However empty the spectrum looks, an axis is thinned at most ninefold."""
_TAIL_POINTS = 16
"""The spectrum's tail has one wavenumber for this many points: its top eighth, where signal is least likely."""
_FEWEST_IN_TAIL = 2
"""On a short axis, so that the tail is more than the Nyquist wave."""
_FLOOR_MARGIN, _FLOOR_DEVIATIONS = 1.1, 3
"""Signal must exceed the noise floor by this factor, since the floor is only estimated, and by this many standard
deviations of a mean periodogram, each 1 / √lines of it."""
_NEGLIGIBLE_POWER = 1e-6
"""A share of the mean power. Clean data have signal at every wavenumber, but less than this is not worth resolving."""
_NEGLIGIBLE_IF_LARGE = 1e-2
"""The same, on a grid so large that its frames cannot be thinned enough. The tail of a kink is then left unresolved."""
_NOISY_POWER, _HIDDEN_BANDWIDTH = 1e-5, 1.5
"""A floor above this share of the mean power hides signal that matters. The spectrum is then taken to reach this many
times as far as it can be seen."""


def choose_resolution(
    measurements: Fields, refine: int | None, noise: InstrumentNoise, is_cropped: bool = False
) -> tuple[Fields, int]:
    """The measurements to fit, and the fine-grid points per spacing between them. A given `refine` stays."""
    if refine is None:
        usable = (
            measurements.values if noise.outliers is None else np.where(noise.outliers, np.nan, measurements.values)
        )
        is_large = is_cropped or is_too_large(measurements)
        negligible = _NEGLIGIBLE_IF_LARGE if is_large else _NEGLIGIBLE_POWER
        shares = _occupied_shares(replace(measurements, values=usable), noise, negligible)
        small = measurements.grid.ndim == 1 or np.prod(measurements.grid.shape) <= _MOST_POINTS_TO_REFINE
        refine = 2 if max(shares) > _CROWDED and small and not measurements.grid.mask else 1
        if refine == 1:
            is_plain = noise.is_white and noise.outliers is None and not measurements.has_gaps
            for axis, share in enumerate(shares):
                measurements = _thin_axis(measurements, axis, _COMFORTABLE / share, is_plain)
    frames = len(measurements.t)
    every = max(-(-frames // _MOST_FRAMES), min(-(-measurements.values.size // _MOST_VALUES), frames // _FEWEST_FRAMES))
    return replace(measurements, t=measurements.t[::every], values=measurements.values[::every]), refine


def is_too_large(measurements: Fields) -> bool:
    """Whether even its fewest frames hold too many values, so that its shortest waves are given up."""
    return measurements.values[:_FEWEST_FRAMES].size > _MOST_VALUES


def _occupied_shares(measurements: Fields, model: InstrumentNoise, negligible: float) -> list[float]:
    """For each axis, the share of its wavenumbers that hold signal above the noise.

    The signal ends at the K that maximises Σ_(k ≤ K) (power_k − threshold), so a stray peak beyond it does not count.
    The power is the mean periodogram of all lines along the axis, under Hann's window if they are not periodic.
    """
    grid, every = measurements.grid, max(1, len(measurements.t) // _SPECTRUM_FRAMES)
    shares = [_LEAST_SHARE] * grid.ndim
    for name, noise in zip(measurements.names, model.sizes(), strict=True):
        values = fill_gaps(measurements[name][::every])
        for axis, n in enumerate(grid.shape):
            lines = np.moveaxis(values, axis + 1, -1).reshape(-1, n)
            lines = lines - lines.mean(1, keepdims=True)
            taper = np.ones(n) if grid.periodic_axes[axis] else np.sin(np.pi * (np.arange(n) + 0.5) / n) ** 2
            power = np.mean(np.abs(fft.rfft(lines * taper)) ** 2, axis=0) / np.sum(taper**2)
            floor = _noise_floor(noise, power, n)
            margin = _FLOOR_MARGIN + _FLOOR_DEVIATIONS / np.sqrt(len(lines))
            last = np.argmax(np.cumsum(power - margin * floor - negligible * power.mean()))
            hidden = _HIDDEN_BANDWIDTH if floor > max(_NOISY_POWER, negligible) * power.mean() else 1.0
            shares[axis] = max(shares[axis], hidden * (last + 1) / len(power))
    return shares


def _noise_floor(noise: float, power: np.ndarray, points: int) -> float:
    """The variance that was estimated, capped by the median of the tail of the periodogram `power` (wavenumber,).

    White noise has that variance at every wavenumber. But signal that leaks into the differences raises the estimate,
    and a floor above the spectrum's own tail would discard real waves. The cap is no estimate of the noise, since on a
    full spectrum the tail is signal. It only places the end of the signal, and never weights a residual.
    """
    return min(noise**2, np.median(power[-max(_FEWEST_IN_TAIL, points // _TAIL_POINTS) :]))


def _thin_axis(measurements: Fields, axis: int, factor: float, is_plain: bool) -> Fields:
    """Coarsen by at most `factor`. Under plain white noise, dropping Fourier modes loses nothing and keeps it white."""
    grid = measurements.grid
    n = grid.shape[axis]
    factor = min(factor, n / _FEWEST_POINTS[grid.ndim])
    if factor < _LEAST_THINNING or grid.mask:
        return measurements
    if grid.periodic_axes[axis] and is_plain:
        from scipy.signal import resample  # Its import takes most of a second, which few problems need to pay.

        size = fft.next_fast_len(int(np.ceil(n / factor)), real=True)
        values, factor = resample(measurements.values, size, axis=2 + axis), n / size
    else:
        intervals = 0 if grid.sides[axis][1].name == "data" else grid.intervals[axis]
        factor = max(every for every in range(1, int(factor) + 1) if intervals % every == 0)
        values = measurements.values.take(range(0, n, int(factor)), 2 + axis)
    spacing = tuple(h * factor if i == axis else h for i, h in enumerate(grid.spacing))
    return replace(measurements, grid=replace(grid, shape=values.shape[2:], spacing=spacing), values=values)
