"""Boundary conditions, their names, and the one way in which values are continued past an edge."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar, Literal, TypeVar

import numpy as np

from bench_core.domain.weights import difference_weights
from bench_core.errors import InputError

Boundary = Literal["periodic", "zero-flux", "data"]
"""The boundaries that every method can be given: one of these conditions on all sides."""

Array = TypeVar("Array", bound=Any)
Inward = Callable[[np.ndarray], Any]
"""The values so many points inside an edge, along the last axis. Point 0 is the edge."""


@dataclass(frozen=True)
class Condition(ABC):
    """What holds on one side of a domain. A wall lies on the outermost grid point."""

    name: ClassVar[str]
    prescribes: ClassVar[bool] = False
    """Whether the values at the edge are given, and so do not follow the equation."""

    @abstractmethod
    def ghosts(self, inward: Inward, beyond: np.ndarray) -> Any:
        """The values u[-k] for each distance k in `beyond`."""


class Periodic(Condition):
    """u[-k] = u[n - k]."""

    name = "periodic"

    def ghosts(self, inward: Inward, beyond: np.ndarray) -> Any:
        return inward(-beyond)


class ZeroFlux(Condition):
    """A mirror: u[-k] = u[k], so every odd normal derivative vanishes on the wall."""

    name = "zero-flux"

    def ghosts(self, inward: Inward, beyond: np.ndarray) -> Any:
        return inward(beyond)


class Fixed(Condition):
    """The wall keeps its initial values. u[-k] = 2 u[0] - u[k], so even normal derivatives vanish, as at a hinge."""

    name = "fixed"
    prescribes = True

    def ghosts(self, inward: Inward, beyond: np.ndarray) -> Any:
        return 2 * inward(0 * beyond) - inward(beyond)


class FromData(Condition):
    """The edge follows the measurements. It is continued like a fixed wall, which keeps slopes and bounds noise."""

    name = "data"
    prescribes = True
    ghosts = Fixed.ghosts


class Extrapolated(Condition):
    """The cubic through the last four points. It suits smooth values only, since it amplifies noise."""

    name = "extrapolated"
    prescribes = True

    def ghosts(self, inward: Inward, beyond: np.ndarray) -> Any:
        nodes = np.arange(4)
        return inward(nodes) @ difference_weights(nodes + beyond[:, None], 0).T


Sides = tuple[Condition, Condition]
"""At the lower and at the upper end of an axis."""

_BY_NAME = {kind.name: kind() for kind in (Periodic, ZeroFlux, FromData, Fixed)}


def continued(values: Array, axis: int, width: int, sides: Sides, arrays: Any = np) -> Array:
    """`values` with `width` ghost points beyond each end of one axis.

    `arrays` is numpy or torch, whichever `values` belongs to. Under periodic and zero-flux conditions every ghost is a
    copy, so continuing an array of indices tells where each ghost comes from.
    """
    result = arrays.moveaxis(values, axis, -1)
    while width:
        n = result.shape[-1]
        step = width if isinstance(sides[0], Periodic) else min(width, max(1, n - 1))  # A mirror can be mirrored again.
        below, above = _ghosts(result, step, sides)
        result, width = arrays.concatenate([below, result, above], -1), width - step
    return arrays.moveaxis(result, -1, axis)


def continued_on_all_sides(values: Array, width: int, sides: Sequence[Sides], arrays: Any = np) -> Array:
    """The same along each of the last axes, one for each entry of `sides`. Corners are continued twice."""
    for axis, own in enumerate(sides, start=-len(sides)):
        values = continued(values, axis, width, own, arrays)
    return values


def _ghosts(values: Any, width: int, sides: Sides) -> tuple[Any, Any]:
    n, beyond = values.shape[-1], np.arange(1, width + 1)
    return (
        sides[0].ghosts(lambda k: values[..., k % n], beyond[::-1]),
        sides[1].ghosts(lambda k: values[..., (n - 1 - k) % n], beyond),
    )


@cache
def parse_boundary(text: str, axes: tuple[str, ...], default: str | None = None) -> tuple[Sides, ...]:
    """The conditions of each axis from `periodic`, `x=periodic,y=zero-flux` or `x=fixed:zero-flux`.

    An entry without an axis, or else `default`, holds for the axes that are not named.
    """
    given: dict[str, Sides] = {}
    for entry in text.lower().replace("_", "-").split(","):
        axis, _, names = (part.strip() for part in entry.rpartition("="))
        if axis and axis not in axes:
            raise InputError(f"boundary {text!r}: there is no axis {axis!r}; the axes are {', '.join(axes)}")
        if axis in given:
            raise InputError(f"boundary {text!r} gives {axis or 'all axes'} twice; write it as x=periodic,y=zero-flux")
        given[axis] = _sides(names)
    if default and "" not in given:
        given[""] = _sides(default)
    if "" not in given and (missing := [axis for axis in axes if axis not in given]):
        raise InputError(f"boundary {text!r} says nothing of {', '.join(missing)}")
    return tuple(given.get(axis) or given[""] for axis in axes)


def boundary_text(sides: Sequence[Sides], axes: Sequence[str]) -> str:
    """The shortest text that `parse_boundary` reads as these conditions."""
    if len({condition for pair in sides for condition in pair}) == 1:
        return sides[0][0].name
    pairs = (":".join(condition.name for condition in dict.fromkeys(pair)) for pair in sides)
    return ",".join(f"{axis}={pair}" for axis, pair in zip(axes, pairs, strict=True))


def _sides(text: str) -> Sides:
    names = [name.strip() for name in text.split(":", 1)]
    for name in names:
        if name not in _BY_NAME:
            raise InputError(f"unknown boundary {name!r}; the choices are {', '.join(_BY_NAME)}")
    if names.count(Periodic.name) == 1 < len(names):
        raise InputError(f"boundary {text!r}: an axis is periodic on both sides or on neither")
    return _BY_NAME[names[0]], _BY_NAME[names[-1]]
