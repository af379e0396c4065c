"""Central differences on a grid. At accuracy 4 the Laplacian in 2D is the paper's nine-point cross."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import product
from math import prod

import numpy as np

from bench_core.domain.boundaries import Sides, continued_on_all_sides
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
    result = np.zeros(values.shape)
    if grid.mask:
        for orders in derivative.orders(grid.ndim):
            part = values
            for axis, order in enumerate(orders):
                weights = np.array(central_weights(order, accuracy)) / grid.spacing[axis] ** order
                part = grid.mask.correlate(part, weights.tolist(), axis, sides[axis])
            result += part
        return result
    taps = stencil(derivative, grid.spacing, accuracy)
    radius = max(abs(shift) for offset in taps for shift in offset)
    padded = np.ascontiguousarray(continued_on_all_sides(values, radius, sides))
    leading = [slice(None)] * (values.ndim - grid.ndim)
    for offset, weight in taps.items():
        window = [slice(radius + shift, radius + shift + n) for shift, n in zip(offset, grid.shape, strict=True)]
        result += np.float64(weight) * padded[*leading, *window]
    return result
