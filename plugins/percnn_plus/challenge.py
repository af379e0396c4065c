"""Tries to beat the winner with terms from outside the library: the reserve, and challengers that no answer may hold."""

from dataclasses import dataclass

import numpy as np

from bench_core import Fields, Library, Term
from bench_core.verdict import challengers, challenging_operators, stand_ins
from percnn_plus.cost_function import Fit
from percnn_plus.diagnostics import null_misfit
from percnn_plus.screening import best_scoring
from percnn_plus.support_search import SupportSearch
from percnn_plus.unknowns import Unknown, closed
from percnn_plus.weak_system import WeakSystem

_COMPLEXITY = 1.3
"""Of a challenger, in prices: that of an uncommon term."""
_SCORED, _STANDING_IN = 6, 3
"""The terms that enter the round for their score, and the sums that enter for imitating the winner."""
_NEGLIGIBLE = 0.015
"""A challenger that only adds to the winner must change the fields by this share of all their change, by root mean
square. Data from a solver hold its error, which some term of higher order always mends."""
_FITTED_FRAMES = 12


@dataclass(frozen=True)
class Challenge:
    """The terms of a better equation that lie outside the library, and by how much it wins."""

    terms: tuple[Unknown, ...]
    margin: float


def on_fitted_fields(fit: Fit, unknowns: tuple[Unknown, ...]) -> WeakSystem:
    """The unknowns' weak columns on a few frames of the fit's own rollout, which has no gaps and next to no noise."""
    runs = []
    for own in fit.fields():
        # A velocity is found from neighbouring frames.
        frames = slice(None, None, 1 if fit.model.data.second_order else max(1, len(own.t) // _FITTED_FRAMES))
        runs.append(Fields(own.t[frames], own.grid, own.names, own.values[frames].astype(float)))
    return WeakSystem.of(fit.model.data, unknowns, np.random.default_rng(0), runs)


def imitations(
    fit: Fit, system: WeakSystem, known: tuple[Unknown, ...]
) -> list[tuple[float, str, dict[Unknown, float]]]:
    """The `stand_ins` for each field's rate, the nearest first: the distance, the field, and the coefficients."""
    found, coefficients = [], dict(zip(fit.terms, fit.coefficients.tolist(), strict=True))
    for owner in fit.model.data.names if len(system.columns) else ():
        own, columns = system.of_field(owner, system.unknowns)
        present = {index: coefficients[term] for index, term in enumerate(own) if term in coefficients}
        for distance, sum_ in stand_ins(columns, present, [index for index in present if own[index] in known]):
            found.append((distance, owner, {own[index]: c for index, c in sum_.items()}))
    return sorted(found, key=lambda entry: entry[0])


def draw_on_reserve(search: SupportSearch) -> bool:
    """One round with the reserve's best terms. True if the winner has changed, and the search should go on."""
    best, reserve = search.best, search.space.reserve
    if not reserve or any(term.kind == "reserve" for term in best.terms):
        return False
    search.exchange(best, _entrants(search, best, reserve))
    return search.best.terms != best.terms


def challenge(search: SupportSearch) -> Challenge | None:
    """One round with the best challengers, in a search of its own."""
    best, data = search.best, search.best.model.data
    grid = data.smooth[0].grid
    operators = challenging_operators(grid)
    if data.has_rim:  # The rim is no deeper than the library needs.
        operators = tuple(name for name in operators if data.radius(2, [name]) <= data.radius(2))
    best = best.under(further_operators=operators)
    pool = _challengers(search, best, operators)
    if not pool or not np.isfinite(best.misfit):
        return None
    trial = search.branch(best)
    trial.exchange(best, _entrants(search, best, pool))
    winner = trial.best
    outside = tuple(term for term in winner.terms if term.kind == "challenger")
    margin = trial.criterion(trial.fits[best.terms]) - trial.criterion(winner)
    only_adds = len(winner.terms) > len(best.terms)
    if not outside or (only_adds and margin < _NEGLIGIBLE**2 * null_misfit(best)):
        return None
    return Challenge(outside, margin)


def _challengers(search: SupportSearch, best: Fit, operators: tuple[str, ...]) -> tuple[Unknown, ...]:
    data, space = best.model.data, search.space
    summands, parameters = best.model.equation(best.terms, best.coefficients)
    names = {term.monomial: term.name for term in best.terms}
    found = []
    for owner, factors, _ in sorted(summands, key=lambda s: -abs(s[2]) * data.states.evaluate(s[1], parameters).std()):
        term = Term.product(factors, data.names)
        found.append((owner, term, names.get((owner, factors), str(term))))
    inside = [term for term in space.library + space.reserve if term.kind != "parameter" and len(term.reduced) == 1]
    library = Library({f: tuple(term for own in inside if own.owner == f for term in own.reduced) for f in data.names})
    listed = challengers(found, library, data.smooth[0].grid, operators, reach=4)
    return tuple(Unknown(c.field, c.meaning, "challenger", {c.term: 1.0}, complexity=_COMPLEXITY) for c in listed)


def _entrants(search: SupportSearch, best: Fit, pool: tuple[Unknown, ...]) -> tuple[Unknown, ...]:
    """The winner's terms and the pool's best by their score. A false term may imitate a missing one so well that this
    has no score, so the terms of the nearest imitations that are no longer than the winner enter too."""
    entrants = best_scoring(best, pool, _SCORED)
    if best.model.stated is None:
        simple = [term for term in search.space.library if term.is_simple or len(term.factors) == 1]
        system = on_fitted_fields(best, closed([*best.terms, *simple, *pool]))
        sizes = {owner: sum(term.owner == owner for term in best.terms) for owner in best.model.data.names}
        nearest = [own for _, owner, own in imitations(best, system, search.space.known) if len(own) <= sizes[owner]]
        entrants += [term for own in nearest[:_STANDING_IN] for term in own]
    return closed([*best.terms, *entrants])
