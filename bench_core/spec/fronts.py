"""The choice of κ that the stock discoverers share: each field's Pareto front, validated on the measurements."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bench_core.equations.equation import Equation
from bench_core.equations.terms import Term
from bench_core.errors import InputError
from bench_core.regression.least_squares import TINY_NORM
from bench_core.regression.pareto import pareto_choice, whole_front
from bench_core.regression.weak_form import WeakForm, weak_form
from bench_core.spec.problem import Context, Problem
from bench_core.spec.results import Discovery

_MOST_TERMS = 14
"""Fuller equations on a front are no answer, unless the knee is among them. Validating them would only cost time."""
_ROWS = 5000
"""Of the weak form: hundreds for each term."""
_PRICE, _FLOOR = 0.1, 0.02
"""A term must remove a tenth of the squared validation error, which counts as at least this share of the rate. In 92
regressions on six systems, every price from 0.02 to 0.3 made the same choices."""
_TRUSTED = 3
"""The validation is overruled if its error is so many times the regression's. The sensors are then too coarse or too
noisy for the weak form, and the reconstruction knows more than it does."""


@dataclass(frozen=True)
class Candidate:
    """An equation for one field that a search has fitted, and its held-out error relative to the time derivative."""

    coefficients: Mapping[Term, float]
    error: float


def choose_on_fronts(
    problem: Problem, candidates: Mapping[str, Sequence[Candidate]], context: Context, kappa: float | None = None
) -> Discovery:
    """For each field, the candidate that κ selects. The fullest one sets the price of a term, as in `pareto_choice`.

    Without `kappa`, the equations on the front are tested on the weak form of the measurements. A false term that only
    mends the reconstruction's derivatives gains nothing there, and a true one that their errors hide gains much. The
    coefficients stay those of the candidates. Where that test cannot be made or trusted, the knee decides.
    """
    fronts, chosen, pareto = {}, {}, {}
    for field, own in candidates.items():
        sizes, errors = [len(c.coefficients) for c in own], [c.error for c in own]
        choice, points = pareto_choice(sizes, errors, kappa), whole_front(sizes, errors)
        fronts[field], chosen[field] = [own[index] for index in points], own[choice.winner]
        if kappa is None and choice.winner in points:
            choice = choice._replace(kappa=points[choice.winner].kappa)
        pareto[field] = choice._replace(front=tuple(points.values())).to_dict()
        pareto[field]["supports"] = [list(map(str, member.coefficients)) for member in fronts[field]]
    if kappa is not None:
        found = Equation({field: member.coefficients for field, member in chosen.items()}, problem.time_order)
        return Discovery(found, details={"pareto": pareto})

    for field, front in fronts.items():
        most = max(_MOST_TERMS, len(chosen[field].coefficients))
        fronts[field] = [member for member in front if len(member.coefficients) <= most] or [chosen[field]]
    for field, misfits in _validation_errors(problem, fronts, context.rng(3)).items():
        best = int(np.argmin(np.log(misfits**2 + _FLOOR**2) + _PRICE * np.array(_sizes(fronts[field]))))
        pareto[field]["validation"] = misfits.tolist()
        if misfits[best] <= _TRUSTED * fronts[field][best].error + _FLOOR:
            chosen[field], pareto[field]["kappa"] = fronts[field][best], pareto[field]["front"][best]["kappa"]
    return Discovery(
        Equation({field: member.coefficients for field, member in chosen.items()}, problem.time_order),
        details={"pareto": pareto},
        alternatives={field: tuple(member.coefficients for member in front) for field, front in fronts.items()},
    )


def _sizes(front: Sequence[Candidate]) -> list[int]:
    return [len(member.coefficients) for member in front]


def _validation_errors(
    problem: Problem, fronts: Mapping[str, Sequence[Candidate]], rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """For each member of a front, the share of the weak rate that its terms leave, once they are fitted to it."""
    terms = list(dict.fromkeys(term for front in fronts.values() for member in front for term in member.coefficients))
    try:
        with np.errstate(all="ignore"):
            forms = [
                weak_form(own.measurements, terms, rng, _ROWS, inputs=own.runs[0].inputs, time_order=problem.time_order)
                for own in problem.each_run()
            ]
    except InputError:
        return {}
    form = WeakForm(np.vstack([own.columns for own in forms]), np.vstack([own.rates for own in forms]))
    if len(form.rates) <= 2 * len(terms) or not (np.isfinite(form.columns).all() and np.isfinite(form.rates).all()):
        return {}
    columns, rates = (part / (np.linalg.norm(part, axis=0) + TINY_NORM) for part in (form.columns, form.rates))

    def misfit(member: Candidate, rate: np.ndarray) -> float:
        own = columns[:, [terms.index(term) for term in member.coefficients]]
        return float(np.linalg.norm(rate - own @ np.linalg.lstsq(own, rate)[0]))

    return {f: np.array([misfit(member, rates[:, problem.fields.index(f)]) for member in fronts[f]]) for f in fronts}
