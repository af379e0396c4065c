"""Whether the data single the winner out: its closest rival among its neighbours, and among equations far from it."""

from dataclasses import dataclass, replace

import numpy as np

from bench_core import each
from bench_core.verdict import signature
from percnn_plus.challenge import imitations, on_fitted_fields
from percnn_plus.cost_function import Fit
from percnn_plus.diagnostics import null_misfit
from percnn_plus.minimisation import fit_coefficients, fit_jointly
from percnn_plus.model_selection import white_noise_price
from percnn_plus.support_search import EXCHANGE, SupportSearch
from percnn_plus.time_stepping import SEARCH_TOLERANCE, affordable, choose_time_stepping
from percnn_plus.unknowns import Unknown, closed

_CLOSE = 0.4
"""The share of a price by which a rival must lose. At the usual price of about 25 those are odds of 150 to 1."""
_ADDED_GAIN = 0.5
"""A term that is left out must gain less than this share of the price. Chance gives that to one in two thousand."""
_FAR_TRIALS, _ITERATIONS = 3, 50
_WITHIN_SIGHT, _NEAREST = 30, 0.3
"""An imitation is refitted if its distance, taken as a share of all the fields' change, would cost less than so many
prices; but never beyond the second."""
_NEEDED = 2
"""A kind of term belongs to an imitation if those without it are so many times as distant."""


@dataclass(frozen=True, eq=False)
class Contender:
    """A fit that lost to the winner by `margin`, prices included. If it `is_close`, the data do not decide."""

    fit: Fit
    margin: float
    is_close: bool


def closest_rival(search: SupportSearch) -> Contender | None:
    """A neighbour is close if it loses narrowly, once its terms are paid for.

    An equation with other kinds of term is close if it fits as well, though it may have a term or two more. That two
    such equations agree is a sign of a special solution, such as one travelling wave, and not of chance.
    """
    best, contenders = search.best, []
    white, own = white_noise_price(best), _physical_terms(best)
    for fit in search.ranked()[1:]:
        if _physical_terms(fit) != own and not fit.is_ill_posed:
            lost = fit.cost - best.cost + search.price * (len(fit.terms) - len(best.terms))
            bar = (1 - _ADDED_GAIN) * white if set(fit.terms) > set(best.terms) else _CLOSE * search.price
            contenders.append(Contender(fit, search.criterion(fit) - search.criterion(best), lost < bar))
    if best.model.stated is None:
        for fit in _far_rivals(search, best):
            if _physical_terms(fit) != own and np.isfinite(fit.misfit) and not fit.is_ill_posed:
                fits_alike = fit.cost - best.cost < _ADDED_GAIN * search.price
                contenders.append(Contender(fit, search.criterion(fit) - search.criterion(best), fits_alike))
    return min(contenders, key=lambda one: (not one.is_close, one.margin), default=None)


def _physical_terms(fit: Fit) -> set[object]:
    return {(unknown.owner, term) for unknown in fit.terms for term in unknown.physical}


def _kinds(unknowns: list[Unknown] | dict[Unknown, float]) -> set[frozenset[object]]:
    return signature(term for unknown in unknowns for term in unknown.reduced)


def _far_rivals(search: SupportSearch, best: Fit) -> list[Fit]:
    """Refits of the nearest imitations that lack one of the winner's kinds of term, or need one that it lacks."""
    space, reach = search.space, min(_NEAREST, np.sqrt(_WITHIN_SIGHT * search.price / max(null_misfit(best), 1)))
    system = on_fitted_fields(best, closed([*best.terms, *space.library, *space.reserve]))
    listed, starts = [entry for entry in imitations(best, system, space.known) if entry[0] < reach], {}
    for distance, owner, other in sorted(listed, key=lambda entry: len(entry[2]) + entry[0] / reach):
        present = _kinds([term for term in best.terms if term.owner == owner])
        plainer = min((d for d, f, own in listed if f == owner and _kinds(own) <= present), default=np.inf)
        if not present <= _kinds(other) or (_kinds(other) > present and plainer > _NEEDED * distance):
            kept = {
                term: c for term, c in zip(best.terms, best.coefficients, strict=True) if term.owner != owner
            } | other
            terms = closed(kept)
            starts[terms] = replace(best, terms=terms, coefficients=np.array([kept.get(term, 0.0) for term in terms]))
    sound = [fit for fit in starts.values() if fit.terms not in search.fits and not fit.is_ill_posed]

    def refitted(fit: Fit) -> Fit:
        fit = choose_time_stepping(fit, SEARCH_TOLERANCE)
        if not np.isfinite((fit := fit_coefficients(fit, 3)).misfit):
            return fit
        quadratic, to_beat = search.linearise(fit, fit.terms, EXCHANGE), best.cost + _ADDED_GAIN * search.price
        return fit_jointly(fit, quadratic, search.count(_ITERATIONS), 0.02 * search.price, to_beat=to_beat)

    trials = [fit for fit in affordable([best, *sound]) if fit is not best][:_FAR_TRIALS]
    known = [search.fits[terms] for terms in starts if terms in search.fits]
    return [*known, *each(refitted, trials, best.model.threads)]
