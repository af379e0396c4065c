"""The weak form of the candidate terms, from PySINDy's `WeakPDELibrary`."""

from collections.abc import Mapping, Sequence
from math import prod
from typing import Any

import numpy as np

from bench_core import Fields, Skip, Term
from weak_sindy.pointwise import Pointwise

_CELLS_PER_PATCH = 25
"""Cells on one patch share its derivatives, and overlap. More would be quicker, but less independent."""
_MOST_POINTS = 6000
"""In a cell. Larger cells average more noise, but PySINDy's time and memory grow with them."""
_SHRINKING = 0.97
"""Cells shrink to that limit in steps so small that they end within 10% of it."""
_FEWEST_POINTS = 7
"""Along a cell's side. Fewer would not resolve the test function's derivatives."""
_ACCURACY = 6
"""The order of the differences that stay on the data, in products. It is high since the sensors are coarse."""
_HALF_WIDTH = 0.4999
"""Of a cell's side. Just under a half, so that rounding cannot make a cell larger than a patch of the same size."""
_SAME_TIMES = 1e-4
"""In frame intervals. Patches whose times differ by less, as rounded ones do, can share their quadrature weights."""


def highest_order(terms: Sequence[Term]) -> int:
    return max((term.derivative.order for term in terms if term.derivative), default=0)


def cell_shape(data: Fields, width: float) -> tuple[int, ...]:
    """Points along time and each space axis: `width` correlation lengths, as far as the data and the cost allow."""
    sizes = np.array([len(data.t), *data.grid.shape])
    if sizes.min() < _FEWEST_POINTS + 1:
        raise Skip(f"the weak form needs at least {_FEWEST_POINTS + 1} frames, and as many points along each axis")
    lengths = np.array([_correlation_length(data, axis) for axis in range(len(sizes))])
    shape = np.minimum(width * lengths, sizes / 2).clip(min=_FEWEST_POINTS)
    while shape.prod() > _MOST_POINTS:
        shape = (_SHRINKING * shape).clip(min=_FEWEST_POINTS)
    return tuple(shape.round().astype(int).tolist())


def _correlation_length(data: Fields, axis: int) -> int:
    """The lag at which the fields have lost half of their correlation. Lag 1 is the reference: it holds no noise.

    The autocovariance is the inverse Fourier transform of the zero-padded power spectrum (Wiener–Khinchin), over the
    number of pairs at each lag. The shortest lag of any field counts, in points.
    """
    shortest = data[data.names[0]].shape[axis]
    for name in data.names:
        values = np.moveaxis(data[name] - data[name].mean(), axis, 0)
        size = len(values)
        power = np.abs(np.fft.rfft(values.reshape(size, -1), 2 * size, axis=0)) ** 2
        covariance = np.fft.irfft(power.sum(axis=1))[1:size] / np.arange(size - 1, 0, -1)
        lags = np.flatnonzero(covariance < covariance[0] / 2) + 1
        shortest = min([shortest, *lags[:1]])
    return shortest


