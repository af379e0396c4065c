"""The method of lines: central differences in space, and scipy's adaptive solvers in time."""

from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from bench_core.domain.fields import Fields
from bench_core.domain.grid import Grid
from bench_core.domain.stencils import central_weights
from bench_core.equations.equation import Equation
from bench_core.solvers.exponential import Watch
from bench_core.solvers.runge_kutta import right_hand_side

_ACCURACY = 6
_GHOSTS = 2
"""How far the stencils of the outermost free points reach beyond an edge."""


def integrate_by_lines(
    equation: Equation, start: Fields, t: np.ndarray, scale: np.ndarray, tolerance: float, stiff: bool, watch: Watch
) -> np.ndarray:
    """The states at the times `t`. Edges of the `data` kind follow `start` for as long as it lasts."""
    from scipy.integrate import RK45, Radau
    from scipy.interpolate import make_interp_spline

    free = _free_points(equation, start.grid)
    edges = (
        make_interp_spline(start.t, start.values[:, ~free], k=min(3, len(start.t) - 1)) if len(start.t) > 1 else None
    )

    def whole(time: float, unknowns: np.ndarray) -> np.ndarray:
        state = start.values[0].copy()
        state[free] = unknowns
        if edges is not None and not free.all():
            state[~free] = edges(min(time, start.t[-1]))
        return state

    def rate(time: float, unknowns: np.ndarray) -> np.ndarray:
        state, grid = whole(time, unknowns), start.grid
        if grid.boundary != "data":
            return right_hand_side(equation, grid, state, _ACCURACY)[free]
        state = _extrapolated(state)
        rates = right_hand_side(equation, replace(grid, shape=state.shape[1:]), state, _ACCURACY)
        return rates[:, *[slice(_GHOSTS, -_GHOSTS)] * grid.ndim][free]

    options = {"rtol": 10 * tolerance, "atol": 10 * tolerance * np.broadcast_to(scale, free.shape)[free]}
    if stiff:
        options["jac_sparsity"] = _sparsity(equation, start.grid)[free.ravel()][:, free.ravel()]
    solver = (Radau if stiff else RK45)(rate, t[0], start.values[0][free], t[-1], **options)
    frames = [start.values[0]]
    while len(frames) < len(t):
        spent = solver.nfev
        try:
            failed = solver.step() is not None
        except RuntimeError:  # The Jacobian is singular or not finite.
            failed = True
        watch(solver.t, None if failed else solver.y, solver.nfev - spent)
        frames += [whole(time, solver.dense_output()(time)) for time in t[len(frames) :] if time <= solver.t]
    return np.array(frames)


def _extrapolated(state: np.ndarray) -> np.ndarray:
    """The state continued beyond each edge by the cubic through the last four points."""
    weights = np.array([4.0, -6, 4, -1])
    for axis in [*range(1, state.ndim)] * _GHOSTS:
        lined_up = np.moveaxis(state, axis, -1)
        before, after = (points[..., :4] @ weights[:, None] for points in (lined_up, lined_up[..., ::-1]))
        state = np.moveaxis(np.concatenate([before, lined_up, after], axis=-1), -1, axis)
    return state


def _free_points(equation: Equation, grid: Grid) -> np.ndarray:
    """False where the data give the value: one layer of edge points for every two orders of a field's derivatives."""
    if grid.boundary != "data":
        return np.ones((len(equation.fields), *grid.shape), bool)
    free = np.zeros((len(equation.fields), *grid.shape), bool)
    for own, field in zip(free, equation.fields, strict=True):
        derivatives = [term.derivative for _, term in equation.flat if term.derivative]
        orders = [order for one in derivatives if one.field == field for order in one.orders(grid.ndim)]
        layers = (np.max([(0,) * grid.ndim, *orders], axis=0) + 1) // 2
        own[tuple(slice(layer, n - layer) for layer, n in zip(layers, grid.shape, strict=True))] = True
    return free


def _sparsity(equation: Equation, grid: Grid) -> Any:
    """Which values each rate depends on. What is reflected or extrapolated at an edge falls inside the same band."""
    from scipy import sparse

    def band(n: int, order: int) -> Any:
        radius = len(central_weights(order, _ACCURACY)) // 2
        rows = np.repeat(np.arange(n), 2 * radius + 1)
        columns = rows + np.tile(np.arange(-radius, radius + 1), n)
        return sparse.csr_array((np.ones(len(rows)), (rows, columns % n if grid.periodic else columns.clip(0, n - 1))))

    names, size = equation.fields, int(np.prod(grid.shape))
    blocks = {(a, b): sparse.eye_array(size, format="csr") * float(a == b) for a in names for b in names}
    for field, term in equation.flat:
        for factor in term.factors:
            for orders in factor.orders(grid.ndim):
                blocks[field, factor.field] += reduce(sparse.kron, map(band, grid.shape, orders))
    return sparse.block_array([[blocks[a, b] for b in names] for a in names], format="csr")
