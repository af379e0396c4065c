"""Insulated obstacles: the points of a grid that lie outside the domain."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from bench_core.domain.boundaries import Periodic, Sides, ZeroFlux, continued


@dataclass(frozen=True)
class Mask:
    """Fields are NaN at the excluded points, and no flux crosses the faces halfway between those and their neighbours.

    The faces form a staircase, so a slanted or curved wall is resolved to first order only.
    """

    shape: tuple[int, ...]
    bits: bytes

    @classmethod
    def of(cls, excluded: ArrayLike) -> "Mask":
        """From an array that is true inside the obstacles."""
        flags = np.asarray(excluded, bool)
        return cls(flags.shape, np.packbits(flags).tobytes())

    @property
    def excluded(self) -> np.ndarray:
        flags = np.unpackbits(np.frombuffer(self.bits, np.uint8), count=int(np.prod(self.shape)))
        return flags.reshape(self.shape).astype(bool)

    def correlate(self, values: np.ndarray, weights: Sequence[float], axis: int, sides: Sides) -> np.ndarray:
        """Σ_k weights[k] values[i + k - r] along one of the mask's axes, which are the last of `values`.

        A tap that meets an obstacle is mirrored at its face, which keeps even stencils symmetric and conservative.
        """
        radius, along = len(weights) // 2, axis - len(self.shape)
        padded = continued(values, along, radius, sides)
        reads = (np.broadcast_to(read, values.shape) for read in _reads(self, axis, radius, sides))
        total = sum(w * np.take_along_axis(padded, read, along) for w, read in zip(weights, reads, strict=True))
        return np.where(self.excluded, np.nan, total)

    def taps(self, weights: Sequence[float], axis: int, sides: Sides) -> dict[int, np.ndarray]:
        """`correlate` as a stencil that varies: by shift along the axis, each point's weight, zero if masked."""
        radius = len(weights) // 2
        shifts = np.array(_reads(self, axis, radius, sides)) - np.indices(self.shape)[axis] - radius
        return {d: np.tensordot(weights, shifts == d, 1) * ~self.excluded for d in range(-radius, radius + 1)}

    def __repr__(self) -> str:
        return f"<Mask of {self.excluded.sum()} in {self.excluded.size} points>"


@lru_cache(maxsize=32)
def _reads(mask: Mask, axis: int, radius: int, sides: Sides) -> list[np.ndarray]:
    """For each offset -r ... r, the index along the continued axis that each point reads."""
    copying = sides if isinstance(sides[0], Periodic) else (ZeroFlux(), ZeroFlux())
    blocked = continued(mask.excluded, axis, radius, copying)
    start = np.indices(mask.shape)[axis] + radius
    reads = {0: start}
    for sign in (-1, 1):
        place, heading = start, np.full(mask.shape, sign)
        for distance in range(1, radius + 1):
            turns = np.take_along_axis(blocked, place + heading, axis)
            place, heading = np.where(turns, place, place + heading), np.where(turns, -heading, heading)
            reads[sign * distance] = place
    return [reads[offset] for offset in sorted(reads)]