def weak_system(
    data: Fields,
    terms: Sequence[Term],
    shape: Sequence[int],
    cells: int,
    power: int,
    rng: np.random.Generator,
    inputs: Fields | None = None,
    time_order: Mapping[str, int] | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """For each random cell, the integrals of the terms and of each field's time derivative against a test function.

    They are ∫ φ term as (cell, term), and ∫ φ u_t = −∫ φ_t u as (cell, field). φ is the product over the axes of
    (1 − s²)^power, with s from −1 to 1 across the cell (Reinbold, Gurevich and Grigoriev 2020).

    PySINDy keeps every derivative of every monomial on every cell, so it is given one small patch at a time. It has no
    other kind of term, so those are evaluated point by point and summed with its weights. For a field of second order,
    the velocity takes the field's place in the rate.
    """
    from scipy.stats import qmc

    step = float(np.median(np.diff(data.t)))
    plain, pointwise = [term for term in terms if not term.others], Pointwise(data, inputs)
    moving = [pointwise.velocity(name) if (time_order or {}).get(name) == 2 else data[name] for name in data.names]
    evaluated = {term: pointwise.of(term) for term in terms if term.others}
    library, library_times = None, np.zeros(1)
    corners: set[tuple[int, ...]] = set()
    columns, rates = [], []
    # Evenly spread patches do not miss a narrow structure, such as one soliton of two.
    for place in qmc.Halton(len(shape), seed=rng).random(-(-cells // _CELLS_PER_PATCH)):
        frames, *points = patch = _patch(data, shape, place)
        # PySINDy wants the axes (x, y, t, field). It works in grid steps here, so no unit reaches it.
        values = data.values[np.ix_(frames, np.arange(len(data.names)), *points)].astype(float)
        values = np.ascontiguousarray(np.moveaxis(values, (0, 1), (-2, -1)))
        times = (data.t[frames] - data.t[frames[0]]) / step
        corner = tuple(indices[0] for indices in patch)
        # Laying out cells costs as much as integrating, so a layout is kept until it would repeat a row or misfit.
        if library is None or corner in corners or not np.allclose(times, library_times, rtol=0, atol=_SAME_TIMES):
            library, library_times, corners = _library(plain, values.shape[:-2], times, shape, power), times, set()
        corners.add(corner)
        features = np.asarray(library.fit_transform(values))
        block = np.ix_(*patch)
        sums = {term: _weighted(library, np.moveaxis(own[block], 0, -1)) for term, own in evaluated.items()}
        columns.append(np.column_stack([sums[t] if t.others else _column(features, library, t, data) for t in terms]))
        rates.append(
            library.convert_u_dot_integral(np.stack([np.moveaxis(own[block], 0, -1) for own in moving], -1)) / step
        )
    return np.vstack(columns), np.vstack(rates)


def _weighted(library: Any, values: np.ndarray) -> np.ndarray:
    """∫ φ values for each cell of a patch, as (cell,)."""
    cells = zip(library.fullweights0, library.inds_k, strict=True)
    return np.array([np.sum(np.asarray(weights) * values[np.ix_(*indices)]) for weights, indices in cells])


def _library(terms: Sequence[Term], points: Sequence[int], times: np.ndarray, shape: Sequence[int], power: int) -> Any:
    """A weak library that holds these terms and as few others as it can, with random cells of `shape` on a patch."""
    from pysindy import PolynomialLibrary, WeakPDELibrary

    order = highest_order(terms)
    return WeakPDELibrary(
        function_library=PolynomialLibrary(max([1, *(term.degree for term in terms)]), include_bias=False),
        derivative_order=order,
        spatiotemporal_grid=np.stack(np.meshgrid(*map(np.arange, points), times, indexing="ij"), axis=-1),
        include_interaction=any(term.derivative and term.powers for term in terms),
        include_bias=True,
        K=_CELLS_PER_PATCH,
        H_xt=_HALF_WIDTH * np.array([*shape[1:], min(shape[0], len(times) - 1) * np.diff(times).mean()]),
        p=max(power, order + 1),
        diff_kwargs={"order": _ACCURACY, "is_uniform": True},
    )


def _patch(data: Fields, shape: Sequence[int], place: np.ndarray) -> list[np.ndarray]:
    """Indices along time and each space axis of a block two cells wide, at a `place` in the unit cube."""
    indices = []
    for axis, (size, cell) in enumerate(zip((len(data.t), *data.grid.shape), shape, strict=True)):
        span = 2 * cell
        if axis and data.grid.periodic_axes[axis - 1]:
            indices.append((int(place[axis] * size) + np.arange(span)) % size)
        else:
            # Drawn beyond the ends and pushed back, or the first and last points would hardly ever be used.
            span = min(span, size)
            start = round(place[axis] * (size - span + cell) - cell / 2)
            indices.append(np.clip(start, 0, size - span) + np.arange(span))
    return indices


def _column(features: np.ndarray, library: Any, term: Term, data: Fields) -> np.ndarray:
    """A term's integrals (cell,) in physical units. A Laplacian is the sum of its second derivatives' columns.

    The `features` (cell, feature) are: the constant, the monomials, each derivative of each field, and
    those times each monomial.
    """
    monomials = library.function_library.powers_.tolist()
    exponents = [dict(term.powers).get(name, 0) for name in data.names]
    if term.derivative is None:
        return features[:, 1 + monomials.index(exponents) if term.powers else 0]
    partials = [tuple(orders) for orders in library.multiindices]
    pure, mixed = np.split(features[:, 1 + len(monomials) :], [len(partials) * len(data.names)], axis=1)
    column = np.zeros(len(features))
    for orders in term.derivative.orders(data.grid.ndim):
        index = partials.index(orders) * len(data.names) + data.names.index(term.derivative.field)
        part = mixed[:, index * len(monomials) + monomials.index(exponents)] if term.powers else pure[:, index]
        column += part / prod(step**order for step, order in zip(data.grid.spacing, orders, strict=True))
    return column
