"""How a state lies in memory: one flat array, each field a padded plane, so that a stencil is a fixed offset."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bench_core.domain.boundaries import continued_on_all_sides
from bench_core.domain.grid import Grid

ALIGNMENT = 16
"""In elements: the widest vector in use."""
_CACHE_LINE = 64
"""In bytes."""
_ROW_MULTIPLE = 8
"""Rows are padded to whole 256-bit vectors of float32, so that a tap across rows is aligned like its centre."""


def _round_up(size: int, multiple: int) -> int:
    return -(-size // multiple) * multiple


def aligned_zeros(rows: int, size: int, dtype: np.dtype) -> np.ndarray:
    """Zeros of shape (rows, size) that start on a cache line."""
    raw = np.zeros(rows * size + ALIGNMENT, dtype)
    skip = -raw.ctypes.data % _CACHE_LINE // raw.itemsize
    return raw[skip : skip + rows * size].reshape(rows, size)


@dataclass(frozen=True)
class Layout:
    """A plane is a guard of zeros, the grid inside a halo of `radius` cells, and another guard.

    With a `data` boundary the grid's own outermost cells are the halo.
    """

    grid: Grid
    fields: int
    radius: int

    @property
    def margin(self) -> int:
        return 0 if self.grid.boundary == "data" else self.radius

    @cached_property
    def padded(self) -> tuple[int, ...]:
        *rows, columns = (n + 2 * self.margin for n in self.grid.shape)
        return (*rows, _round_up(columns, _ROW_MULTIPLE))

    @property
    def strides(self) -> tuple[int, ...]:
        return (self.padded[-1], 1)[-self.grid.ndim :]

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
        return self.fields * self.plane

    @cached_property
    def cells(self) -> np.ndarray:
        """The flat position of each (field, x[, y])."""
        within = np.tensordot(self.strides, np.indices(self.grid.shape) + self.margin, 1)
        return np.add.outer(self.guard + self.plane * np.arange(self.fields), within)

    @cached_property
    def evolving(self) -> np.ndarray:
        """Which grid points follow the equation, as opposed to the data at the edges."""
        inside = np.zeros(self.grid.shape, bool)
        rim = self.radius - self.margin
        inside[tuple(slice(rim, n - rim) for n in self.grid.shape)] = True
        return inside

    @cached_property
    def source(self) -> np.ndarray:
        """For each cell, the evolving cell whose value it holds; cell 0, which is always zero, if there is none."""
        copies = continued_on_all_sides(self.cells * self.evolving, self.margin, self.grid.sides)
        block = np.zeros((self.fields, *self.padded), int)
        block[tuple(map(slice, copies.shape))] = copies
        source = np.zeros((self.fields, self.plane), int)
        source[:, self.guard : self.guard + block[0].size] = block.reshape(self.fields, -1)
        return source.ravel()

    @cached_property
    def halo(self) -> np.ndarray:
        """The swept cells that do not evolve."""
        swept = np.add.outer(self.guard + self.plane * np.arange(self.fields), np.arange(self.span)).ravel()
        return swept[self.source[swept] != swept]

    def pack(self, values: np.ndarray, dtype: np.dtype) -> np.ndarray:
        """From (n, field, x[, y]) to (n, size). The halo is left to be filled."""
        flat = aligned_zeros(len(values), self.size, dtype)
        self.view(flat)[...] = values
        return flat

    def view(self, flat: np.ndarray) -> np.ndarray:
        """The grid's part of (..., size), as (..., field, x[, y]) without a copy."""
        planes = flat.reshape(*flat.shape[:-1], self.fields, self.plane)
        block = planes[..., self.guard : self.guard + int(np.prod(self.padded))]
        inner = tuple(slice(self.margin, self.margin + n) for n in self.grid.shape)
        return block.reshape(*planes.shape[:-1], *self.padded)[(slice(None),) * (planes.ndim - 1) + inner]
