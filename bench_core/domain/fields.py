"""Fields sampled in time and space: measurements, solutions and reconstructions alike."""

from dataclasses import dataclass

import numpy as np

from bench_core.domain.grid import Grid
from bench_core.errors import InputError


@dataclass(frozen=True, eq=False)
class Fields:
    """`values` has the axes (t, field, x) or (t, field, x, y). Times increase, perhaps unevenly. NaN is a gap."""

    t: np.ndarray
    grid: Grid
    names: tuple[str, ...]
    values: np.ndarray

    def __post_init__(self) -> None:
        expected = (len(self.t), len(self.names), *self.grid.shape)
        if self.values.shape != expected:
            raise InputError(f"the values have shape {self.values.shape}, but times, fields and grid give {expected}")

    def __getitem__(self, name: str) -> np.ndarray:
        """One field, with the axes (t, x) or (t, x, y)."""
        return self.values[:, self.names.index(name)]

    @property
    def has_gaps(self) -> bool:
        return bool(np.isnan(self.values).any())

    @property
    def evenly_timed(self) -> bool:
        steps = np.diff(self.t)
        return bool(np.ptp(steps) <= 1e-3 * steps.mean())

    def resampled(self, t: np.ndarray, grid: Grid) -> "Fields":
        """These fields at other times and points: exact where they coincide, by cubic splines elsewhere."""
        values = _resample(self.values, 0, self.t, t, periodic=False)
        for axis, (old, new) in enumerate(zip(self.grid.coordinates, grid.coordinates, strict=True)):
            values = _resample(values, 2 + axis, old, new, self.grid.periodic)
        return Fields(t, grid, self.names, values)


def _resample(values: np.ndarray, axis: int, old: np.ndarray, new: np.ndarray, periodic: bool) -> np.ndarray:
    if len(old) == 1:
        return values.take(np.zeros(len(new), int), axis)
    tolerance = 1e-6 * np.diff(old).min()
    nearest = np.searchsorted(old, new - tolerance).clip(max=len(old) - 1)
    if np.abs(old[nearest] - new).max() <= tolerance:
        return values.take(nearest, axis)

    from scipy.interpolate import CubicSpline

    if periodic:
        old = np.append(old, 2 * old[-1] - old[-2])
        values = np.concatenate([values, values.take([0], axis)], axis)
    return CubicSpline(old, values, axis=axis, bc_type="periodic" if periodic else "not-a-knot")(new)
