"""How a state lies in memory: one flat array, each row a padded plane, so that a stencil is a fixed offset."""

from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np
from scipy import sparse

from bench_core.domain.boundaries import Condition, Fixed, FromData, Sides, continued
from bench_core.domain.grid import Grid
from bench_core.domain.mask import Mask

ALIGNMENT = 16
"""In elements: the widest vector in use."""
_CACHE_LINE = 64
"""In bytes."""
_ROW_MULTIPLE = 8
"""Lines are padded to whole 256-bit vectors of float32, so that a tap across lines is aligned like its centre."""


def _round_up(size: int, multiple: int) -> int:
    return -(-size // multiple) * multiple


def aligned_zeros(rows: int, size: int, dtype: np.dtype) -> np.ndarray:
    """Zeros of shape (rows, size) that start on a cache line."""
    raw = np.zeros(rows * size + ALIGNMENT, dtype)
    skip = -raw.ctypes.data % _CACHE_LINE // raw.itemsize
    return raw[skip : skip + rows * size].reshape(rows, size)


@dataclass(frozen=True)
class Layout:
    """A plane is a guard of zeros, the grid inside a halo of `radius` ghost cells, and another guard.

    At a `data` side the grid's own outermost cells are the halo. Of the `rows`, the first `fields` are measured.
    """

    grid: Grid
    rows: int
    fields: int
    radius: int
    further: Mask | None = None
    """Points that are prescribed besides those at the sides."""

    def _margin(self, side: Condition) -> int:
        return 0 if isinstance(side, FromData) else self.radius

    @cached_property
    def _margins(self) -> list[tuple[int, int]]:
        return [(self._margin(lower), self._margin(upper)) for lower, upper in self.grid.sides]

    @cached_property
    def padded(self) -> tuple[int, ...]:
        *lines, columns = (n + sum(margins) for n, margins in zip(self.grid.shape, self._margins, strict=True))
        return (*lines, _round_up(columns, _ROW_MULTIPLE))

    @cached_property
    def strides(self) -> tuple[int, ...]:
        return tuple(int(np.prod(self.padded[axis + 1 :])) for axis in range(self.grid.ndim))

    @cached_property
    def guard(self) -> int:
        return _round_up(self.radius * sum(self.strides) + 1, ALIGNMENT)

    @cached_property
    def span(self) -> int:
        """The cells that a kernel sweeps, halo included."""
        return _round_up(int(np.prod(self.padded)), ALIGNMENT)

    @property
    def plane(self) -> int:
        return self.span + 2 * self.guard

    @property
    def size(self) -> int:
        return self.rows * self.plane

    @cached_property
    def cells(self) -> np.ndarray:
        """The flat position of each (row, *grid.shape)."""
        return self.view(np.arange(self.size)).copy()

    @cached_property
    def prescribed(self) -> np.ndarray:
        """The points whose values are given: a rim as wide as the stencils' reach, or a fixed wall."""
        depths = [
            [1 if isinstance(side, Fixed) else self.radius * side.prescribes for side in own] for own in self.grid.sides
        ]
        free = np.zeros(self.grid.shape, bool)
        free[
            tuple(slice(lower, max(n - upper, 0)) for n, (lower, upper) in zip(self.grid.shape, depths, strict=True))
        ] = True
        return np.asarray((~free if self.further is None else ~free | self.further.excluded) & self.grid.inside)

    @cached_property
    def evolving(self) -> np.ndarray:
        """The points that follow the equation."""
        return np.asarray(self.grid.inside & ~self.prescribed)

    @cached_property
    def edge_cells(self) -> np.ndarray:
        """Of the measured fields at the prescribed points, as (field × point,)."""
        return self.cells[: self.fields, self.prescribed].ravel()

    @cached_property
    def continuation(self) -> sparse.csr_array:
        """(cell, cell): every cell's value from those that evolve or are prescribed. Cells without one are zero."""
        axes = zip(self.grid.shape, self.grid.sides, self._margins, self.padded, strict=True)
        plane = sparse.coo_array(reduce(sparse.kron, [self._along_axis(*axis) for axis in axes]))
        held = np.zeros(self.size, bool)
        held[self.cells[:, self.evolving]] = held[self.edge_cells] = True
        targets = np.add.outer(self.guard + self.plane * np.arange(self.rows), plane.row)
        sources = self.cells.reshape(self.rows, -1)[:, plane.col]
        weights = plane.data * held[sources]
        kept = weights != 0
        return sparse.csr_array((weights[kept], (targets[kept], sources[kept])), shape=(self.size, self.size))

    def _along_axis(self, n: int, sides: Sides, margins: tuple[int, int], padded: int) -> sparse.coo_array:
        """(padded position, point). A ghost reads only points near the ends, so a short axis stands in for this one."""
        radius = self.radius
        ends = np.unique(np.r_[: radius + 1, n - radius - 1 : n].clip(0, n - 1))
        short = continued(np.eye(len(ends)), 0, radius, sides)
        lower, upper = short[radius - margins[0] : radius], short[radius + len(ends) :][: margins[1]]
        to_points = sparse.eye_array(n, format="csr")[ends]
        parts = [sparse.csr_array(lower) @ to_points, sparse.eye_array(n), sparse.csr_array(upper) @ to_points]
        return sparse.coo_array(sparse.vstack([*parts, sparse.csr_array((padded - n - sum(margins), n))]))

    @cached_property
    def halo(self) -> np.ndarray:
        """The swept cells that neither evolve nor are prescribed."""
        swept = np.zeros((self.rows, self.plane), bool)
        swept[:, self.guard : self.guard + self.span] = True
        swept.flat[self.cells[:, self.evolving].ravel()] = swept.flat[self.edge_cells] = False
        return np.flatnonzero(swept)

    def pack(self, values: np.ndarray, dtype: np.dtype) -> np.ndarray:
        """From (n, row, *grid.shape) to (n, size). The halo is left to be filled."""
        flat = aligned_zeros(len(values), self.size, dtype)
        self.view(flat)[...] = values
        return flat

    def view(self, flat: np.ndarray) -> np.ndarray:
        """The grid's part of (..., size), as (..., row, *grid.shape) without a copy."""
        planes = flat.reshape(*flat.shape[:-1], self.rows, self.plane)
        block = planes[..., self.guard : self.guard + int(np.prod(self.padded))]
        inner: Any = (slice(lower, lower + n) for n, (lower, _) in zip(self.grid.shape, self._margins, strict=True))
        return block.reshape(*planes.shape[:-1], *self.padded)[..., *inner]
