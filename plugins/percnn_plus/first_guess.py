"""The first guess at the equation: regressions on the weak form, judged by their nudged rollouts."""

from collections.abc import Sequence

import numpy as np

from bench_core import diffusion, each, weak_form
from bench_core.regression import best_subsets, solve_scaled
from bench_core.rollout import is_simple
from percnn_plus.cost_function import Fit
from percnn_plus.forward_model import ForwardModel
from percnn_plus.minimisation import fit_coefficients
from percnn_plus.model_selection import ranked_by_price
from percnn_plus.nudging import STRONG_GAIN
from percnn_plus.observed_data import ObservedData
from percnn_plus.terms import FieldTerm, monomials
from percnn_plus.time_stepping import GUESS_TOLERANCE, affordable, choose_time_stepping

_WEAK_DIFFUSION = 0.25
"""In squared grid spacings per frame. It damps the grid's shortest waves within a few frames, and spares long ones."""
_LOG_PRICE = 0.1
"""One more term for each field must remove about 10% of the misfit that the noise leaves."""
_LEAST_EXCESS = 0.02
"""Misfit beyond the noise counts as at least this much a value, since the noise itself is only estimated."""
_FINALISTS, _FINALIST_ITERATIONS = 2, 2
"""The best guesses get a few steps of fitting before the choice: the weak form's coefficients are only rough."""
_WEAK_ROWS = 5000
"""Many times the size of a library. More would cost time, and sharpen a guess that is refitted anyway."""
_WEAK_LOG_PRICES = (1.0, 0.3, 0.08)
"""A term's price in the logarithm of the squared error. No one price suits all data, so each gives a guess: a term must
remove 63%, 26% or 8% of it."""
_WEAK_EXTRA_TERMS = 6
"""How far a support may outgrow the simple and known terms together. It bounds the time of the subset search."""
_WEAK_ERROR_FLOOR = 1e-6
"""A share of the squared rate. Below it, on clean data, terms would be rewarded for fitting the quadrature's error."""
_TINY = 1e-300
"""Keeps the logarithm finite for a field that never changes."""


def first_guess(
    model: ForwardModel,
    z: np.ndarray,
    library: Sequence[FieldTerm],
    known: Sequence[FieldTerm],
    rng: np.random.Generator,
) -> Fit:
    """The best under strong nudging of a few sparse weak-form regressions and of weak diffusion alone.

    All start from `z` (amplitude,). The lowest ln(χ² − the noise's χ²) + price × terms per field wins.
    """
    ndim, diffusivity = model.data.measurements.grid.ndim, _WEAK_DIFFUSION / model.refine**2
    diffusive = {(owner, term): diffusivity * (term == diffusion(owner, ndim)) for owner, term in library}
    cold = {term: c for term, c in diffusive.items() if c or term in known}

    def criterion(fit: Fit) -> float:
        excess = max(fit.misfit - model.noise_misfit, _LEAST_EXCESS * model.count)
        return np.log(excess) + _LOG_PRICE * len(fit.terms) / len(model.data.noise)

    plain, *guesses = (
        Fit(model, tuple(guess), np.array(list(guess.values())), z, STRONG_GAIN)
        for guess in (cold, *_weak_form_guesses(model.data, library, known, rng))
    )
    fits = each(lambda fit: choose_time_stepping(fit, GUESS_TOLERANCE), [plain, *affordable(guesses)], model.threads)
    finalists = sorted(fits, key=criterion)[:_FINALISTS]
    return min(each(lambda fit: fit_coefficients(fit, _FINALIST_ITERATIONS), finalists, model.threads), key=criterion)


def _weak_form_guesses(
    data: ObservedData, library: Sequence[FieldTerm], known: Sequence[FieldTerm], rng: np.random.Generator
) -> list[dict[FieldTerm, float]]:
    """For each price, the equations that minimise ln |columns c − rate|² + price × terms; each support once."""
    terms = list(dict.fromkeys(term for _, term in library))
    form = weak_form(data.measurements, terms, rng, rows=_WEAK_ROWS)
    guesses: list[dict[FieldTerm, float]] = [{} for _ in _WEAK_LOG_PRICES]
    for owner, rate in zip(data.measurements.names, form.rates.T, strict=True):
        own = [(field, term) for field, term in library if field == owner]
        columns = form.columns[:, [terms.index(term) for _, term in own]]
        A, b = columns.T @ columns, columns.T @ rate
        required = frozenset(i for i, term in enumerate(own) if term in known)
        simple = required | frozenset(i for i, term in enumerate(monomials(own)) if is_simple(term))
        costs = best_subsets(A, b, required=required, starts=[required, simple], most=len(simple) + _WEAK_EXTRA_TERMS)
        floor = _WEAK_ERROR_FLOOR * rate @ rate
        errors = {support: np.log(max(rate @ rate + cost, floor) + _TINY) for support, cost in costs.items()}
        for guess, price in zip(guesses, _WEAK_LOG_PRICES, strict=True):
            chosen = sorted(ranked_by_price(errors, own, price)[0])
            guess.update(zip([own[i] for i in chosen], solve_scaled(A[np.ix_(chosen, chosen)], b[chosen]), strict=True))
    return list({tuple(guess): guess for guess in guesses}.values())
