"""Whether the data single the winner out: its closest rival among its neighbours, and among equations far from it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np

from bench_core import Term, each
from bench_core.verdict import is_coincidence, signature
from percnn_plus.cost_function import Fit
from percnn_plus.diagnostics import null_misfit
from percnn_plus.imitations import Imitation, Imitations
from percnn_plus.minimisation import fit_coefficients, fit_jointly
from percnn_plus.model_selection import penalty, white_noise_price
from percnn_plus.state_curvature import determined_shares
from percnn_plus.support_search import EXCHANGE, SupportSearch
from percnn_plus.time_stepping import SEARCH_TOLERANCE, affordable, choose_time_stepping
from percnn_plus.unknowns import Unknown

_CLOSE = 0.4
"""The share of a price by which a rival must lose. At the usual price of about 25 those are odds of 150 to 1."""
_ADDED_GAIN = 0.5
"""A term that is left out must gain less than this share of the price. Chance gives that to one in two thousand."""
_FAR_TRIALS, _RUNNERS_UP, _SHORT_TRIALS, _ITERATIONS = 3, 2, 2, 50
_LARGE = 100_000
"""With more values, the refits of all three kinds of rival share the first of those limits."""
_WITHIN_SIGHT, _NEAREST = 30, 0.3
"""An imitation is refitted if its distance, taken as a share of all the fields' change, would cost less than so many
prices; but never beyond the second."""
_WITHIN_FREEDOM = 3
"""Prices by which a rival may lose, for the freedom of the two initial states to be worth comparing."""
_HOPELESS = 0.25
"""A rival's state is not refitted if, with the winner's, it loses by this share of the winner's χ² and more."""


@dataclass(frozen=True, eq=False)
class Contender:
    """A fit that lost to the winner by `margin`, prices included. If it `is_close`, the data do not decide."""

    fit: Fit
    margin: float
    is_close: bool


def closest_rival(search: SupportSearch) -> Contender | None:
    """A neighbour is close if it loses narrowly, once its terms are paid for. The margin is negative if it wins.

    An equation with other kinds of term is close if it fits as well, though it may have a term or two more. That two
    such equations agree is a sign of a special solution, such as one travelling wave, and not of chance.
    """
    if search.best.model.stated:
        return closest_neighbour(search)
    imitations = Imitations(search.best, search.space.library + search.space.reserve, search.space.known)
    groups = zip_longest(_far_rivals(search, imitations), _runners_up(search), _shorter(search, imitations))
    rivals = [fit for group in groups for fit in group if fit]
    others = _refitted(search, rivals[:_FAR_TRIALS] if search.best.model.count > _LARGE else rivals)
    alike = [fit for fit in others if _kinds(fit.terms) != _kinds(search.best.terms) and _fits_as_well(search, fit)]
    hidden = [own.in_place_of(search.best) for own in imitations.with_a_hidden_term()]
    return closest_neighbour(search, [*alike, *hidden], others)


def closest_neighbour(search: SupportSearch, close: Sequence[Fit] = (), others: Sequence[Fit] = ()) -> Contender | None:
    """Among the search's own fits, those known to be `close`, and `others`."""
    best, white = search.best, white_noise_price(search.best)

    def is_close(fit: Fit) -> bool:
        bar = (1 - _ADDED_GAIN) * white if set(fit.terms) > set(best.terms) else _CLOSE * search.price
        return fit in close or bool(fit.cost - best.cost + search.price * (len(fit.terms) - len(best.terms)) < bar)

    contenders = [
        Contender(fit, search.criterion(fit) - search.criterion(best), is_close(fit))
        for fit in [*search.ranked()[1:], *close, *others]
        if _physical_terms(fit) != _physical_terms(best) and np.isfinite(fit.misfit) and not fit.is_ill_posed
    ]
    return min(contenders, key=lambda one: (not one.is_close, one.margin), default=None)


