"""Central finite differences. At accuracy 4 the Laplacian is the paper's nine-point cross."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from itertools import product
from math import factorial, prod

import numpy as np

from bench_core.domain.grid import Grid
from bench_core.equations.terms import Derivative


@cache
def central_weights(order: int, accuracy: int = 4) -> tuple[float, ...]:
    """The weights of a derivative at unit spacing, on the offsets -r ... r."""
    radius = (order + 1) // 2 - 1 + accuracy // 2 if order else 0
    offsets = range(-radius, radius + 1)
    weights = []
    for offset in offsets:
        others = [other for other in offsets if other != offset]
        # Lagrange's polynomial has whole coefficients, so symmetric weights come out exactly equal.
        numerator = round(np.atleast_1d(np.poly(others))[-1 - order])
        weights.append(factorial(order) * numerator / prod(offset - other for other in others))
    return tuple(weights)


def stencil(derivative: Derivative, spacing: Sequence[float], accuracy: int = 4) -> dict[tuple[int, ...], float]:
    """The non-zero weights of a spatial operator, by their offset along each axis."""
    result: dict[tuple[int, ...], float] = defaultdict(float)
    for orders in derivative.orders(len(spacing)):
        per_axis = []
        for order, step in zip(orders, spacing, strict=True):
            weights = central_weights(order, accuracy)
            per_axis.append([(i - len(weights) // 2, w / step**order) for i, w in enumerate(weights) if w])
        for taps in product(*per_axis):
            result[tuple(offset for offset, _ in taps)] += prod(weight for _, weight in taps)
    return dict(result)


def differentiate(values: np.ndarray, derivative: Derivative, grid: Grid, accuracy: int = 4) -> np.ndarray:
    """Apply a spatial operator to an array whose last axes are the grid's.

    With a `data` boundary the values are continued by point reflection, so the outermost points are less accurate.
    """
    taps = stencil(derivative, grid.spacing, accuracy)
    radius = max(abs(shift) for offset in taps for shift in offset)
    widths = [(0, 0)] * (values.ndim - grid.ndim) + [(radius, radius)] * grid.ndim
    if grid.periodic:
        padded = np.pad(values, widths, "wrap")
    else:
        padded = np.pad(values, widths, "reflect", reflect_type="odd" if grid.boundary == "data" else "even")
    result, leading = np.zeros(values.shape), [slice(None)] * (values.ndim - grid.ndim)
    for offset, weight in taps.items():
        window = [slice(radius + shift, radius + shift + n) for shift, n in zip(offset, grid.shape, strict=True)]
        result += np.float64(weight) * padded[*leading, *window]
    return result
