"""Whether the best equation explains the data, and whether they single it out."""

from collections.abc import Iterator

import numpy as np

from bench_core import Equation
from bench_core.verdict import separating_measurement
from percnn_plus.analysis import Analysis
from percnn_plus.challenge import Challenge
from percnn_plus.cost_function import Fit
from percnn_plus.diagnostics import misfit_about_means, null_misfit, systematic_misfit
from percnn_plus.scheme_error import unresolved_dissipation

_LEAST_EXPLAINED = 0.01
"""The share of χ² that an equation must remove. On precise data a smaller gain is significant, yet says nothing."""
_BEYOND_CHANCE = 5
"""Standard deviations of χ², each √(2N), that it must remove too. The search and the free state gain some by chance."""
_NOISE_MARGIN = 1.1
"""The noise is only estimated, so its χ² may be this much larger. Nudging raises it by a further share, the gain."""
_UNEXPLAINED = 0.05
"""The share of the change, by root mean square, that may be left. A lower value would notice fainter missing terms,
and would reject true equations for their discretisation error."""
_LEAST_EXCESS = 0.03
"""An excess under this share of the noise's χ² is not held against an equation, however little the fields change."""
_TINY = 1e-12
"""Keeps the share defined where nothing changes and nothing is left."""
_UNPREDICTED = 0.35
"""The share of the change that may be missed in what was held out. It is larger, since the state between few sensors is
uncertain under the true equation too."""
_UNCERTAIN, _UNRESOLVED = 0.3, 0.15
"""A coefficient whose standard error, or whose scheme's error, exceeds this share of it is not determined."""

_NOT_EXPLAINED = "the best equation does not explain the data: "


def why_unexplained(fit: Fit, challenge: Challenge | None) -> str | None:
    """Why the equation does not explain the data, or None if it does.

    The baseline is the smaller χ² of the empty equation and of each sensor's mean over time. The equation must
    clearly beat it. Then the excess, the χ² that is systematic or beyond the noise, must leave a small
    √(excess / (baseline − χ² + excess)).
    """
    model, baseline = fit.model, min(null_misfit(fit), misfit_about_means(fit.model))
    chance = _BEYOND_CHANCE * np.sqrt(2 * model.count) * min(1, baseline / model.count)
    if baseline - fit.misfit < max(_LEAST_EXPLAINED * baseline, chance):
        return (
            f"{_NOT_EXPLAINED}it explains next to nothing that unchanging fields do not; "
            "if they are at rest, measure how they return there after a disturbance"
        )
    if fit.is_ill_posed:
        return f"{_NOT_EXPLAINED}it is ill-posed, since it makes ever shorter waves grow ever faster"
    if challenge:
        meanings = " and ".join(dict.fromkeys(term.name for term in challenge.terms))
        return (
            f"{_NOT_EXPLAINED}one with {meanings} fits better, by {challenge.margin:.3g} in χ²; "
            "name such terms with --terms"
        )
    noise = model.noise_misfit
    excess = max(systematic_misfit(fit).at_least, fit.misfit - noise * (_NOISE_MARGIN + fit.gain))
    share = np.sqrt(max(excess, 0) / max(baseline - fit.misfit + excess, _TINY))
    if share > _UNEXPLAINED and excess > _LEAST_EXCESS * noise:
        return (
            f"{_NOT_EXPLAINED}beyond the noise it leaves {share:.0%} of the motion over, "
            "so a term may be missing from the library"
        )
    return None


def why_unpredicted(analysis: Analysis) -> str | None:
    unseen, model = analysis.hold_out, analysis.fit.model
    noise = model.noise_misfit * model.noise_inflation**2 / model.count
    excess = unseen.misfit - 2 * noise
    if not excess < _UNPREDICTED**2 * max(unseen.change - noise, 0):
        share = np.sqrt(excess / max(unseen.change - noise, _TINY))
        missed = f"{share:.0%}" if share < 1 else "all"
        return f"{_NOT_EXPLAINED}at sensors and frames that its fit did not see, it misses {missed} of the motion"
    return None


def why_undecided(analysis: Analysis, found: Equation, rival: Equation | None) -> Iterator[str]:
    """`rival` is one that the data do not rule out."""
    fit, errors = analysis.fit, np.sqrt(np.diag(analysis.covariance))
    if rival:
        advice = separating_measurement(fit.fields(), found, rival)
        yield f"the data do not decide between this equation and {rival}: {advice}"
    if derivative := unresolved_dissipation(fit):
        yield (
            f"the data do not decide the term {derivative}: it acts in a front that is thinner than the sensors' "
            "spacing; closer sensors would resolve it"
        )
    for name in fit.model.data.second_order if fit.model.stated is None else ():
        if all(term.velocities for own in fit.terms if own.owner == name for term in own.reduced):
            yield (
                f"the data do not decide the order in time of {name}: its equation is the time derivative of one of "
                "first order, with a source that varies in space; name or measure that source"
            )
    lower = {term for own in fit.terms for term in own.lower}
    for term, value, error, scheme in zip(fit.terms, analysis.coefficients, errors, analysis.scheme_error, strict=True):
        what = (
            f"the parameter {term.name}"
            if term.kind == "parameter"
            else f"the coefficient of {term.name} in {term.owner}'s rate"
        )
        if term not in lower and abs(scheme) > _UNRESOLVED * abs(value):
            yield f"the data do not decide {what}: it depends on the model's grid; closer sensors would resolve it"
        elif term not in lower and not error < _UNCERTAIN * abs(value):
            size = f"is {error / abs(value):.0%} of it" if error < abs(value) else "exceeds it"
            advice = "less noise, or more frames or runs, would settle it"
            yield f"the data do not decide {what}: its standard error {size}; {advice}"
