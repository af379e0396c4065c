"""Tries to beat the winner with terms from outside the library: the reserve, and challengers, which no answer holds."""

from dataclasses import dataclass

import numpy as np

from bench_core import Library, Polynomial, Power, Term
from bench_core.verdict import challengers, challenging_operators
from percnn_plus.cost_function import Fit
from percnn_plus.diagnostics import null_misfit, systematic_misfit
from percnn_plus.imitations import Imitations
from percnn_plus.model_selection import white_noise_price
from percnn_plus.screening import best_scoring
from percnn_plus.support_search import SupportSearch
from percnn_plus.unknowns import Unknown, closed

_COMPLEXITY = 1.3
"""Of a challenger, in prices: that of an uncommon term."""
_SCORED, _STANDING_IN = 6, 3
"""The terms that enter the round for their score, and the sums that enter for imitating the winner."""
_NEGLIGIBLE = 0.015
"""A challenger that only adds to the winner must change the fields by this share of all their change, by root mean
square. Data from a solver hold its error, which some term of higher order always mends."""
_NEGLIGIBLE_REACTION = 0.004
"""The same without a derivative. Such a term mends only the error of a solver's time steps, which is smaller."""
_FURTHER_ROUNDS = 2


@dataclass(frozen=True)
class Challenge:
    """The terms of a better equation that lie outside the library, and by how much it wins."""

    terms: tuple[Unknown, ...]
    margin: float
    fit: Fit


def draw_on_reserve(search: SupportSearch) -> bool:
    """One round with the reserve's best terms. True if the winner has changed, and the search should go on."""
    best, reserve = search.best, search.space.reserve
    if not reserve or any(term.kind == "reserve" for term in best.terms):
        return False
    search.try_newcomers(best, _entrants(search, best, reserve))
    return search.best.terms != best.terms


def challenge(search: SupportSearch) -> Challenge | None:
    """A search of its own with the best challengers. It ends after one round unless one of them wins."""
    best, data = search.best, search.best.model.data
    grid = data.smooth[0].grid
    operators = challenging_operators(grid)
    if data.has_rim:  # The rim is no deeper than the library needs.
        operators = tuple(name for name in operators if data.radius(2, [name]) <= data.radius(2))
    best = best.under(further_operators=operators)
    pool = _challengers(search, best, operators)
    if not pool or not np.isfinite(best.misfit):
        return None
    trial, simple = search.branch(best), [term for term in search.space.library if term.is_simple]
    trial.try_newcomers(best, _entrants(search, best, pool))
    for _ in range(_FURTHER_ROUNDS):  # They do not change the verdict, but what it names as missing.
        if (leader := trial.best).terms == best.terms or systematic_misfit(leader).at_least < white_noise_price(leader):
            break
        others = [term for term in (*pool, *simple) if term not in leader.terms]
        trial.exchange(leader, closed([*best.terms, *leader.terms, *best_scoring(leader, others, _SCORED)]))
        if trial.best.terms == leader.terms:
            break
    winner = trial.best
    outside = tuple(term for term in winner.terms if term.kind == "challenger")
    margin = trial.criterion(trial.fits[best.terms]) - trial.criterion(winner)
    only_adds = len(winner.terms) > len(best.terms)
    least = _NEGLIGIBLE if any(term.derivatives for own in outside for term in own.reduced) else _NEGLIGIBLE_REACTION
    if not outside or (only_adds and margin < least**2 * null_misfit(best)):
        return None
    return Challenge(outside, margin, winner)


def _challengers(search: SupportSearch, best: Fit, operators: tuple[str, ...]) -> tuple[Unknown, ...]:
    data, space = best.model.data, search.space
    summands, parameters = best.model.equation(best.terms, best.coefficients)
    names = {term.monomial: term.name for term in best.terms}
    plain, found = {own.monomial: term for own in best.terms if len(own.reduced) == 1 for term in own.reduced}, []
    for owner, factors, _ in sorted(summands, key=lambda s: -abs(s[2]) * data.states.evaluate(s[1], parameters).std()):
        term = plain.get((owner, factors)) or Term.product(factors, data.names)
        found.append((owner, term, names.get((owner, factors), str(term))))
    for owner in data.names:
        reactions = {p: c for f, p, c in summands if f == owner and not Term.product(p, data.names).derivatives}
        if len(reactions) > 1:
            size = max(map(abs, reactions.values()))
            whole = Power(Polynomial.of({product: c / size for product, c in reactions.items()}), 1.0)
            found.insert(0, (owner, Term(others=(whole,)), "the whole reaction"))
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
        imitations = Imitations(best, [*simple, *pool], search.space.known)
        nearest = [own for own in imitations.without_a_term if 0 <= imitations.size(own.owner) - len(own) <= 1]
        entrants += [term for own in nearest[:_STANDING_IN] for term in own.coefficients]
    return closed([*best.terms, *entrants])
