"""Integrates an equation forward: picks the scheme that suits it, and stops a solution that blows up."""

from dataclasses import replace

import numpy as np

from bench_core.domain.fields import Fields
from bench_core.equations.equation import Equation
from bench_core.equations.terms import Term
from bench_core.errors import InputError
from bench_core.solvers.exponential import integrate_spectrally
from bench_core.solvers.method_of_lines import integrate_by_lines

_TOLERANCE = 1e-7
_GROWTH = 1e6
_EXPLICIT_STEPS = 1e4
"""Where stability would force more explicit steps than this, implicit ones are cheaper."""


def integrate(equation: Equation, start: Fields, t: np.ndarray, effort: float = 2e6) -> Fields:
    """The solution at the times `t`, from the first frame of `start` at `t[0]`.

    With a `data` boundary the edges follow the frames of `start`, and then keep their last values.
    `effort` bounds the evaluations of the right-hand side.
    """
    grid, span = start.grid, float(t[-1] - t[0])
    start = replace(start, t=start.t - start.t[0], values=start.values.astype(float))
    equation = Equation({name: equation.coefficients.get(name, {}) for name in start.names})
    sizes = {name: np.abs(start[name]).max() for name in start.names}
    sizes = {name: size or abs(equation[name].get(Term(), 0)) * span for name, size in sizes.items()}
    scale = np.array([size or max(sizes.values()) or 1.0 for size in sizes.values()]).reshape(-1, *[1] * grid.ndim)
    ceiling = _GROWTH * max(scale.max(), *(abs(own.get(Term(), 0)) * span for own in equation.coefficients.values()))
    evaluations = 0

    def watch(time: float, state: np.ndarray | None, work: int) -> None:
        """`state` is None once the scheme can go no further."""
        nonlocal evaluations
        evaluations += work
        if state is None or not np.abs(state).max() < ceiling:
            raise InputError(f"the solution blows up near t = {t[0] + time:.4g}")
        if evaluations > effort * (0.05 + time / span):
            raise InputError(f"the solution needs too many steps near t = {t[0] + time:.4g}; it may be blowing up")

    # The fastest rate of each term, times the span, is about the number of explicit steps that it asks for.
    stiffness = stiffness_beyond_linear = 0.0
    mirrors = grid.boundary == "zero-flux"
    for (_, term), coefficient in equation.flat.items():
        if term.derivative:
            parts = np.array(term.derivative.orders(grid.ndim))
            mirrors &= not (parts % 2).any()
            fastest = ((np.pi / np.array(grid.spacing)) ** parts).prod(axis=1).sum()
            steps = abs(coefficient) * np.prod([sizes[f] ** power for f, power in term.powers]) * fastest * span / 3
            stiffness += steps
            stiffness_beyond_linear += steps * (term.degree > 0 and term.derivative.order > 1)

    with np.errstate(all="ignore"):
        if (grid.periodic or mirrors) and stiffness_beyond_linear < _EXPLICIT_STEPS:
            values = integrate_spectrally(equation, grid, start.values[0], t - t[0], scale, _TOLERANCE, watch)
        else:
            values = integrate_by_lines(
                equation, start, t - t[0], scale, _TOLERANCE, stiffness > _EXPLICIT_STEPS, watch
            )
    return Fields(t, grid, start.names, values)
