"""The last fit of the chosen equation: converged, freed of its bias, and given error bars."""

from dataclasses import replace

import numpy as np

from bench_core import each
from percnn_plus.evidence import standard_errors
from percnn_plus.fitting import fit_jointly
from percnn_plus.model import Fit
from percnn_plus.quadratic import Quadratic, linearise
from percnn_plus.stepping import calibrated

_TOLERANCE = 0.05
_PRIOR_WIDTH = 4.0
"""The fitted prior smooths sharp features of the state away, and the coefficients make up for that. A wider prior
trades this bias, which cannot be measured, for one from the noise, which can."""


def polish(fit: Fit, effort: float, rng: np.random.Generator) -> tuple[Fit, np.ndarray, np.ndarray]:
    """The converged fit, the coefficients to report, and their standard errors."""
    fit, iterations = calibrated(fit.tempered(), 1e-4, 1), round(80 * effort)
    fit = replace(fit, model=replace(fit.model, prior_width=_PRIOR_WIDTH), z=fit.z / _PRIOR_WIDTH)
    shape = linearise(fit, fit.terms, max(2, round(8 * effort)), 0.02)
    fit = fit_jointly(fit, shape, iterations, _TOLERANCE)
    return fit, fit.coefficients - _bias(fit, shape, iterations, rng), standard_errors(fit, shape)


def _bias(fit: Fit, shape: Quadratic, iterations: int, rng: np.random.Generator) -> np.ndarray:
    """Thousands of fitted amplitudes, and any nudging, pull the coefficients aside by up to a few standard errors.

    To measure that, refit the fit's own free rollout under one draw of noise and under its negative. Their mean
    cancels the scatter, which is linear in the noise, and leaves the bias.
    """
    model, measurements = fit.model, fit.model.data.measurements
    free, level = replace(fit, gain=0.0).run(), fit.misfit / model.count
    if free is None or min(level, model.noise_misfit / fit.misfit) < 0.5:
        return np.zeros(len(fit.terms))  # The misfit is not mainly noise.
    clean = np.where(np.isnan(measurements.values), np.nan, free.seen.reshape(measurements.values.shape))
    sizes = model.data.estimated_noise.reshape(-1, *[1] * measurements.grid.ndim)
    noise = sizes * rng.normal(size=clean.shape)

    def refit(values: np.ndarray) -> np.ndarray:
        replica = replace(fit, model=replace(model, data=model.data.with_values(values)))
        return fit_jointly(replica, shape, iterations, _TOLERANCE).coefficients

    return np.asarray(np.mean(each(refit, [clean + noise, clean - noise], model.threads), axis=0) - fit.coefficients)
