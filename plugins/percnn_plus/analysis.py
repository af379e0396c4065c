"""The analysis, as 4D-Var calls its final estimate: the chosen equation converged, unbiased, and with error bars."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bench_core import each
from percnn_plus.bias_correction import bias_share, estimate_bias
from percnn_plus.clock import Clock
from percnn_plus.cost_function import Fit
from percnn_plus.diagnostics import systematic_misfit
from percnn_plus.gauss_newton import GaussNewtonModel, linearise
from percnn_plus.hold_out import HoldOut, hold_out
from percnn_plus.minimisation import fit_jointly
from percnn_plus.nudging import nudging_error
from percnn_plus.scheme_error import scheme_error
from percnn_plus.time_stepping import ANALYSIS_TOLERANCE, choose_time_stepping
from percnn_plus.unknowns import in_order

_PRIOR_INFLATION = 4.0
"""The fitted prior smooths sharp features of the state away, and the coefficients make up for that. A wider prior
trades this bias, which cannot be measured, for one from the noise, which can."""
_LARGE_BIAS = 0.25
"""Beyond this share of a coefficient the noise's bias is no longer linear, and the prior is not widened."""
_ITERATIONS, _CONVERGENCE = 80, 0.05
"""The most steps of L-BFGS, and the gain in χ² at which they end. It is what a fifth of a standard error is worth."""
_BIAS_CONVERGENCE = 0.2
"""The same for the replicas. Most of what they would still gain is scatter, which their mean cancels."""
_LEAST_LANCZOS_DEPTH, _LANCZOS_DEPTH, _LANCZOS_TOLERANCE = 2, 8, 0.02
"""The error bars come from this model and are too small if it stops early. So it goes deeper than in the search, until
a step moves them by 1%."""
_HOLD_OUT_ITERATIONS, _HOLD_OUT_CONVERGENCE = 25, 2.0
"""The refit without some values only has to forget those."""
_LEAST_VARIANCE = 0.05
"""The least χ² per value that scales the errors. Below the assumed floor of the noise, the prior's pull remains."""
_UNTIED = 4
"""Terms that were tied are fitted apart, if each then stands so many standard errors from zero."""


@dataclass(frozen=True, eq=False)
class Analysis:
    """The converged fit, with the coefficients (term,) to report and their covariance, in reduced units."""

    fit: Fit
    coefficients: np.ndarray
    covariance: np.ndarray
    scheme_error: np.ndarray
    """(term,): the part of the errors that comes from the discretisation."""
    hold_out: HoldOut


def analyse(fit: Fit, effort: float, rng: np.random.Generator, clock: Clock) -> Analysis:
    """Converge under finer time steps and a wider prior, subtract the bias, and predict what is held out."""
    fit = choose_time_stepping(fit.tempered(), ANALYSIS_TOLERANCE)
    depth = max(_LEAST_LANCZOS_DEPTH, round(_LANCZOS_DEPTH * effort))

    def converge(start: Fit, iterations: int = _ITERATIONS, tolerance: float = _CONVERGENCE) -> Fit:
        return fit_jointly(start, quadratic, round(iterations * effort), tolerance)

    for start in (_under_wider_prior(fit), fit):
        fit, quadratic = _untied(start, depth)
        fit = converge(fit)
        bias = estimate_bias(fit, lambda start: converge(start, tolerance=_BIAS_CONVERGENCE), rng)
        if (share := bias_share(bias, fit.coefficients, quadratic.variances)) < _LARGE_BIAS:
            break
    with clock.judging():
        tasks: list[Callable[[], Any]] = [
            lambda: scheme_error(fit, quadratic, effort),
            lambda: nudging_error(fit, lambda start: converge(start, tolerance=_BIAS_CONVERGENCE)),
            lambda: hold_out(fit, lambda start: converge(start, _HOLD_OUT_ITERATIONS, _HOLD_OUT_CONVERGENCE), rng),
        ]
        discretisation, nudging, unseen = each(lambda task: task(), tasks, fit.model.threads)
        stepping = fit.distance(fit.under(substeps=2 * fit.model.substeps)) / max(len(fit.terms), 1)
    covariance = (_variance(fit) + np.nan_to_num(stepping, posinf=0)) * quadratic.covariance
    covariance += sum(np.outer(shift, shift) for shift in (discretisation, nudging, min(share, 1) * bias))
    return Analysis(fit, fit.coefficients - bias, covariance, discretisation, unseen)


def _under_wider_prior(fit: Fit) -> Fit:
    z = fit.z.copy()
    for run, own in zip(fit.model.runs, fit.model.amplitudes, strict=True):
        z[own][: run.prior.deviation.size] /= _PRIOR_INFLATION
    return replace(fit.under(prior_inflation=_PRIOR_INFLATION), z=z)


def _untied(fit: Fit, depth: int) -> tuple[Fit, GaussNewtonModel]:
    """Errors that rest on a tie would hide how well the data bear it out."""
    if any(term.members for term in fit.terms):
        terms = in_order(member for term in fit.terms for member in term.members or [term])
        values = dict.fromkeys(terms, 0.0)
        for term, c in zip(fit.terms, fit.coefficients, strict=True):
            for member in term.members or [term]:
                first = next(iter(member.reduced))
                values[member] += c * term.reduced[first] / member.reduced[first]
        apart = replace(fit, terms=terms, coefficients=np.array(list(values.values())))
        if np.isfinite(apart.misfit):
            quadratic = linearise(apart, terms, depth, _LANCZOS_TOLERANCE)
            if np.all(apart.coefficients**2 > _UNTIED**2 * _variance(apart) * quadratic.variances):
                return apart, quadratic
    return fit, linearise(fit, fit.terms, depth, _LANCZOS_TOLERANCE)


def _variance(fit: Fit) -> float:
    """s² = χ² / N + clearly systematic misfit / number of terms, by which A⁻¹ is scaled.

    Systematic misfit does not average out, so it is treated as if all of it lay along the terms. Correlated noise is
    assumed to have a white part that it may lack, so there a low χ² is no reason for smaller errors.
    """
    correlated = any(own.noise.correlations for own in fit.model.data.experiments)
    least = fit.model.noise_misfit / fit.model.count if correlated else 0
    scatter = max(fit.misfit / fit.model.count, least, _LEAST_VARIANCE)
    return scatter + max(systematic_misfit(fit).at_least, 0) / max(len(fit.terms), 1)
