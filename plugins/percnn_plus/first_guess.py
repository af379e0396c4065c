"""The first guess at the equation: regressions on the weak form, judged by their nudged rollouts."""

from collections.abc import Sequence

import numpy as np

from bench_core import diffusion, each
from bench_core.regression import best_subsets, solve_scaled
from percnn_plus.cost_function import Fit
from percnn_plus.forward_model import ForwardModel
from percnn_plus.minimisation import fit_coefficients
from percnn_plus.model_selection import completed, complexity
from percnn_plus.nudging import STRONG_GAIN
from percnn_plus.search_space import SearchSpace
from percnn_plus.time_stepping import GUESS_TOLERANCE, affordable, choose_time_stepping
from percnn_plus.unknowns import Unknown, in_order
from percnn_plus.weak_system import WeakSystem

_WEAK_DIFFUSION = 0.25
"""In squared grid spacings per frame. It damps the grid's shortest waves within a few frames, and spares long ones."""
_LOG_PRICE = 0.1
"""One more term for each field must remove about 10% of the misfit that the noise leaves."""
_LEAST_EXCESS = 0.02
"""Misfit beyond the noise counts as at least this much a value, since the noise itself is only estimated."""
_FINALISTS, _FINALIST_ITERATIONS = 2, 2
"""The best guesses get a few steps of fitting before the choice: the weak form's coefficients are only rough."""
_WEAK_LOG_PRICES = (1.0, 0.3, 0.08)
"""A term's price in the logarithm of the squared error. No one price suits all data, so each gives a guess: a term must
remove 63%, 26% or 8% of it."""
_MOST_TERMS = 12
"""In a field's guess, besides the known ones. It bounds the time of the subset search."""
_WEAK_ERROR_FLOOR = 1e-6
"""A share of the squared rate. Below it, on clean data, terms would be rewarded for fitting the quadrature's error."""
_TINY = 1e-300
"""Keeps the logarithm finite for a field that never changes."""

Guess = dict[Unknown, float]


def first_guess(model: ForwardModel, z: np.ndarray, space: SearchSpace, weak: WeakSystem) -> Fit:
    """The best of a few sparse weak-form regressions, and of weak diffusion alone. All start from `z` (amplitude,).

    The regressions draw on ever more terms: the common kinds, the library, and then the reserve too.
    """
    diffusivity = _WEAK_DIFFUSION * min(min(run.grid.spacing) for run in model.runs) ** 2
    diffusive = {term: diffusivity * (diffusion(term.owner, model.data.ndim) in term.reduced) for term in space.library}
    cold = {
        term: c
        for term, c in diffusive.items()
        if (c and not term.lower and len(term.reduced) == 1) or term in space.known
    }
    common = [term for term in space.library if term.is_simple or term in space.known or len(term.factors) == 1]
    steps = dict.fromkeys([in_order(common), space.library, space.library + space.reserve])
    guesses = {frozenset(guess): guess for terms in steps for guess in weak_form_guesses(weak, terms, space.known)[0]}
    return best_guess(model, z, [cold, *guesses.values()])


def best_guess(model: ForwardModel, z: np.ndarray, guesses: Sequence[Guess]) -> Fit:
    """Under strong nudging, the lowest ln(χ² − the noise's χ²) + price × terms per field. The first is always tried."""

    def criterion(fit: Fit) -> float:
        excess = max(fit.misfit - model.noise_misfit, _LEAST_EXCESS * model.count)
        return np.log(excess) + _LOG_PRICE * complexity(fit.terms) / len(model.data.names)

    plain, *others = (
        Fit(model, in_order(guess), np.array([guess[term] for term in in_order(guess)]), z, STRONG_GAIN)
        for guess in guesses
    )
    sound = affordable([fit for fit in others if not fit.is_ill_posed])
    fits = each(lambda fit: choose_time_stepping(fit, GUESS_TOLERANCE), [plain, *sound], model.threads)
    finalists = sorted(fits, key=criterion)[:_FINALISTS]
    return min(each(lambda fit: fit_coefficients(fit, _FINALIST_ITERATIONS), finalists, model.threads), key=criterion)


def weak_form_guesses(
    weak: WeakSystem, terms: Sequence[Unknown], known: Sequence[Unknown]
) -> tuple[list[Guess], dict[str, float]]:
    """For each price, the equations that minimise ln |columns c − rate|² + price × complexity.

    With them comes the share of each field's squared rate that the middle one leaves.
    """
    guesses: list[Guess] = [{} for _ in _WEAK_LOG_PRICES]
    left = {}
    for owner, rate in weak.rates.items():
        own, columns = weak.of_field(owner, terms)
        A, b, total = columns.T @ columns, columns.T @ rate, float(rate @ rate) + _TINY
        required = frozenset(i for i, term in enumerate(own) if term in known)
        simple = required | frozenset(i for i, term in enumerate(own) if term.is_simple)
        most = max(
            min(len(simple) + 1, len(rate) // 3), min(len(required) + _MOST_TERMS, len(rate) // 3), len(required)
        )
        costs = completed(A, b, best_subsets(A, b, required=required, starts=[required, simple], most=most), own)
        errors = {support: max(1 + cost / total, _WEAK_ERROR_FLOOR) for support, cost in costs.items()}
        shares = []
        for guess, price in zip(guesses, _WEAK_LOG_PRICES, strict=True):
            best = min(errors, key=lambda s: np.log(errors[s]) + price * complexity(own[i] for i in s))
            chosen = sorted(best)
            guess.update(zip([own[i] for i in chosen], solve_scaled(A[np.ix_(chosen, chosen)], b[chosen]), strict=True))
            shares.append(errors[best])
        left[owner] = shares[len(shares) // 2]
    return guesses, left
