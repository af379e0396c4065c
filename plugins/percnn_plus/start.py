"""From a cold start to a dense model that follows the measurements."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from bench_core import diffusion, each, weak_form
from bench_core.regression import solve_scaled
from bench_core.rollout import is_simple, mean_squares, typical_rates
from percnn_plus.fitting import fit_coefficients, fit_jointly
from percnn_plus.model import Data, Fit, Model, Slot, monomials
from percnn_plus.quadratic import linearise
from percnn_plus.stepping import affordable, calibrated
from percnn_plus.subsets import best_subsets, by_price

_STRONG_GAIN = 0.2
"""Stronger nudging would hide a collapse of the diffusion, and the instability that follows."""
_LARGEST_TERM = 10
"""The dense model's prior: no term is this many times larger than the observed rate of change."""


def first_guess(
    model: Model, z: np.ndarray, library: Sequence[Slot], known: Sequence[Slot], rng: np.random.Generator
) -> Fit:
    """The best under strong nudging of a few sparse weak-form regressions and of weak diffusion alone."""
    ndim = model.data.measurements.grid.ndim
    weak = {slot: 0.25 / model.refine**2 * (slot[1] == diffusion(slot[0], ndim)) for slot in library}
    cold = {slot: c for slot, c in weak.items() if c or slot in known}

    def criterion(fit: Fit) -> float:
        """On clean data a term must earn 10% of the misfit; on noisy data, 10% of what the noise leaves."""
        return np.log(max(fit.misfit - model.noise_misfit, 0.02 * model.count)) + 0.1 * len(fit.terms) / len(
            model.data.noise
        )

    plain, *guesses = (
        Fit(model, tuple(guess), np.array(list(guess.values())), z, _STRONG_GAIN)
        for guess in (cold, *_weak_guesses(model.data, library, known, rng))
    )
    fits = each(lambda fit: calibrated(fit, 1e-2, 1000, patience=0.1), [plain, *affordable(guesses)], model.threads)
    return min(
        each(lambda fit: fit_coefficients(fit, 2), sorted(fits, key=criterion)[:2], model.threads), key=criterion
    )


def _weak_guesses(
    data: Data, library: Sequence[Slot], known: Sequence[Slot], rng: np.random.Generator
) -> list[dict[Slot, float]]:
    terms = list(dict.fromkeys(term for _, term in library))
    form = weak_form(data.measurements, terms, rng, rows=5000)
    guesses: list[dict[Slot, float]] = [{}, {}, {}]
    for owner, rate in zip(data.measurements.names, form.rates.T, strict=True):
        own = [slot for slot in library if slot[0] == owner]
        columns = form.columns[:, [terms.index(term) for _, term in own]]
        A, t = columns.T @ columns, columns.T @ rate
        required = frozenset(i for i, slot in enumerate(own) if slot in known)
        simple = frozenset(i for i, term in enumerate(monomials(own)) if is_simple(term))
        costs = best_subsets(A, t, required, [required, required | simple], most=len(required | simple) + 6)
        errors = {s: np.log(max(rate @ rate + cost, 1e-6 * rate @ rate) + 1e-300) for s, cost in costs.items()}
        for guess, price in zip(guesses, (1.0, 0.3, 0.08), strict=True):
            chosen = sorted(by_price(errors, own, price)[0])
            guess.update(zip([own[i] for i in chosen], solve_scaled(A[np.ix_(chosen, chosen)], t[chosen]), strict=True))
    return list({tuple(guess): guess for guess in guesses}.values())


def dense_fit(guess: Fit, library: Sequence[Slot], effort: float, report: Callable[[Fit], None]) -> Fit:
    """Add the simple terms to a guess if they help, and fit them and the initial state under ever weaker nudging."""
    data, guess = guess.model.data, guess.tempered()
    terms = tuple(slot for slot in library if slot in guess.terms or is_simple((slot[0], slot[1].factors)))
    fit = fit_coefficients(replace(guess, terms=terms, coefficients=guess.padded(terms)), 2, _ridge(data, terms))
    if guess.misfit - fit.misfit < 0.01 * max(guess.misfit, guess.model.count):
        fit = guess
    ridge = _ridge(data, fit.terms)
    for _ in range(2):
        fit = calibrated(fit_coefficients(fit.tempered(), max(1, round(3 * effort)), ridge), 2e-3, 100)
        report(fit)
    for gain in (_STRONG_GAIN, 0.1, 0.03):
        fit = fit.tempered()
        trial = fit_coefficients(replace(fit, gain=gain), 1, ridge)
        if np.isfinite(trial.misfit):
            tolerance = 1e-3 * max(trial.misfit, trial.model.count)
            trial = fit_jointly(trial, linearise(trial, fit.terms, 0), round(30 * effort), tolerance, ridge)
        report(trial)
        if not trial.objective < 1.1 * fit.objective + 0.01 * fit.model.count:
            break
        fit = trial
    return fit.tempered()


def _ridge(data: Data, terms: Sequence[Slot]) -> np.ndarray:
    rates = typical_rates(data.smooth)
    largest = np.array([(_LARGEST_TERM * rates[owner]) ** 2 for owner, _ in terms])
    return np.asarray(mean_squares(data.smooth, [term.factors for _, term in terms]) / largest)
