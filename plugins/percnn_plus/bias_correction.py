"""Measures how far thousands of fitted amplitudes, and any nudging, pull the coefficients aside."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bench_core import each
from percnn_plus.cost_function import Fit

_MAINLY_NOISE = 0.5
"""The replicas hold only noise. They resemble the data if χ² is at least this much a value, and noise is at least this
share of it."""


def estimate_bias(fit: Fit, converge: Callable[[Fit], Fit], rng: np.random.Generator) -> np.ndarray:
    """(ĉ(y + ε) + ĉ(y − ε)) / 2 − c, as (term,); zero if the misfit is not mainly noise.

    y is the fit's own rollout without nudging, ε a draw of the estimated noise, and ĉ the coefficients that `converge`
    finds. This is a parametric bootstrap (Efron and Tibshirani 1993) with one antithetic pair: the mean cancels the
    scatter, which is linear in ε, and leaves the bias.
    """
    model, measurements = fit.model, fit.model.data.measurements
    free, level = replace(fit, gain=0.0).run(), fit.misfit / model.count
    if free is None or min(level, model.noise_misfit / fit.misfit) < _MAINLY_NOISE:
        return np.zeros(len(fit.terms))
    clean = np.where(np.isnan(measurements.values), np.nan, free.seen.reshape(measurements.values.shape))
    sizes = model.data.estimated_noise.reshape(-1, *[1] * measurements.grid.ndim)
    noise = sizes * rng.normal(size=clean.shape)

    def refit(values: np.ndarray) -> np.ndarray:
        return converge(replace(fit, model=replace(model, data=model.data.with_values(values)))).coefficients

    return np.asarray(np.mean(each(refit, [clean + noise, clean - noise], model.threads), axis=0) - fit.coefficients)
