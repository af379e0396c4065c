"""Leaves out the margins of a large domain in which nothing happens, as around a spreading drop."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from bench_core import Fields, Grid, estimate_noise

_FEWEST_POINTS = 96**2
"""A smaller grid is quick as it is."""
_WINDOW, _DEVIATIONS, _FAINT = 5, 7, 1e-4
"""A mean over so many frames and points along each axis is at rest if it is within so many of its standard deviations
of the field's median, or within this share of the field's range."""
_PADDING = 0.12
"""Of the active part's length, on either side."""
_WORTHWHILE = 0.6
"""The largest share of the points that a crop may keep."""


def active_part(fields: Fields) -> tuple[slice, ...] | None:
    """The box along the space axes outside which every field keeps one value. None if that would save little."""
    grid = fields.grid
    if grid.ndim == 1 or np.prod(grid.shape) < _FEWEST_POINTS or grid.mask or fields.has_gaps:
        return None
    thinned = fields.values[:: len(fields.t) // (4 * _WINDOW) + 1]
    noise = estimate_noise(replace(fields, t=np.arange(float(len(thinned))), values=thinned))
    active = np.zeros(grid.shape, bool)
    for values, size in zip(thinned.swapaxes(0, 1), noise, strict=True):
        departure = ndimage.uniform_filter(values - np.median(values), _WINDOW, mode="constant")
        active |= np.abs(departure).max(axis=0) > _DEVIATIONS * size / _WINDOW ** (values.ndim / 2) + _FAINT * np.ptp(
            values
        )
    box = []
    for indices, n in zip(np.nonzero(active), grid.shape, strict=True):
        margin = round(_PADDING * np.ptp(indices)) + _WINDOW if indices.size else n
        if not indices.size or indices.min() < margin or indices.max() + margin >= n:
            return None
        box.append(slice(indices.min() - margin, indices.max() + margin + 1))
    return tuple(box) if active[tuple(box)].size <= _WORTHWHILE * active.size else None


def cropped(fields: Fields, box: tuple[slice, ...]) -> Fields:
    """The fields are level at its sides."""
    grid, values = fields.grid, fields.values[:, :, *box]
    origin = tuple(float(points[own.start]) for points, own in zip(grid.coordinates, box, strict=True))
    return replace(fields, grid=Grid(values.shape[2:], grid.spacing, origin, "zero-flux"), values=values)


def uncropped(fields: Fields, whole: Grid) -> Fields:
    """On the `whole` grid, with the values at the sides carried outwards."""
    inside = fields.resampled(fields.t, replace(whole, boundary="data")).values
    for axis, (points, known) in enumerate(zip(whole.coordinates, fields.grid.coordinates, strict=True)):
        first, end = np.searchsorted(points, known[[0, -1]] + np.array([-0.01, 0.01]) * whole.spacing[axis])
        inside = inside.take(np.arange(len(points)).clip(first, end - 1), 2 + axis)
    return replace(fields, grid=whole, values=inside)
