"""A domain: a box with any number of axes, its uniform grid, a condition for each side, and perhaps a mask."""

from dataclasses import dataclass, replace

import numpy as np

from bench_core.domain.boundaries import Periodic, Sides, boundary_text, parse_boundary
from bench_core.domain.mask import Mask
from bench_core.equations.factors import AXES
from bench_core.errors import InputError


def axis_names(ndim: int) -> tuple[str, ...]:
    """x, y, z, and then x4, x5, ... Only the first three can be named in a term; `lap` covers all."""
    return (*AXES[:ndim], *(f"x{number}" for number in range(len(AXES) + 1, ndim + 1)))


@dataclass(frozen=True)
class Grid:
    """Distinct points only: a periodic axis does not repeat its first point, and a wall lies on the outermost one.

    >>> channel = Grid((64, 33), (0.1, 0.1), (0, 0), "x=periodic,y=fixed:zero-flux")
    >>> channel.periodic_axes, [side.name for side in channel.sides[1]]
    ((True, False), ['fixed', 'zero-flux'])
    """

    shape: tuple[int, ...]
    spacing: tuple[float, ...]
    origin: tuple[float, ...]
    boundary: str = "periodic"
    """`periodic`, `zero-flux`, `fixed` or `data`: for all sides, or by axis and side as in the example."""
    mask: Mask | None = None

    def __post_init__(self) -> None:
        if not len(self.shape) == len(self.spacing) == len(self.origin) > 0:
            raise InputError("a grid needs a size, a spacing and an origin for each axis, and at least one axis")
        object.__setattr__(self, "boundary", boundary_text(self.sides, self.axes))
        if self.mask is not None and not isinstance(self.mask, Mask):
            object.__setattr__(self, "mask", Mask.of(self.mask))
        if self.mask and self.mask.shape != tuple(self.shape):
            raise InputError(f"the mask has shape {self.mask.shape}, but the grid has {self.shape}")
        if self.mask and self.inside.all():
            object.__setattr__(self, "mask", None)

    @classmethod
    def spanning(
        cls, lower: tuple[float, ...], upper: tuple[float, ...], shape: tuple[int, ...], boundary: str = "periodic"
    ) -> "Grid":
        """The grid of a box. Along a periodic axis, `upper` is the first point again and so not on the grid."""
        box = cls(shape, upper, lower, boundary)
        return replace(box, spacing=tuple((b - a) / n for a, b, n in zip(lower, upper, box.intervals, strict=True)))

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def axes(self) -> tuple[str, ...]:
        return axis_names(self.ndim)

    @property
    def sides(self) -> tuple[Sides, ...]:
        """For each axis, the conditions at its lower and upper end."""
        return parse_boundary(str(self.boundary), self.axes)

    @property
    def periodic_axes(self) -> tuple[bool, ...]:
        return tuple(isinstance(lower, Periodic) for lower, _ in self.sides)

    @property
    def periodic(self) -> bool:
        """Whether every axis is."""
        return self.boundary == Periodic.name

    @property
    def intervals(self) -> tuple[int, ...]:
        """How many spacings span each axis."""
        return tuple(n if periodic else n - 1 for n, periodic in zip(self.shape, self.periodic_axes, strict=True))

    @property
    def coordinates(self) -> tuple[np.ndarray, ...]:
        """The coordinate vector of each axis."""
        return tuple(o + h * np.arange(n) for n, h, o in zip(self.shape, self.spacing, self.origin, strict=True))

    @property
    def inside(self) -> np.ndarray:
        """True at the points that the mask does not exclude."""
        return ~self.mask.excluded if self.mask else np.ones(self.shape, bool)

    def refined(self, factor: int) -> "Grid":
        """The grid over the same domain whose every `factor`-th point is a point of this one."""
        shape = tuple(n + (factor - 1) * m for n, m in zip(self.shape, self.intervals, strict=True))
        nearest = ((np.arange(new) + factor // 2) // factor % old for new, old in zip(shape, self.shape, strict=True))
        mask = self.mask and Mask.of(self.mask.excluded[np.ix_(*nearest)])
        return replace(self, shape=shape, spacing=tuple(h / factor for h in self.spacing), mask=mask)
