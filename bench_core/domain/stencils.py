"""Central differences on a grid. At accuracy 4 the Laplacian in 2D is the paper's nine-point cross."""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from itertools import product
from math import prod
from typing import Any

import numpy as np

from bench_core.domain.boundaries import Sides, continued
from bench_core.domain.grid import Grid
from bench_core.domain.weights import central_weights
from bench_core.equations.factors import Derivative, Input
from bench_core.errors import InputError


def stencil(
    derivative: Derivative | Input, spacing: Sequence[float], accuracy: int = 4
) -> dict[tuple[int, ...], float]:
    """The non-zero weights of a spatial operator, by their offset along each axis.

    A mixed derivative is the tensor product of its axes' `central_weights`, and `lap` the sum over the axes.
    """
    result: dict[tuple[int, ...], float] = defaultdict(float)
    for orders in derivative.orders(len(spacing)):
        per_axis = []
        for order, step in zip(orders, spacing, strict=True):
            weights = central_weights(order, accuracy)
            per_axis.append([(i - len(weights) // 2, w / step**order) for i, w in enumerate(weights) if w])
        for taps in product(*per_axis):
            result[tuple(offset for offset, _ in taps)] += prod(weight for _, weight in taps)
    return dict(result)


def differentiate(
    values: np.ndarray,
    derivative: Derivative | Input,
    grid: Grid,
    accuracy: int = 4,
    sides: Sequence[Sides] | None = None,
) -> np.ndarray:
    """Σ_k w_k values[i + k] for the `stencil` w of a spatial operator. `values` and the result are (..., *grid.shape).

    Past an edge the values are continued by the grid's conditions, or by `sides`. A `data` edge is a guess, so the
    outermost points are less accurate there. Masked points give NaN.
    """
    if "t" in derivative.operator:
        raise InputError(f"{derivative} is not a spatial derivative")
    sides = sides or grid.sides
    if not values.size:
        return np.zeros(values.shape)
    if grid.mask:
        result = np.zeros(values.shape)
        for orders in derivative.orders(grid.ndim):
            part = values
            for axis, order in enumerate(orders):
                weights = np.array(central_weights(order, accuracy)) / grid.spacing[axis] ** order
                part = grid.mask.correlate(part, weights.tolist(), axis, sides[axis])
            result += part
        return result
    derivative.orders(grid.ndim)  # Its error names the field, which the cache below does not know.
    taps, radius = _taps(derivative.operator, tuple(grid.spacing), accuracy)
    padded = _padded(values, radius, tuple(sides))
    # In the flat array a tap is one shift, so each pass is contiguous. What it gives in the padding is cut off.
    strides = np.cumprod([1, *padded.shape[: -grid.ndim : -1]])[::-1]
    flat, reach = padded.reshape(-1), radius * int(strides.sum())
    summed = np.zeros(flat.size)
    inner, part = summed[reach : flat.size - reach], np.empty(flat.size - 2 * reach)
    with np.errstate(invalid="ignore", over="ignore"):
        for offset, weight in taps.items():
            start = reach + int(np.dot(offset, strides))
            inner += np.multiply(np.float64(weight), flat[start : start + len(inner)], out=part)
    window: Any = (..., *(slice(radius, radius + n) for n in grid.shape))
    return np.ascontiguousarray(summed.reshape(padded.shape)[window])


@lru_cache(maxsize=256)
def _taps(operator: str, spacing: tuple[float, ...], accuracy: int) -> tuple[dict[tuple[int, ...], float], int]:
    taps = stencil(Derivative("", operator), spacing, accuracy)
    return taps, max(abs(shift) for offset in taps for shift in offset)


def _padded(values: np.ndarray, radius: int, sides: tuple[Sides, ...]) -> np.ndarray:
    """`continued_on_all_sides`, which a solver calls so often that copies are worth looking up."""
    for axis, own in enumerate(sides, start=-len(sides)):
        if any(side.prescribes for side in own):
            values = continued(values, axis, radius, own)
        else:
            values = values.take(_sources(values.shape[axis], radius, own), axis)
    return np.ascontiguousarray(values)


@lru_cache(maxsize=256)
def _sources(count: int, radius: int, sides: Sides) -> np.ndarray:
    return continued(np.arange(count), 0, radius, sides)
