"""Sensors that lie on no grid: how the model's frames are read at them, and which region they cover."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage, sparse
from scipy.spatial import KDTree

from bench_core import AtPoints, Grid

_NODES = {1: 8, 2: 6, 3: 4}
"""Along an axis, in the interpolation, by the number of axes. Its order is then about that of the stencils."""
_WIDEST_HOLE = 2.5
"""In sensor spacings: the radius up to which a place without sensors is chance, and still belongs to the region."""
_NEARLY_FULL = 0.93
"""Sensors that cover this share of their box are taken to fill it."""


@dataclass(frozen=True, eq=False)
class ScatteredSensors:
    """`places` (place, axis). Values are (frame, field, place), or with a time for each place (1, field, place)."""

    places: np.ndarray
    times: np.ndarray | None = None

    @cached_property
    def neighbours(self) -> np.ndarray:
        """The nearest other place of each, in a box whose sides are alike."""
        points = self.places if self.times is None else np.column_stack([self.times, self.places])
        nearest = KDTree(points / np.ptp(points, axis=0)).query(points / np.ptp(points, axis=0), 2)[1]
        return np.where(nearest[:, 1] == np.arange(len(points)), nearest[:, 0], nearest[:, 1])

    def reading(self, t: np.ndarray, grid: Grid, dtype: np.dtype) -> "Reading":
        times, frames = (np.zeros(len(self.places)), np.zeros(1)) if self.times is None else (self.times, t)
        matrix = AtPoints(times, self.places).matrix(frames, grid, _NODES[grid.ndim])
        return Reading(sparse.csr_array(matrix, dtype=dtype), len(t), self.times is None)

    def region(self, grid: Grid) -> np.ndarray | None:
        """True at the grid points well among the sensors. None if they fill the grid's box."""
        if grid.ndim == 1 or any(grid.periodic_axes):
            return None
        points = np.stack(np.meshgrid(*grid.coordinates, indexing="ij"), axis=-1)
        tree = KDTree(np.unique(self.places, axis=0))
        distances = tree.query(points)[0]
        spacing = float(np.median(tree.query(tree.data, min(2 * grid.ndim + 1, tree.n))[0][:, -1]))
        reach = _WIDEST_HOLE * max(spacing, min(grid.spacing))
        near = ndimage.binary_fill_holes(distances < reach)
        if near.all():
            return None
        region = ndimage.distance_transform_edt(near, sampling=grid.spacing) > reach + spacing / 2
        return None if region.mean() > _NEARLY_FULL else np.asarray(region)


@dataclass(frozen=True, eq=False)
class Reading:
    """The observation operator H on the fields at all frames and grid points, (n, frame, field × point)."""

    matrix: sparse.csr_array
    frames: int
    by_frame: bool

    def __call__(self, seen: np.ndarray, fields: int) -> np.ndarray:
        values = seen.reshape(len(seen), self.frames, fields, seen.shape[-1] // fields)
        lines = values if self.by_frame else values.swapaxes(1, 2)
        read = (self.matrix @ lines.reshape(-1, self.matrix.shape[1]).T).T
        return np.ascontiguousarray(read).reshape(
            len(seen), self.frames if self.by_frame else 1, fields, self.matrix.shape[0]
        )

    def transposed(self, values: np.ndarray) -> np.ndarray:
        count, _, fields, places = values.shape
        spread = (self.matrix.T @ values.reshape(-1, places).T).T
        if self.by_frame:
            return np.ascontiguousarray(spread).reshape(count, self.frames, -1)
        return spread.reshape(count, fields, self.frames, -1).swapaxes(1, 2).reshape(count, self.frames, -1)
