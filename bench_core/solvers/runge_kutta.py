"""The reference solver: fourth-order central differences and classical Runge-Kutta, in float64."""

from collections.abc import Callable
from functools import cache

import numpy as np

from bench_core.domain.fields import Fields
from bench_core.domain.grid import Grid
from bench_core.domain.stencils import differentiate
from bench_core.equations.equation import Equation
from bench_core.equations.terms import Derivative
from bench_core.errors import InputError


def right_hand_side(equation: Equation, grid: Grid, state: np.ndarray, accuracy: int = 4) -> np.ndarray:
    """The time derivative of a state with the axes (field, x) or (field, x, y)."""

    @cache
    def value_of(factor: Derivative) -> np.ndarray:
        values = state[equation.fields.index(factor.field)]
        return differentiate(values, factor, grid, accuracy) if factor.operator else values

    rate = np.zeros(state.shape)
    for (field, term), coefficient in equation.flat.items():
        rate[equation.fields.index(field)] += coefficient * term.evaluate(value_of)
    return rate


def _runge_kutta(rate: Callable[[np.ndarray], np.ndarray], state: np.ndarray, step: float) -> np.ndarray:
    a = rate(state)
    b = rate(state + step / 2 * a)
    c = rate(state + step / 2 * b)
    d = rate(state + step * c)
    return state + step / 6 * (a + 2 * b + 2 * c + d)


def solve(equation: Equation, grid: Grid, initial: np.ndarray, step: float, steps: int, dropped: int = 0) -> Fields:
    """The state after `dropped` steps, at time 0, and after each of `steps` more."""
    values = np.empty((steps + 1, *initial.shape))
    state = initial
    with np.errstate(over="ignore", invalid="ignore"):
        for index in range(dropped + steps + 1):
            if index:
                state = _runge_kutta(lambda u: right_hand_side(equation, grid, u), state, step)
            if not np.isfinite(state).all():
                raise InputError(f"the solution is not finite at step {index}; try a shorter step or a gentler start")
            if index >= dropped:
                values[index - dropped] = state
    return Fields(step * np.arange(steps + 1), grid, equation.fields, values)
