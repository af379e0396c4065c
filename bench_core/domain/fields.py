"""Fields sampled in time and space: measurements, solutions and reconstructions alike."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bench_core.domain.boundaries import boundary_text
from bench_core.domain.grid import Grid
from bench_core.domain.mask import Mask
from bench_core.errors import InputError


@dataclass(frozen=True, eq=False)
class Fields:
    """`values` has the axes (t, field) and then the grid's. Times increase, perhaps unevenly. NaN is a gap."""

    t: np.ndarray
    grid: Grid
    names: tuple[str, ...]
    values: np.ndarray

    def __post_init__(self) -> None:
        expected = (len(self.t), len(self.names), *self.grid.shape)
        if self.values.shape != expected:
            raise InputError(f"the values have shape {self.values.shape}, but times, fields and grid give {expected}")

    def __getitem__(self, name: str) -> np.ndarray:
        """One field, with the axes (t, x, ...)."""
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
        if grid.ndim != self.grid.ndim:
            raise InputError(f"fields in {self.grid.ndim}D cannot be resampled on a grid in {grid.ndim}D")
        if self.has_gaps and not (
            _are_among(t, self.t) and all(map(_are_among, grid.coordinates, self.grid.coordinates))
        ):
            return self._resampled_around_gaps(t, grid)
        values = _resample(self.values, 0, self.t, t, periodic=False)
        for axis, (old, new) in enumerate(zip(self.grid.coordinates, grid.coordinates, strict=True)):
            values = _resample(values, 2 + axis, old, new, self.grid.periodic_axes[axis])
        return Fields(t, grid, self.names, values)

    def _resampled_around_gaps(self, t: np.ndarray, grid: Grid) -> "Fields":
        """A gap is filled with its nearest value first. What lies nearer to a gap than to a value is a gap again."""
        from scipy.ndimage import distance_transform_edt

        gaps, apart = np.isnan(self.values), (1, 1e9, *[1] * grid.ndim)
        nearest = distance_transform_edt(gaps, apart, return_distances=False, return_indices=True)
        filled, share = (
            replace(self, values=own).resampled(t, grid)
            for own in (np.nan_to_num(self.values[tuple(nearest)]), gaps.astype(float))
        )
        return replace(filled, values=np.where(share.values > 0.5, np.nan, filled.values))

    def middle_plane(self) -> "Fields":
        """The cut along x and y through the middle of every further axis. In one or two dimensions, these fields."""
        grid = self.grid
        if grid.ndim <= 2:
            return self
        cut: Any = (..., *(n // 2 for n in grid.shape[2:]))
        boundary, mask = boundary_text(grid.sides[:2], grid.axes[:2]), grid.mask and Mask.of(grid.mask.excluded[cut])
        plane = Grid(grid.shape[:2], grid.spacing[:2], grid.origin[:2], boundary, mask)
        return Fields(self.t, plane, self.names, self.values[cut])


def _are_among(new: np.ndarray, old: np.ndarray) -> bool:
    nearest = old[np.searchsorted((old[1:] + old[:-1]) / 2, new)]
    return len(old) == 1 or bool(np.abs(nearest - new).max() <= 1e-6 * np.diff(old).min())


def _resample(values: np.ndarray, axis: int, old: np.ndarray, new: np.ndarray, periodic: bool) -> np.ndarray:
    if len(old) == 1:
        return values.take(np.zeros(len(new), int), axis)
    if _are_among(new, old):
        return values.take(np.searchsorted((old[1:] + old[:-1]) / 2, new), axis)

    from scipy.interpolate import CubicSpline

    if periodic:
        old = np.append(old, 2 * old[-1] - old[-2])
        values = np.concatenate([values, values.take([0], axis)], axis)
    return CubicSpline(old, values, axis=axis, bc_type="periodic" if periodic else "not-a-knot")(new)
