"""Measures how far thousands of fitted amplitudes, and any nudging, pull the coefficients aside."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bench_core import each
from percnn_plus.cost_function import Fit

_MAINLY_NOISE = 0.5
"""The replicas hold only noise. They resemble the data if χ² is at least this much a value, and noise is at least this
share of it."""
_UNCERTAIN = 3
"""Standard errors that are added to a coefficient's size, so that one near zero does not make every bias large."""


def estimate_bias(fit: Fit, converge: Callable[[Fit], Fit], rng: np.random.Generator) -> np.ndarray:
    """(ĉ(y + ε) + ĉ(y − ε)) / 2 − c, as (term,); zero if the misfit is not mainly noise.

    y is the fit's own rollout without nudging, ε a draw of the estimated noise, and ĉ the coefficients that `converge`
    finds. This is a parametric bootstrap (Efron and Tibshirani 1993) with one antithetic pair: the mean cancels the
    scatter, which is linear in ε, and leaves the bias.
    """
    model, free = fit.model, replace(fit, gain=0.0).run()
    if free is None or min(fit.misfit / model.count, model.noise_misfit / fit.misfit) < _MAINLY_NOISE:
        return np.zeros(len(fit.terms))
    runs = [
        (own, np.where(np.isnan(own.values), np.nan, clean), own.noise.draw(rng, clean.shape))
        for own, clean in zip(model.data.experiments, free.at_sensors(), strict=True)
    ]

    def refit(sign: int) -> np.ndarray:
        data = model.data.with_experiments([replace(own, values=clean + sign * noise) for own, clean, noise in runs])
        return converge(fit.under(data=data)).coefficients

    return np.asarray(np.mean(each(refit, [1, -1], model.threads), axis=0) - fit.coefficients)


def bias_share(bias: np.ndarray, coefficients: np.ndarray, variances: np.ndarray) -> float:
    """The largest share of a coefficient that its bias makes up. All are (term,).

    The bias is measured at the fitted coefficients and not at the true ones, so it is itself off by about this share.
    """
    return float(np.max(np.abs(bias) / (np.abs(coefficients) + _UNCERTAIN * np.sqrt(variances)), initial=0))
