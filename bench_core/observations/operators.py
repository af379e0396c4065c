"""Observation operators: the linear maps H from a state to the values that sensors would give without noise."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from bench_core.domain.fields import Fields
from bench_core.domain.grid import Grid
from bench_core.domain.weights import difference_weights
from bench_core.errors import InputError

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_NEGLIGIBLE_WEIGHT = 1e-12
"""What rounding leaves of the other nodes' weights at a point that is a node."""
_NODES = 4
"""Per axis, in an interpolation: cubics, whose error is of fourth order like that of the default stencils."""
_FEWEST_PER_FRAME = 4
"""Values that share a time, on average, for the times to count as frames."""


class ObservationOperator(ABC):
    """Where and when a run was measured."""

    gridding: ClassVar[str] = "averaged at the nearest of"
    """What `gridded` does to the values, in words that go before a number of points."""

    @abstractmethod
    def shape(self, fields: int) -> tuple[int, ...]:
        """The shape of the values. Axis 1 runs over the fields."""

    @abstractmethod
    def __call__(self, state: Fields) -> np.ndarray:
        """H state: the values that the sensors see."""

    @abstractmethod
    def gridded(self, names: tuple[str, ...], values: np.ndarray, domain: Grid) -> Fields:
        """The nearest that `values` come to fields on a grid, with NaN where nothing was measured."""


@dataclass(frozen=True, eq=False)
class OnGrid(ObservationOperator):
    """Every point of a grid, at each of the times `t`. Values are (t, field, *grid.shape)."""

    t: np.ndarray
    grid: Grid

    def shape(self, fields: int) -> tuple[int, ...]:
        return (len(self.t), fields, *self.grid.shape)

    def __call__(self, state: Fields) -> np.ndarray:
        return state.resampled(self.t, self.grid).values

    def gridded(self, names: tuple[str, ...], values: np.ndarray, domain: Grid) -> Fields:
        return Fields(self.t, self.grid, names, values)


@dataclass(frozen=True, eq=False)
class AtPoints(ObservationOperator):
    """Any places (point, axis), each at its own time `t` (point,). Values are (point, field).

    A replicate repeats a point.
    """

    t: np.ndarray
    places: np.ndarray

    def __post_init__(self) -> None:
        if self.places.ndim != 2 or self.t.shape != self.places.shape[:1] or not len(self.t):
            raise InputError(f"points need times (n,) and places (n, axes), not {self.t.shape} and {self.places.shape}")
        if not (np.isfinite(self.t).all() and np.isfinite(self.places).all()):
            raise InputError("a point's time or place is not finite")

    def shape(self, fields: int) -> tuple[int, ...]:
        return len(self.t), fields

    def __call__(self, state: Fields) -> np.ndarray:
        """Tensor-product Lagrange interpolation, one-sided at walls. Next to a gap or a mask the value is NaN."""
        grid = self._checked(state.grid)
        axes = zip(grid.axes, grid.coordinates, self.places.T, grid.periodic_axes, strict=True)
        rules = [_interpolation("t", state.t, self.t, False), *(_interpolation(*axis) for axis in axes)]
        total = np.zeros(self.shape(len(state.names)))
        for taps in product(*(zip(indices.T, weights.T, strict=True) for indices, weights in rules)):
            (frames, *points), weights = zip(*taps, strict=True)
            weight = np.prod(weights, axis=0)[:, None]
            total += np.where(weight, weight * state.values[frames, :, *points], 0)
        return total

    def matrix(self, t: np.ndarray, grid: Grid, nodes: int = _NODES) -> "csr_array":
        """The same interpolation as a sparse matrix (point, t × grid point), with so many nodes along a space axis."""
        from scipy.sparse import csr_array

        axes = zip(self._checked(grid).axes, grid.coordinates, self.places.T, grid.periodic_axes, strict=True)
        columns, weights = _interpolation("t", t, self.t, False)
        for n, (indices, own) in zip(grid.shape, (_interpolation(*axis, nodes) for axis in axes), strict=True):
            columns = (n * columns[:, :, None] + indices[:, None]).reshape(len(self.t), -1)
            weights = (weights[:, :, None] * own[:, None]).reshape(len(self.t), -1)
        rows, kept = np.indices(columns.shape)[0], np.abs(weights) > _NEGLIGIBLE_WEIGHT
        return csr_array((weights[kept], (rows[kept], columns[kept])), (len(self.t), len(t) * int(np.prod(grid.shape))))

    @property
    def has_frames(self) -> bool:
        """Whether the points share their times."""
        return len(np.unique(self.t)) * _FEWEST_PER_FRAME <= len(self.t)

    def gridded(self, names: tuple[str, ...], values: np.ndarray, domain: Grid) -> Fields:
        """The mean of the values that lie nearest to each frame and grid point."""
        t = self._frames(self._checked(domain))
        nearest = [np.searchsorted((t[1:] + t[:-1]) / 2, self.t)]
        for axis, periodic in enumerate(domain.periodic_axes):
            index = np.rint((self.places[:, axis] - domain.origin[axis]) / domain.spacing[axis]).astype(int)
            if not periodic and (outside := (index < -1) | (index > domain.shape[axis])).any():
                raise InputError(f"{domain.axes[axis]} = {self.places[outside, axis][0]:g} lies outside the domain")
            nearest.append(index % domain.shape[axis] if periodic else index.clip(0, domain.shape[axis] - 1))
        shape, known = (len(t), *domain.shape), np.isfinite(values)
        cells = np.ravel_multi_index(nearest, shape)
        sums, counts = (
            np.stack([np.bincount(cells, own, np.prod(shape)).reshape(shape) for own in array.T], axis=1)
            for array in (np.where(known, values, 0), known)
        )
        return Fields(t, domain, names, np.divide(sums, counts, out=np.full(sums.shape, np.nan), where=counts > 0))

    def _frames(self, domain: Grid) -> np.ndarray:
        """The distinct times; if hardly any is shared, even ones with as many to the axis as a lattice would have."""
        distinct = np.unique(self.t)
        if self.has_frames:
            return distinct
        count = min(len(distinct), max(2, round(len(self.t) ** (1 / (domain.ndim + 1)))))
        return np.linspace(distinct[0], distinct[-1], count)

    def _checked(self, grid: Grid) -> Grid:
        if grid.ndim != self.places.shape[1]:
            raise InputError(f"the points are in {self.places.shape[1]}D, but the domain is in {grid.ndim}D")
        return grid


def _interpolation(
    axis: str, nodes: np.ndarray, at: np.ndarray, periodic: bool, most: int = _NODES
) -> tuple[np.ndarray, np.ndarray]:
    """The indices and weights, each (point, node), that interpolate along one axis."""
    n, count = len(nodes), min(most, len(nodes))
    step = np.ptp(nodes) / (n - 1) if n > 1 else 1.0
    if periodic:
        position = (at - nodes[0]) / step
        indices = np.floor(position).astype(int)[:, None] + np.arange(count) - (count - 1) // 2
        return indices % n, difference_weights(indices - position[:, None], 0)
    if (outside := np.abs(at - at.clip(nodes[0], nodes[-1])) > 1e-6 * step).any():
        raise InputError(f"{axis} = {at[outside][0]:g} lies outside the state's range, {nodes[0]:g} to {nodes[-1]:g}")
    indices = (np.searchsorted(nodes, at) - count // 2).clip(0, n - count)[:, None] + np.arange(count)
    return indices, difference_weights((nodes[indices] - at[:, None]) / step, 0)
