"""From a cold start to a dense model that follows the measurements."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from bench_core import Derivative, Term, differentiate, diffusion, weak_form
from percnn_torch.least_squares import solve_scaled
from percnn_torch.plus.fitting import fit_coefficients, fit_jointly
from percnn_torch.plus.model import Data, Fit, Model, Slot
from percnn_torch.plus.quadratic import linearise
from percnn_torch.plus.stepping import calibrated
from percnn_torch.plus.subsets import best_subsets

STRONG_GAIN = 0.5
_LARGEST_TERM = 30
"""The dense model's prior: no term is this many times larger than the observed rate of change."""


def is_simple(slot: Slot, ndim: int) -> bool:
    """Reactions, advection and a field's own diffusion. Other terms need evidence, or they learn to filter noise."""
    owner, term = slot
    return not term.derivative or (term.derivative.order == 1 and term.degree <= 1) or term == diffusion(owner, ndim)


def first_guess(model: Model, z: np.ndarray, library: Sequence[Slot], known: Sequence[Slot], rng: np.random.Generator) -> Fit:
    """The best under strong nudging of a few sparse weak-form regressions and of weak diffusion alone."""
    ndim = model.data.measurements.grid.ndim
    weak = {slot: 0.02 / model.refine**2 * (slot[1] == diffusion(slot[0], ndim)) for slot in library}
    cold = {slot: c for slot, c in weak.items() if c or slot in known}

    def criterion(fit: Fit) -> float:
        """On clean data a term must earn 10% of the misfit; on noisy data, 10% of what the noise leaves."""
        return np.log(max(fit.misfit - model.noise_misfit, 0.02 * model.count)) + 0.1 * len(fit.terms) / len(model.data.noise)

    fits = []
    for guess in [cold, *_weak_guesses(model.data, library, known, rng)]:
        fit = Fit(model, tuple(guess), np.array(list(guess.values())), z, STRONG_GAIN)
        fits.append(fit_coefficients(calibrated(fit, 1e-2, 1000), 1 if guess is cold else 2))
    return min(fits, key=criterion)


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
        simple = frozenset(i for i, slot in enumerate(own) if is_simple(slot, data.measurements.grid.ndim))
        costs = best_subsets(A, t, required, [required, required | simple], most=len(required | simple) + 6)
        errors = {s: np.log(max(rate @ rate + cost, 1e-6 * rate @ rate) + 1e-300) for s, cost in costs.items()}
        for guess, price in zip(guesses, (1.0, 0.3, 0.08), strict=True):
            chosen = sorted(min(errors, key=lambda support: errors[support] + price * len(support)))  # noqa: B023
            guess.update(zip([own[i] for i in chosen], solve_scaled(A[np.ix_(chosen, chosen)], t[chosen]), strict=True))
    return list({tuple(guess): guess for guess in guesses}.values())


def dense_fit(guess: Fit, library: Sequence[Slot], effort: float, report: Callable[[str, Fit], None]) -> Fit:
    """Add the simple terms to a guess, and fit them and the initial state under ever weaker nudging."""
    data = guess.model.data
    terms = tuple(slot for slot in library if slot in guess.terms or is_simple(slot, data.measurements.grid.ndim))
    ridge = _ridge(data, terms)
    fit = replace(guess, terms=terms, coefficients=guess.padded(terms))
    for gain in (STRONG_GAIN, 0.2):
        if np.isfinite(replace(fit, gain=gain).misfit):
            fit = calibrated(fit_coefficients(replace(fit, gain=gain), round(5 * effort), ridge), 2e-3, 100)
        report("dense", fit)
    for gain in (0.1, 0.03):
        trial = fit_coefficients(replace(fit, gain=gain), 1, ridge)
        if np.isfinite(trial.misfit):
            trial = fit_jointly(trial, linearise(trial, terms, 0), round(20 * effort), 10, ridge)
        report("dense", trial)
        if not trial.objective < 1.1 * fit.objective:
            break
        fit = trial
    return fit


def _ridge(data: Data, terms: Sequence[Slot]) -> np.ndarray:
    smooth, every = data.smooth, max(1, len(data.smooth.t) // 10)
    rates = {name: np.gradient(smooth[name], smooth.t, axis=0).std() + 1e-9 for name in smooth.names}

    def value_of(factor: Derivative) -> np.ndarray:
        values = smooth[factor.field][::every]
        return differentiate(values, factor, smooth.grid) if factor.operator else values

    def power(term: Term) -> float:
        return float(np.mean(term.evaluate(value_of) ** 2))

    return np.array([power(term) / (_LARGEST_TERM * rates[owner]) ** 2 for owner, term in terms])
