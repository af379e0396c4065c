"""A least-squares Chebyshev fit in a sliding window, as one sparse matrix for a whole axis."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from bench_core import Condition, continued, difference_weights

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True, eq=False)
class SlidingFit:
    """With `degree` one below the odd `window`, the polynomial interpolates: that is a finite difference."""

    points: np.ndarray
    """The coordinates along the axis."""
    sides: tuple[Condition, Condition] | None
    """How the axis is continued. With None the window stops at the ends, and the points may be uneven, as in time."""
    window: int
    degree: int

    def matrix(self, order: int = 0) -> "csr_array":
        """Maps the values along the axis to the fit's derivative of this order at each point."""
        from scipy.sparse import csr_array

        size, half = len(self.points), self.window // 2
        centres, offsets = np.arange(size), np.arange(-half, half + 1)
        if self.sides is None:
            columns = centres.clip(half, size - 1 - half)[:, None] + offsets
            distances = self.points[columns] - self.points[:, None]
        else:
            columns = continued(centres, 0, half, self.sides)[centres[:, None] + half + offsets]
            distances = offsets[None] * (self.points[1] - self.points[0])
        weights = np.broadcast_to(difference_weights(distances, order, self.degree), columns.shape)
        return csr_array((weights.ravel(), (centres.repeat(self.window), columns.ravel())), shape=(size, size))

    def apply(self, values: np.ndarray, axis: int, order: int = 0) -> np.ndarray:
        """The fit, or its derivative, along one axis of an array."""
        if order == 0 and self.degree == self.window - 1:
            return values
        lined_up = np.moveaxis(values, axis, 0)
        result = self.matrix(order) @ lined_up.reshape(len(lined_up), -1)
        return np.moveaxis(result.reshape(lined_up.shape), 0, axis)
