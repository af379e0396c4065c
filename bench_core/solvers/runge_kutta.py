"""The solver of the datasets, whose definitions fix its scheme and step: fourth-order differences and RK4."""

from collections.abc import Callable, Iterator
from itertools import count, islice

import numpy as np

from bench_core.domain.fields import Fields
from bench_core.domain.grid import Grid
from bench_core.equations.equation import Equation
from bench_core.errors import InputError
from bench_core.solvers.control import BlowUp
from bench_core.solvers.system import FirstOrderSystem


def solve(
    equation: Equation,
    grid: Grid,
    initial: np.ndarray,
    step: float,
    steps: int,
    dropped: int = 0,
    inputs: Fields | None = None,
) -> Fields:
    """The fields after `dropped` steps, at time 0, and after each of `steps` more, in float64.

    `initial` is (row, *grid.shape): the fields, then the velocity of each second-order one. Prescribed edges keep
    their initial values.
    """
    system = FirstOrderSystem(equation, grid, inputs)
    values = np.empty((steps + 1, len(equation.fields), *grid.shape))
    for frame, state in zip(values, islice(march(system, initial, step, -dropped), dropped, None), strict=False):
        frame[...] = state[: len(equation.fields)]
    return system.as_fields(step * np.arange(steps + 1), values)


def march(system: FirstOrderSystem, initial: np.ndarray, step: float, first: int = 0) -> Iterator[np.ndarray]:
    """The states (row, *shape) at the times `first` × `step`, one step later, and so on without end."""
    grid = system.grid
    if initial.shape != (len(system.rows), *grid.shape):
        rows = ", ".join(map(str, system.rows))
        raise InputError(f"the initial state has shape {initial.shape}, but needs {rows} on {grid.shape} points")
    state = np.where(grid.inside, initial, 0.0)
    for index in count():
        if not np.isfinite(state).all():
            raise BlowUp(f"the solution is not finite at step {index}; try a shorter step or a gentler start")
        yield state
        with np.errstate(all="ignore"):
            state = _classical_step(system.rate, step * (first + index), state, step)


def _classical_step(rate: Callable[[float, np.ndarray], np.ndarray], t: float, y: np.ndarray, h: float) -> np.ndarray:
    """y + h (a + 2b + 2c + d) / 6, with the slopes of Kutta (1901) at the start, twice midway, and at the end."""
    a = rate(t, y)
    b = rate(t + h / 2, y + h / 2 * a)
    c = rate(t + h / 2, y + h / 2 * b)
    d = rate(t + h, y + h * c)
    return y + h / 6 * (a + 2 * b + 2 * c + d)