def _fits_as_well(search: SupportSearch, fit: Fit) -> bool:
    """An equation that damps less lets its initial state fit more of the noise, which is no merit of its own."""
    best, bar = search.best, _ADDED_GAIN * search.price
    if not bar <= (lost := fit.cost - best.cost) < _WITHIN_FREEDOM * search.price:
        return bool(lost < bar)
    ours, theirs = (determined_shares(own).sum() for own in (best, fit))
    return bool(lost < bar + ours - theirs + 2 * np.sqrt(2 * max(ours - theirs, 0)))


def _physical_terms(fit: Fit) -> set[object]:
    return {(unknown.owner, term) for unknown in fit.terms for term in unknown.physical}


def _leading(unknowns: Iterable[Unknown]) -> list[Term]:
    """One term for each. That of a divergence holds its highest derivative."""
    return [next(iter(unknown.reduced)) for unknown in unknowns]


def _kinds(unknowns: Iterable[Unknown]) -> set[object]:
    return {(own.owner, *signature(_leading([own]))) for own in unknowns}


def _runners_up(search: SupportSearch) -> list[Fit]:
    best = search.best
    others = {fit.terms: fit for fit in search.runners_up if not set(fit.terms) >= set(best.terms)}
    return [replace(best, terms=fit.terms, coefficients=fit.coefficients) for fit in others.values()][:_RUNNERS_UP]


def _far_rivals(search: SupportSearch, imitations: Imitations) -> list[Fit]:
    """The nearest imitations. A longer one must be a coincidence."""
    best, everything = search.best, imitations.without_a_term
    reach = min(_NEAREST, np.sqrt(_WITHIN_SIGHT * search.price / max(null_misfit(best), 1)))

    def is_rival(other: Imitation) -> bool:
        found = _leading(term for term in best.terms if term.owner == other.owner)
        alike = [(own.distance, _leading(own.coefficients)) for own in everything if own.owner == other.owner]
        return len(other) <= len(found) or is_coincidence(found, (other.distance, _leading(other.coefficients)), alike)

    near = (own for own in everything if own.distance < reach and is_rival(own))
    ranked = sorted(near, key=lambda own: len(own) - imitations.size(own.owner) + own.distance / reach)
    return list(_sound(best, ranked))[:_FAR_TRIALS]


def _shorter(search: SupportSearch, imitations: Imitations) -> list[Fit]:
    """Imitations that save two terms or more. A long winner may be a patchwork for a short equation that was missed."""
    short = [own for own in imitations.without_a_term if len(own) < imitations.size(own.owner) - 1]
    near = sorted(
        (own for own in short if own.distance < _NEAREST), key=lambda own: np.log(own.distance) + len(own) / 3
    )
    return list(_sound(search.best, near))[:_SHORT_TRIALS]


def _sound(best: Fit, imitations: Iterable[Imitation]) -> Iterator[Fit]:
    fits = (imitation.in_place_of(best) for imitation in imitations)
    return (fit for fit in fits if not _physical_terms(best) <= _physical_terms(fit) and not fit.is_ill_posed)


def _refitted(search: SupportSearch, rivals: list[Fit]) -> list[Fit]:
    best, starts = search.best, {fit.terms: fit for fit in rivals}

    def refitted(fit: Fit) -> Fit:
        to_beat = max(search.criterion(best) - penalty(fit, search.price), best.cost) + _ADDED_GAIN * search.price
        fit = fit_coefficients(choose_time_stepping(fit, SEARCH_TOLERANCE), 3)
        if not fit.cost < to_beat + _HOPELESS * max(best.misfit, best.model.count) + _WITHIN_SIGHT * search.price:
            return fit
        quadratic = search.linearise(fit, fit.terms, EXCHANGE)
        return fit_jointly(fit, quadratic, search.count(_ITERATIONS), 0.02 * search.price, to_beat=to_beat)

    trials = affordable([best, *(fit for fit in starts.values() if fit.terms not in search.fits)])
    known = [search.fits[terms] for terms in starts if terms in search.fits]
    return [*known, *each(refitted, [fit for fit in trials if fit is not best], best.model.threads)]
