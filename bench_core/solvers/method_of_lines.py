"""The method of lines: central differences in space, and scipy's adaptive solvers in time.

It takes every equation and domain: Dormand and Prince's explicit pair, or Radau IIA where the system is stiff
(Hairer and Wanner, Solving Ordinary Differential Equations I and II).
"""

from functools import reduce
from typing import Any

import numpy as np

from bench_core.domain.boundaries import FromData
from bench_core.domain.weights import central_weights
from bench_core.equations.factors import Derivative
from bench_core.solvers.control import ErrorControl
from bench_core.solvers.system import FirstOrderSystem, edge_layers, through_frames

_ACCURACY = 6
"""Higher than the datasets' and most methods' own, so that a simulation adds little error to theirs."""
_LOOSENING = 10
"""SciPy bounds the error of each pair's lower order but goes on with the higher, which is this much better or more."""


def integrate_by_lines(
    system: FirstOrderSystem, given_t: np.ndarray, given: np.ndarray, t: np.ndarray, control: ErrorControl, stiff: bool
) -> np.ndarray:
    """The states (t, row, *shape) from given[0] at t[0].

    Edges of the `data` kind follow the states `given` at the times `given_t`, and then keep their last values.
    """
    from scipy.integrate import RK45, Radau

    free, followed = _free_and_followed(system)
    edges = through_frames(given_t, given[:, followed])

    def whole(elapsed: float, unknowns: np.ndarray) -> np.ndarray:
        state = given[0].copy()
        state[free], state[followed] = unknowns, edges(t[0] + elapsed)
        return state

    def rate(elapsed: float, unknowns: np.ndarray) -> np.ndarray:
        return system.terms_rate(system.values(t[0] + elapsed, whole(elapsed, unknowns), _ACCURACY))[free]

    tolerance, offsets = _LOOSENING * control.tolerance, t - t[0]  # A late start must not round the steps.
    options = {"rtol": tolerance, "atol": tolerance * np.broadcast_to(control.scale, free.shape)[free]}
    if stiff:
        options["jac_sparsity"] = _sparsity(system)[free.ravel()][:, free.ravel()]
    solver = (Radau if stiff else RK45)(rate, 0.0, given[0][free], offsets[-1], **options)
    frames = [given[0]]
    while len(frames) < len(t):
        spent = solver.nfev
        try:
            failed = solver.step() is not None
        except RuntimeError:  # The Jacobian is singular or not finite.
            failed = True
        control.advanced(solver.t, None if failed else solver.y, solver.nfev - spent)
        frames += [whole(time, solver.dense_output()(time)) for time in offsets[len(frames) :] if time <= solver.t]
    return np.array(frames)


def _free_and_followed(system: FirstOrderSystem) -> tuple[np.ndarray, np.ndarray]:
    """Which values (row, *shape) follow the equation, and which the data. The rest keep their initial values.

    At a `data` edge a field needs one layer of given points for every two orders of its derivatives.
    """
    grid, free, followed = system.grid, [], []
    fixed = [[side.prescribes and not isinstance(side, FromData) for side in sides] for sides in grid.sides]
    held = ~grid.inside | edge_layers(grid, fixed)
    for row in system.rows:
        layers = [(order + 1) // 2 for order in system.highest_orders(row.field)]
        depths = [[n * isinstance(side, FromData) for side in pair] for n, pair in zip(layers, grid.sides, strict=True)]
        followed.append(edge_layers(grid, depths) & ~held)
        free.append(~followed[-1] & ~held)
    return np.array(free), np.array(followed)


def _sparsity(system: FirstOrderSystem) -> Any:
    """Which values each rate depends on. What is mirrored or extrapolated at an edge falls inside the same band."""
    from scipy import sparse

    def band(n: int, order: int, periodic: bool) -> Any:
        radius = len(central_weights(order, _ACCURACY)) // 2
        rows = np.repeat(np.arange(n), 2 * radius + 1)
        columns = rows + np.tile(np.arange(-radius, radius + 1), n)
        return sparse.csr_array((np.ones(len(rows)), (rows, columns % n if periodic else columns.clip(0, n - 1))))

    grid, rows = system.grid, range(len(system.rows))
    size = int(np.prod(grid.shape))
    blocks = {(a, b): sparse.eye_array(size, format="csr") * float(a == b) for a in rows for b in rows}
    for row, term in system.terms:
        for variable in (v for v in term.variables if isinstance(v, Derivative)):
            for orders in variable.orders(grid.ndim):
                bands = map(band, grid.shape, orders, grid.periodic_axes)
                blocks[row, system.row(variable)] += reduce(sparse.kron, bands)
    return sparse.block_array([[blocks[a, b] for b in rows] for a in rows], format="csr")
