"""The analysis, as 4D-Var calls its final estimate: the chosen equation converged, unbiased, and with error bars."""

from dataclasses import dataclass, replace

import numpy as np

from percnn_plus.bias_correction import estimate_bias
from percnn_plus.cost_function import Fit
from percnn_plus.diagnostics import systematic_misfit
from percnn_plus.gauss_newton import GaussNewtonModel, linearise
from percnn_plus.minimisation import fit_jointly
from percnn_plus.time_stepping import ANALYSIS_TOLERANCE, choose_time_stepping

_PRIOR_INFLATION = 4.0
"""The fitted prior smooths sharp features of the state away, and the coefficients make up for that. A wider prior
trades this bias, which cannot be measured, for one from the noise, which can."""
_ITERATIONS, _CONVERGENCE = 80, 0.05
"""The most steps of L-BFGS, and the gain in χ² at which they end. It is what a fifth of a standard error is worth."""
_LEAST_LANCZOS_DEPTH, _LANCZOS_DEPTH, _LANCZOS_TOLERANCE = 2, 8, 0.02
"""The error bars come from this model and are too small if it stops early. So it goes deeper than in the search, until
a step moves them by 1%."""


@dataclass(frozen=True, eq=False)
class Analysis:
    """The converged fit, with the coefficients to report and their standard errors, both (term,) in reduced units."""

    fit: Fit
    coefficients: np.ndarray
    standard_errors: np.ndarray


def analyse(fit: Fit, effort: float, rng: np.random.Generator) -> Analysis:
    """Converge under finer time steps and a wider prior, and subtract the bias."""
    fit = choose_time_stepping(fit.tempered(), ANALYSIS_TOLERANCE)
    fit = replace(fit, model=replace(fit.model, prior_inflation=_PRIOR_INFLATION), z=fit.z / _PRIOR_INFLATION)
    depth = max(_LEAST_LANCZOS_DEPTH, round(_LANCZOS_DEPTH * effort))
    quadratic = linearise(fit, fit.terms, depth, _LANCZOS_TOLERANCE)

    def converge(start: Fit) -> Fit:
        return fit_jointly(start, quadratic, round(_ITERATIONS * effort), _CONVERGENCE)

    fit = converge(fit)
    return Analysis(fit, fit.coefficients - estimate_bias(fit, converge, rng), _standard_errors(fit, quadratic))


def _standard_errors(fit: Fit, quadratic: GaussNewtonModel) -> np.ndarray:
    """√(s² diag(A⁻¹)), as (term,), with s² = χ² / N + clearly systematic misfit / number of terms.

    Systematic misfit does not average out, so it is treated as if all of it lay along the terms.
    """
    variance = fit.misfit / fit.model.count + max(systematic_misfit(fit).at_least, 0) / max(len(fit.terms), 1)
    return np.asarray(np.sqrt(variance * quadratic.variances))
