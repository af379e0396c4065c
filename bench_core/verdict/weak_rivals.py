"""Whether the data single an equation out, for methods that do not say so themselves, tested on the weak form."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from bench_core.equations.equation import Equation
from bench_core.equations.library import Library
from bench_core.equations.terms import Term
from bench_core.regression.least_squares import TINY_NORM, solve_scaled
from bench_core.regression.subsets import best_subsets
from bench_core.spec.problem import Problem
from bench_core.verdict.challengers import challengers, challenging_operators
from bench_core.verdict.rivals import is_coincidence, separating_measurement, stand_ins
from bench_core.verdict.weak_residual import NoisyRun

_ROWS, _WIDTH, _NOISE_DRAWS = 3000, 0.7, 2
_PRICE, _CLOSE = 25.0, 10.0
"""In χ²: what a further term must gain, and by how much a rival must lose."""
_NEGLIGIBLE = 0.007
"""A further term must also explain this share of the rate, by root mean square. Less may be the sums' own error."""
_OFF, _SIGNIFICANT = 0.2, 4
"""A coefficient is in doubt if the weak form's differs from it by this share, and by so many standard errors."""


@dataclass(frozen=True, eq=False)
class _Regression:
    """One field's weak rate on `terms`, whose first are those `found`. `unit` is a χ² of one, in squared rate."""

    field: str
    terms: list[Term]
    found: int
    columns: np.ndarray
    rate: np.ndarray
    unit: float

    def fit(self, subset: Sequence[int]) -> tuple[np.ndarray, float]:
        """The coefficients, and the χ²."""
        own = self.columns[:, list(subset)]
        coefficients = solve_scaled(own.T @ own, own.T @ self.rate)
        return coefficients, float(np.sum((self.rate - own @ coefficients) ** 2)) / self.unit

    def with_side(self, equation: Equation, subset: Sequence[int]) -> Equation:
        side = dict(zip([self.terms[index] for index in subset], self.fit(subset)[0], strict=True))
        return Equation({**equation.coefficients, self.field: side}, equation.time_order)


def doubts(equation: Equation, problem: Problem, runs: Sequence[NoisyRun], rng: np.random.Generator) -> Iterator[str]:
    """Sentences on why the data do not decide for this equation."""
    grid, library = problem.measurements.grid, problem.library.including(problem.known)
    if problem.reserve:
        first_order = {name for name, order in equation.time_order.items() if order == 1}
        library = library.including(problem.reserve.where(lambda term: not first_order & set(term.velocities)).terms)
    named = [(field, term, str(term)) for field, term in equation.flat]
    operators = [name for name in challenging_operators(grid) if grid.ndim == 1 or name == "lap" or len(name) < 3]
    outside = {(c.field, c.term): c.meaning for c in challengers(named, library, grid, operators, reach=4)}
    for regression in _regressions(equation, library, list(outside), runs, rng):
        field, known = regression.field, problem.known.get(regression.field, ())
        required = [index for index, term in enumerate(regression.terms[: regression.found]) if term in known]
        inside = sum((field, term) not in outside for term in regression.terms)
        if better := _better(regression, required):
            meanings = (outside.get((field, regression.terms[i]), f"the term {regression.terms[i]}") for i in better)
            others = " and ".join(dict.fromkeys(meanings))
            yield f"an equation for {field} with {others} fits the data better"
        elif (subset := _rival(regression, required, inside)) is not None:
            rival = regression.with_side(equation, subset)
            advice = separating_measurement([run.smooth for run in runs], equation, rival)
            yield f"the data do not decide between this equation and {rival}: {advice}"
        else:
            yield from _doubtful_coefficients(regression, equation)


def _regressions(
    equation: Equation,
    library: Library,
    outside: list[tuple[str, Term]],
    runs: Sequence[NoisyRun],
    rng: np.random.Generator,
) -> Iterator[_Regression]:
    """The noise in neighbouring rows is correlated, so a χ² of one is measured: it is the squared projection of the
    residuals' noise on a column, on average over the columns."""
    by_field = {
        field: list(dict.fromkeys([*own, *library[field], *(term for owner, term in outside if owner == field)]))
        for field, own in equation.coefficients.items()
    }
    present = list(dict.fromkeys(term for _, term in equation.flat))
    terms = list(dict.fromkeys([*present, *(term for own in by_field.values() for term in own)]))
    forms, moves = [], []
    for run in runs:
        windows = run.windows(terms, equation, rng, _WIDTH, _ROWS // len(runs))
        forms.append(windows.integrate(windows.values, windows.noise))
        moves.append(run.noise_moves(windows.for_terms(present), equation, rng, _NOISE_DRAWS)[:, 1])
    columns, rates = (
        np.nan_to_num(np.vstack(part), posinf=0, neginf=0)
        for part in zip(*((f.columns, f.rates) for f in forms), strict=True)
    )
    for index, (field, own) in enumerate(by_field.items()):
        if equation[field]:
            part, noise = columns[:, list(map(terms.index, own))], np.concatenate(moves, axis=1)[..., index]
            unit = np.mean((noise @ (part / (np.linalg.norm(part, axis=0) + TINY_NORM))) ** 2)
            floor = (_NEGLIGIBLE * np.linalg.norm(rates[:, index])) ** 2 / _PRICE
            yield _Regression(field, own, len(equation[field]), part, rates[:, index], float(unit + floor) + TINY_NORM)


def _better(regression: _Regression, required: list[int]) -> list[int]:
    """The new terms of an equation that beats the one found by a price, once its terms are paid for."""
    columns, found = regression.columns, range(regression.found)
    A, b = columns.T @ columns, columns.T @ regression.rate
    costs = best_subsets(A, b, required=required, starts=[found], most=len(found) + 2)
    best = min(costs, key=lambda subset: costs[subset] / regression.unit + _PRICE * len(subset))
    # Among collinear columns those costs hold rounding, so the gain comes from the residuals themselves.
    gain = regression.fit(found)[1] - regression.fit(sorted(best))[1]
    return sorted(best - set(found)) if gain > _PRICE * (len(best) - len(found)) + _CLOSE else []


def _rival(regression: _Regression, required: list[int], inside: int) -> list[int] | None:
    """One that loses narrowly, or that fits as well with other kinds of term, among the first `inside` terms."""
    found = range(regression.found)
    coefficients, misfit = regression.fit(found)
    listed = stand_ins(regression.columns[:, :inside], dict(zip(found, coefficients.tolist(), strict=True)), required)
    terms, present = regression.terms, regression.terms[: regression.found]
    everything = [(distance, [terms[index] for index in subset]) for distance, subset in listed]
    for (_, subset), other in sorted(zip(listed, everything, strict=True), key=lambda pair: len(pair[0][1])):
        further = len(subset) - len(found)
        further = 0 if further > 0 and is_coincidence(present, other, everything) else further
        if regression.fit(list(subset))[1] - misfit + _PRICE * further < _CLOSE:
            return list(subset)
    return None


def _doubtful_coefficients(regression: _Regression, equation: Equation) -> Iterator[str]:
    own = regression.columns[:, : regression.found]
    errors = np.sqrt(regression.unit * np.diag(solve_scaled(own.T @ own, np.eye(regression.found))))
    refitted = regression.fit(range(regression.found))[0]
    for (term, value), other, error in zip(equation[regression.field].items(), refitted, errors, strict=True):
        if abs(value - other) > max(_OFF * abs(other), _SIGNIFICANT * error):
            yield (
                f"the coefficient of {term} in {regression.field}'s rate is in doubt: "
                f"averaged over the measurements it comes out as {other:.3g}, and not {value:.3g}"
            )
