"""Fields that are far from zero: whether their given zero makes the equation simpler, and which zero does."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from bench_core import Compact, Equation, Term, substituted
from percnn_plus.cost_function import Fit
from percnn_plus.scales import Scales
from percnn_plus.support_search import EXCHANGE, SupportSearch
from percnn_plus.unknowns import Unknown, closed, in_order

_ARBITRARY, _PHYSICAL = 200, 100
"""A zero that is so many spreads away is taken to be arbitrary, as that of a temperature in kelvin is for a warm room.
Nothing in such data could tell a term from its product with the field. But values below the second may be fractions or
scaled quantities, whose zero means something however narrow their range. In doubt, their rivals are heard."""
_SIGNIFICANT = 4
"""Standard errors. The compact form leaves smaller coefficients out."""


def try_given_zero(search: SupportSearch) -> bool:
    """Let equations compete whose terms stand alone, with the fields measured from the given zero. True if any do.

    Each is a sum of the search's own terms, so the Gauss–Newton model of those serves. If the winner is not linear in
    those fields and no such equation is shorter, it has shown that their true zero lies elsewhere, and they are no
    rivals.
    """
    best, space, scales = search.best, search.space, search.space.scales
    is_arbitrary = (abs(at) > max(_ARBITRARY * scales.amplitudes[f], _PHYSICAL) for f, at in scales.origins.items())
    if all(is_arbitrary) or best.model.stated:
        return False
    kinds = {(own.owner, term.derivative, term.others) for own in best.terms for term in own.reduced}
    related = [
        own
        for own in space.library
        if all((own.owner, t.derivative, t.others) in kinds or own.is_simple for t in own.reduced)
    ]
    basis = closed([*best.terms, *related])
    rows = {(own.owner, *own.reduced): row for row, own in enumerate(basis) if len(own.reduced) == 1}
    given = in_order(own for own in space.from_given_zero() if all((own.owner, term) in rows for term in own.reduced))
    change = np.zeros((len(basis), len(given)))
    for column, own in enumerate(given):
        change[[rows[own.owner, term] for term in own.reduced], column] = list(own.reduced.values())
    quadratic = search.linearise(best, basis, EXCHANGE)
    start = np.linalg.lstsq(change, best.padded(basis))[0]
    moved = replace(
        quadratic,
        about=replace(best, terms=given, coefficients=start),
        terms=given,
        A=change.T @ quadratic.A @ change,
        b=change.T @ quadratic.b,
        response=change.T.astype(quadratic.response.dtype) @ quadratic.response,
    )
    trial = search.branch(best)
    names = {(own.owner, own.name) for own in space.known}
    known = [own for own in given if (own.owner, own.name) in names]
    physical = {(own.owner, term) for own in best.terms for term in own.physical}
    multiplied_out = [own for own in given if all((own.owner, term) in physical for term in own.physical)]
    # Longer ones could not win, and their terms are so nearly collinear that rounding would rank them.
    trial.refit(moved, trial.proposals(moved, EXCHANGE, known, like=multiplied_out))
    is_linear = not any(own.lower and len(own.factors) > 1 for own in best.terms)
    if is_linear or len(trial.best.terms) < len(best.terms):
        search.fits |= trial.fits
        return True
    return False


def compact_form(
    fit: Fit, coefficients: np.ndarray, covariance: np.ndarray, scales: Scales, orders: dict[str, int]
) -> Compact | None:
    """The equation about the zeros that leave it the fewest significant terms. None if no field is far from zero.

    The zeros that are tried are the roots of each coefficient. Of equals, the highest that lies below the data wins.
    """
    moved = [
        name
        for name in scales.origins
        if any(own.lower and name in dict(term.powers) for own in fit.terms for term in own.reduced)
    ]
    if not moved or any(len(own.reduced) > 1 for own in fit.terms):
        return None

    def about(shifts: dict[str, float]) -> dict[tuple[str, Term], np.ndarray]:
        """Each term's coefficient, as weights of the unknowns, for the reduced fields less the shifts."""
        weights: dict[tuple[str, Term], np.ndarray] = defaultdict(lambda: np.zeros(len(fit.terms)))
        for index, own in enumerate(fit.terms):
            for term, weight in _shifted(own, shifts, scales).items():
                weights[own.owner, term][index] += weight
        return weights

    def significant(shifts: dict[str, float]) -> dict[tuple[str, Term], float]:
        rows = about(shifts).items()
        return {
            key: w @ coefficients for key, w in rows if (w @ coefficients) ** 2 > _SIGNIFICANT**2 * (w @ covariance @ w)
        }

    shifts = dict.fromkeys(moved, 0.0)
    for name in moved * len(moved):
        degree = max(dict(term.powers).get(name, 0) for own in fit.terms for term in own.reduced)
        nodes, lowest = np.arange(1.0, degree + 2), min(np.min(own[name]) for own in fit.model.data.smooth)
        samples = [about(shifts | {name: node}) for node in nodes]
        polynomials = (
            np.polyfit(nodes, [own[key] @ coefficients for own in samples], degree) for key in list(samples[0])
        )
        roots = [
            root.real
            for p in polynomials
            for root in np.roots(p * (np.abs(p) > 1e-9 * np.abs(p).max()))
            if not root.imag
        ]
        shifts[name] = min(
            [*roots, shifts[name]], key=lambda s: (len(significant(shifts | {name: s})), abs(s - lowest))
        )
    sides: dict[str, dict[Term, float]] = {name: {} for name in fit.model.data.names}
    for (owner, term), value in significant(shifts).items():
        sides[owner][term] = value
    origins = {name: scales.origins[name] + scales.amplitudes[name] * shift for name, shift in shifts.items()}
    return Compact(Equation(sides, orders), origins)


def _shifted(unknown: Unknown, shifts: dict[str, float], scales: Scales) -> dict[Term, float]:
    """Its physical terms, with each field of `shifts` measured from its mean plus so many amplitudes."""
    if not unknown.lower:
        return dict(unknown.physical)
    fields, top = list(scales.amplitudes), max(unknown.physical, key=lambda term: term.degree)
    plain = Term(top.powers).factors
    summands = substituted(plain, lambda f: {(f,): 1.0, (): scales.amplitudes[f.field] * shifts.get(f.field, 0.0)})
    rest = Term((), top.derivative, top.others).factors
    return {Term.product([*product, *rest], fields): unknown.physical[top] * c for product, c in summands.items()}
