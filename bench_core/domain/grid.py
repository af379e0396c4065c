"""Uniform grids in one or two dimensions."""

from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np

from bench_core.errors import InputError

Boundary = Literal["periodic", "zero-flux", "data"]


@dataclass(frozen=True)
class Grid:
    """Distinct points only: a periodic axis does not repeat its first point.

    `zero-flux` mirrors the fields about the outermost points. `data` takes the values at the edges from the
    measurements.
    """

    shape: tuple[int, ...]
    spacing: tuple[float, ...]
    origin: tuple[float, ...]
    boundary: Boundary = "periodic"

    def __post_init__(self) -> None:
        if self.boundary not in get_args(Boundary):
            raise InputError(f"unknown boundary {self.boundary!r}; the choices are {', '.join(get_args(Boundary))}")
        if not len(self.shape) == len(self.spacing) == len(self.origin) or self.ndim not in (1, 2):
            raise InputError("a grid needs a size, a spacing and an origin for each of one or two axes")

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def periodic(self) -> bool:
        return self.boundary == "periodic"

    @property
    def coordinates(self) -> tuple[np.ndarray, ...]:
        """The coordinate vector of each axis."""
        return tuple(o + h * np.arange(n) for n, h, o in zip(self.shape, self.spacing, self.origin, strict=True))

    def refined(self, factor: int) -> "Grid":
        """The grid over the same domain whose every `factor`-th point is a point of this one."""
        shape = tuple(n * factor if self.periodic else (n - 1) * factor + 1 for n in self.shape)
        return replace(self, shape=shape, spacing=tuple(h / factor for h in self.spacing))
