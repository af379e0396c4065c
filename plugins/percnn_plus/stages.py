"""The two stages of `percnn-plus`, from a problem in physical units to results in physical units."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bench_core import Context, Discovery, Fields, HeldOut, Problem, Reconstruction, Rival, Skip
from percnn_plus.analysis import Analysis, analyse
from percnn_plus.clock import Clock
from percnn_plus.cost_function import Fit
from percnn_plus.hypotheses import Hypothesis, orders_in_turn
from percnn_plus.identification import Identification, dense_fit, identify
from percnn_plus.physical import equation_of, fields_of, parameters_of, standard_errors
from percnn_plus.preparation import prepare
from percnn_plus.verdict import why_undecided, why_unexplained, why_unpredicted
from percnn_plus.zero_points import compact_form

_AS_CLOSE = 1.1
"""First order in time is preferred unless its χ², challengers included, is so many times that of second order."""


@dataclass(eq=False, kw_only=True)
class DenseReconstruction(Reconstruction):
    """The dense model's rollout, with the fit in reduced units from which the support search goes on."""

    fit: Fit
    hypothesis: Hypothesis


def _recorder(hypothesis: Hypothesis, curve: list[float]) -> Callable[[Fit], None]:
    """Records each fit's mean squared residual, in units of the noise, and offers the best equation so far."""
    lowest = np.inf

    def record(fit: Fit) -> None:
        nonlocal lowest
        if np.isfinite(fit.misfit):
            curve.append(fit.misfit_per_value)
            count = fit.model.count
            score = count * np.log(max(curve[-1], 1e-12)) + max(3 * np.log(count), count / 100) * len(fit.terms)
            if score < lowest and all(term.kind != "challenger" for term in fit.terms):
                lowest = score
                hypothesis.context.offer(equation_of(hypothesis, fit))

    return record


def _hypotheses(problem: Problem, context: Context) -> Iterator[Hypothesis]:
    clock, (scales, experiments) = Clock(), prepare(problem)
    given = problem.model.equation.time_order if problem.model else problem.time_order
    orders = {name: given.get(name, 1) for name in problem.fields}
    return orders_in_turn(Hypothesis(problem, context, scales, tuple(experiments), orders, clock))


def reconstruct(problem: Problem, context: Context, effort: float, start: Fields | None = None) -> DenseReconstruction:
    """Fit a dense model. `start` is another method's estimate of the fields, from whose first frame it begins."""
    hypothesis, curve = next(_hypotheses(problem, context)), list[float]()
    data = hypothesis.data
    if data.has_rim and min(min(own.grid.shape) for own in data.smooth) <= 2 * data.radius(data.accuracies[-1]):
        raise Skip("the grid has too few points to take its boundary values from the data")
    context.log(f"Fitting a first equation. Noise: {data.experiments[0].noise}.")
    fit = dense_fit(hypothesis, effort, _recorder(hypothesis, curve), start and hypothesis.scales.reduce(start))
    if not np.isfinite(fit.misfit):
        raise Skip("the equation blows up for all values that were tried")
    return DenseReconstruction(fields_of(hypothesis, fit), {"dense model": curve}, fit=fit, hypothesis=hypothesis)


def discover(problem: Problem, reconstruction: Reconstruction, context: Context, effort: float) -> Discovery:
    """Search for the support, under the other order in time too if need be. Then analyse the winner, and judge it."""
    if not isinstance(reconstruction, DenseReconstruction):
        start = reconstruction.fields if reconstruction.estimated else None
        reconstruction = reconstruct(problem, context, effort, start)
    first, curve = reconstruction.hypothesis, list[float]()
    context.log("Searching for the terms." if not problem.model else "Fitting the parameters.")
    found = identify(first, reconstruction.fit, effort, _recorder(first, curve))
    is_damped = any(term.velocities for own in found.search.best.terms for term in own.reduced)
    if not problem.model and (is_damped or why_unexplained(found.closest, None)):
        found = _under_other_order(found, effort, curve) or found
    context.log("Estimating the errors, and predicting what is held out.")
    answer = _judged(found, analyse(found.search.best, effort, context.rng(1), first.clock), curve)
    return replace(answer, details={**answer.details, "seconds": first.clock.seconds()})


def _under_other_order(found: Identification, effort: float, curve: list[float]) -> Identification | None:
    """The search under the next likeliest orders in time, if it does better than `found` and its challengers.

    A free initial velocity imitates any source that is fixed in space, so challengers have the first word.
    """
    first, problem = found.hypothesis, found.hypothesis.problem
    stated = replace(first, orders={name: problem.time_order.get(name, 1) for name in problem.fields})
    if (other := next((own for own in orders_in_turn(stated) if own.orders != first.orders), None)) is None:
        return None
    first.context.log(f"Trying order {max(other.orders.values())} in time.")
    report = _recorder(other, curve)
    dense, is_lower = dense_fit(other, effort, report), not other.data.second_order
    if not dense.misfit_per_value < (np.inf if is_lower else found.search.best.misfit_per_value):
        return None
    second = identify(other, dense, effort, report)
    ours, theirs = (own.closest.misfit_per_value for own in (found, second))
    if is_lower:
        return second if theirs < _AS_CLOSE * ours else None
    return second if theirs * _AS_CLOSE < ours and not why_unexplained(second.search.best, second.challenge) else None


def _judged(found: Identification, analysis: Analysis, curve: list[float]) -> Discovery:
    hypothesis, fit, coefficients = found.hypothesis, analysis.fit, analysis.coefficients
    scales, equation, unseen = hypothesis.scales, equation_of(hypothesis, fit, coefficients), analysis.hold_out
    contender = found.rival
    rival = Rival(equation_of(hypothesis, contender.fit), contender.margin) if contender else None
    objection = why_unexplained(fit, found.challenge) or why_unpredicted(analysis)
    close = rival.equation if rival and contender and contender.is_close else None
    doubts = [] if objection else list(why_undecided(analysis, equation, close))
    errors = parameters_of(fit, np.sqrt(np.diag(analysis.covariance)))
    predicted = np.isfinite(unseen.misfit)
    return Discovery(
        equation,
        std_errors=standard_errors(hypothesis, fit, coefficients, analysis.covariance),
        explains_data=objection is None,
        rival=rival,
        fields=fields_of(hypothesis, fit),
        history={"candidates": [*curve, fit.misfit_per_value]},
        details=_details(found, fit),
        warnings=(*filter(None, [objection]), *doubts),
        decisive=not objection and not doubts,
        parameters={name: (value, errors[name]) for name, value in parameters_of(fit, coefficients).items()},
        noise=str(fit.model.data.experiments[0].noise),
        held_out=HeldOut(
            fields_of(hypothesis, unseen.fit),
            unseen.sensors * scales.length,
            scales.start + scales.time * unseen.since,
            float(np.sqrt(unseen.misfit)),
        )
        if predicted
        else None,
        compact=compact_form(fit, coefficients, analysis.covariance, scales, dict(hypothesis.orders)),
    )


def _details(found: Identification, fit: Fit) -> dict[str, Any]:
    model, amplitudes = fit.model, found.hypothesis.scales.amplitudes
    sizes = zip(model.data.names, model.data.experiments[0].noise.sizes(), strict=True)
    return {
        "chi_squared_per_value": fit.misfit_per_value,
        "noise": {name: float(size * amplitudes[name]) for name, size in sizes},
        "term_price": found.search.price,
        "grid": list(model.runs[0].grid.shape),
        "stencil_order": model.accuracy,
        "scheme": model.scheme.name,
        "substeps": model.substeps,
        "nudging": fit.gain,
    }
