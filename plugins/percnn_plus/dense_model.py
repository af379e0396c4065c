"""From the first guess to a dense model that follows the measurements, from which the support search starts."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from bench_core import Derivative
from percnn_plus.cost_function import Fit
from percnn_plus.gauss_newton import linearise
from percnn_plus.minimisation import fit_coefficients, fit_jointly
from percnn_plus.nudging import GAINS
from percnn_plus.observed_data import ObservedData
from percnn_plus.time_stepping import DENSE_TOLERANCE, choose_time_stepping
from percnn_plus.unknowns import Unknown, closed

_LARGEST_TERM = 10
"""The coefficients' prior: a term is hardly this many times larger than the observed rate of change. It only stops
nearly collinear terms from growing while they cancel."""
_MOST_SIMPLE = 60
"""With more simple terms, as among three fields, the cubic ones wait until the search asks for them."""
_TRIAL_ITERATIONS, _LEAST_GAIN = 2, 0.01
"""The simple terms stay if this many steps remove this share of χ². Otherwise they would only slow every rollout."""
_PASSES, _PASS_ITERATIONS = 2, 3
"""Fits of the coefficients alone, and the steps in each. Weights and time steps are renewed between them, since both
were chosen for coefficients that have moved."""
_JOINT_ITERATIONS, _CONVERGENCE = 30, 1e-3
"""For each gain: steps of L-BFGS, and the share of χ² at which progress ends. Both are loose, as the search refits."""
_COST_GROWTH, _COST_GROWTH_PER_VALUE = 1.1, 0.01
"""Weaker nudging exposes more of the model's error, so the cost may rise by this factor and this much a value. Beyond
that the model is not ready for it."""
_TINY = 1e-16
"""Keeps the prior finite for a field that never changes."""


def fit_dense_model(guess: Fit, library: Sequence[Unknown], effort: float, report: Callable[[Fit], None]) -> Fit:
    """Add the simple terms to a guess if they help, and fit them and the initial state under ever weaker nudging."""
    data, guess = guess.model.data, guess.tempered()
    simple = [term for term in library if term.is_simple]
    if len(simple) > _MOST_SIMPLE:
        simple = [term for term in simple if all(own.degree < 3 for own in term.reduced)]
    terms = closed([*guess.terms, *simple])
    widened = replace(guess, terms=terms, coefficients=guess.padded(terms))
    fit = fit_coefficients(widened, _TRIAL_ITERATIONS, _ridge(data, terms))
    if guess.misfit - fit.misfit < _LEAST_GAIN * max(guess.misfit, guess.model.count):
        fit = guess
    ridge = _ridge(data, fit.terms)
    for _ in range(_PASSES):
        fit = fit_coefficients(fit.tempered(), max(1, round(_PASS_ITERATIONS * effort)), ridge)
        fit = choose_time_stepping(fit, DENSE_TOLERANCE)
        report(fit)
    for gain in GAINS:
        fit = fit.tempered()
        trial = fit_coefficients(replace(fit, gain=gain), 1, ridge)
        if np.isfinite(trial.misfit):
            tolerance = _CONVERGENCE * max(trial.misfit, trial.model.count)
            quadratic = linearise(trial, fit.terms, depth=0)
            trial = fit_jointly(trial, quadratic, round(_JOINT_ITERATIONS * effort), tolerance, ridge)
        report(trial)
        if not trial.cost < _COST_GROWTH * fit.cost + _COST_GROWTH_PER_VALUE * fit.model.count:
            break
        fit = trial
    return fit.tempered()


def _ridge(data: ObservedData, terms: Sequence[Unknown]) -> np.ndarray:
    """The coefficients' prior precisions, mean(term²) / (largest term × its field's typical rate)², as (term,)."""
    states, precisions = data.states, []
    for term in terms:
        if term.kind == "parameter":
            precisions.append(0.0)
        else:
            rate = states.value(Derivative(term.owner, "t" * (1 + (term.owner in data.second_order))))
            precisions.append(
                np.mean(states.evaluate(term.factors) ** 2) / (_LARGEST_TERM**2 * np.mean(rate**2) + _TINY)
            )
    return np.array(precisions)
