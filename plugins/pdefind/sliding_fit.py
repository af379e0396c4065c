"""A least-squares Chebyshev fit in a sliding window, as one sparse matrix for a whole axis."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.polynomial import chebyshev

from bench_core import Boundary

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True, eq=False)
class SlidingFit:
    """With `degree` one below the odd `window`, the polynomial interpolates: that is a finite difference."""

    points: np.ndarray
    """The coordinates along the axis. At a `data` boundary, as in time, they may be uneven."""
    boundary: Boundary
    window: int
    degree: int

    def matrix(self, order: int = 0) -> "csr_array":
        """Maps the values along the axis to the fit's derivative of this order at each point."""
        from scipy.sparse import csr_array

        size, half = len(self.points), self.window // 2
        centres, offsets = np.arange(size), np.arange(-half, half + 1)
        if self.boundary == "data":
            columns = centres.clip(half, size - 1 - half)[:, None] + offsets
            distances = self.points[columns] - self.points[:, None]
        else:
            continued = np.pad(centres, half, "wrap" if self.boundary == "periodic" else "reflect")
            columns = continued[centres[:, None] + half + offsets]
            distances = offsets[None] * (self.points[1] - self.points[0])
        weights = np.broadcast_to(_weights(distances, self.degree, order), columns.shape)
        return csr_array((weights.ravel(), (centres.repeat(self.window), columns.ravel())), shape=(size, size))

    def apply(self, values: np.ndarray, axis: int, order: int = 0) -> np.ndarray:
        """The fit, or its derivative, along one axis of an array."""
        if order == 0 and self.degree == self.window - 1:
            return values
        lined_up = np.moveaxis(values, axis, 0)
        result = self.matrix(order) @ lined_up.reshape(len(lined_up), -1)
        return np.moveaxis(result.reshape(lined_up.shape), 0, axis)


def _weights(distances: np.ndarray, degree: int, order: int) -> np.ndarray:
    """For each row of distances from a point, the weights that give the fit's derivative at that point."""
    middle, radius = (distances[:, -1] + distances[:, 0]) / 2, (distances[:, -1] - distances[:, 0]) / 2
    basis = chebyshev.chebvander((distances - middle[:, None]) / radius[:, None], degree)
    at_point = chebyshev.chebval(-middle / radius, chebyshev.chebder(np.eye(degree + 1), order)) / radius**order
    return np.einsum("dp,pdw->pw", at_point, np.linalg.pinv(basis))
