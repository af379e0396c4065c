"""The network's step and the reach of its filters, for a problem that states no step.

The paper takes both from the solver that made the data. Here a least-squares fit of the leading terms in weak form
gives their sizes, and with them a step that is stable. It selects no term.
"""

from collections.abc import Iterator
from math import ceil, inf, prod
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from bench_core import InputError, Problem, Term, stencil, weak_form
from bench_core.regression import solve_scaled
from bench_core.rollout import RK4, Monomial, Scheme, Units, is_simple
from percnn_torch.network.task import Task

Coefficients = dict[Monomial, float]

_LEVELS = ((0,), (0, 1), (0, 2), (0, 1, 2))
"""The kinds of term in each start, by `_level`."""
_WORTH, _NEGLIGIBLE = 1.6, 1e-3
"""The first start is taken whose residual is within this factor of the lowest, plus this share of the squared rates.
Terms that are not needed cost steps and stability."""
_ROWS = 4000
_RIDGE = 1e-5
"""A share of each column's square, since a field that hardly varies makes its powers collinear."""
_ROOM = 2
"""Coefficients may grow by this factor in training before the steps become unstable."""
_FEWEST_STEPS = 3
"""In a frame. The regression takes its time derivative from them. Euler's are never made fewer, for their error."""
_MOST_WORK = 1e7
"""Grid values times steps in one rollout: about as many as the paper's Gray-Scott has. A denser grid is thinned."""
_FEWEST_SENSORS = 32
"""Along an axis, after thinning."""
_GAIN = 0.2
"""The nudging under which starts are compared. It is that of the first training steps."""


class Survey(NamedTuple):
    """A task with a stable step, and the coefficients to start from."""

    task: Task
    start: Coefficients | None
    """None if that rollout blows up."""
    order: int
    """That of the highest derivative that the data seem to need."""


def survey(problem: Problem, task: Task, rng: np.random.Generator, scheme: Scheme = RK4) -> Survey:
    """`task` is the problem's, at any step. The one returned has an explicit `scheme`, and perhaps fewer sensors."""
    try:
        fits = list(_fits(problem, task, rng))
    except InputError:  # Too few frames or points for the weak form.
        return Survey(task, None, 0)
    enough = _WORTH * min(residual for residual, _ in fits) + _NEGLIGIBLE
    guess, units = next(guess for residual, guess in fits if residual <= enough), task.units
    while True:
        most = _MOST_WORK // (task.frames * len(task.names) * prod(task.grid.shape))
        stable = _ROOM * _fastest_rate(task, _converted(guess, units, task.units)) / scheme.reach
        if stable <= max(most, _FEWEST_STEPS) or task.refine > 1 or min(task.grid.intervals) < 2 * _FEWEST_SENSORS:
            break
        task = task.thinned()
    task = task.stepped(
        scheme, max(ceil(min(stable, most)), _FEWEST_STEPS if scheme.order > 1 else round(1 / task.rollout.step))
    )
    # Collinear terms can fit well and yet be unstable together, so the simplest fit competes too.
    starts = [_converted(own, units, task.units) for fit in (guess, fits[0][1]) for own in (fit, _damped(fit))]
    misfit, start = min(((_nudged_misfit(task, own), own) for own in starts), key=itemgetter(0))
    order = max((factor.order for _, factors in guess for factor in factors), default=0)
    return Survey(task, start if misfit < inf else None, order)


def _level(field: str, term: Term) -> float:
    """0 for simple terms and cross-diffusion, 1 for nonlinear diffusion, 2 for a field's own higher derivatives."""
    order, count = sum(factor.order for factor in term.factors), len(term.factors)
    own = all(factor.field == field for factor in term.factors)
    if count <= 3 and (is_simple((field, term)) or (count, order) == (1, 2)):
        return 0
    if order == 2 and count <= 2 + own:
        return 1
    return 2 if own and count == 1 else inf


def _fits(problem: Problem, task: Task, rng: np.random.Generator) -> Iterator[tuple[float, Coefficients]]:
    """For each of `_LEVELS`, the mean share of a squared rate that its terms leave, and their coefficients."""
    library = problem.library.including(problem.known)
    levels = {(field, term): _level(field, term) for field in task.names for term in library[field]}
    terms = list(dict.fromkeys(term for (_, term), level in levels.items() if level < inf))
    form = weak_form(task.measurements, terms, rng, _ROWS)
    for taken in dict.fromkeys(tuple(pair for pair in levels if levels[pair] in own) for own in _LEVELS):
        guess: Coefficients = {}
        residuals = []
        for rates, field in zip(form.rates.T, task.names, strict=True):
            own = [term for owner, term in taken if owner == field]
            columns = form.columns[:, [terms.index(term) for term in own]]
            values = solve_scaled(columns.T @ columns, columns.T @ rates, _RIDGE)
            guess |= {(field, term.factors): float(value) for term, value in zip(own, values, strict=True)}
            residuals.append(np.sum((rates - columns @ values) ** 2) / (rates @ rates or 1))
        yield float(np.mean(residuals)), guess


def _converted(coefficients: Coefficients, old: Units, new: Units) -> Coefficients:
    return {term: c * old.of_coefficient(*term) / new.of_coefficient(*term) for term, c in coefficients.items()}


def _damped(guess: Coefficients) -> Coefficients:
    """With each field's highest even derivative turned so that it damps. Noise may have given it the other sign."""
    turned: dict[str, Coefficients] = {}
    for order, sign in (2, 1), (4, -1):
        for (owner, factors), value in guess.items():
            if [(factor.field, factor.order) for factor in factors] == [(owner, order)]:
                turned[owner] = {(owner, factors): sign * abs(value)}
    return guess | {term: value for own in turned.values() for term, value in own.items()}


def _fastest_rate(task: Task, coefficients: Coefficients) -> float:
    """Roughly how fast any wave can change: each term at the largest values, and with all taps of its top stencil."""
    largest = {name: np.abs(task.smooth[name]).max() for name in task.names}
    rates = dict.fromkeys(task.names, 0.0)
    for (owner, factors), value in coefficients.items():
        if factors:
            *others, top = sorted(factors, key=lambda factor: factor.order)
            taps = sum(map(abs, stencil(top, task.grid.spacing).values()))
            rates[owner] += abs(value) * taps * prod(largest[factor.field] for factor in others)
    return max(rates.values())


def _nudged_misfit(task: Task, start: Coefficients) -> float:
    trajectory = task.rollout.run(list(start), np.array(list(start.values())), task.interpolated[0].numpy(), _GAIN)
    return float(np.mean(trajectory.residuals() ** 2)) if trajectory else inf
