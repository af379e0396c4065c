"""A fit's numbers in the data's own units."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from bench_core import Equation, Fields, Term
from percnn_plus.cost_function import Fit
from percnn_plus.cropping import uncropped
from percnn_plus.hypotheses import Hypothesis

_PROBE = 1e-6
"""Of a parameter's unit: the step of the differences that carry its error to the coefficients."""


def parameters_of(fit: Fit, coefficients: np.ndarray) -> dict[str, float]:
    return fit.model.equation(fit.terms, coefficients)[1]


def equation_of(hypothesis: Hypothesis, fit: Fit, coefficients: np.ndarray | None = None) -> Equation:
    """With the fit's own coefficients, or with others for its terms. Challengers are left out."""
    values = fit.coefficients if coefficients is None else coefficients
    if stated := hypothesis.problem.model:
        return stated.at(parameters_of(fit, values))
    sides: dict[str, dict[Term, float]] = {name: defaultdict(float) for name in hypothesis.problem.fields}
    for unknown, value in zip(fit.terms, values.tolist(), strict=True):
        for term, weight in unknown.physical.items():
            sides[unknown.owner][term] += value * weight
    return Equation(sides, hypothesis.orders)


def standard_errors(
    hypothesis: Hypothesis, fit: Fit, coefficients: np.ndarray, covariance: np.ndarray
) -> dict[str, dict[Term, float]]:
    """Of the physical coefficients. A term that a parameter enters, such as u/(K+u), has the error of its factor."""
    found = equation_of(hypothesis, fit, coefficients)
    slopes = {
        key: np.array([own.physical.get(key[1], 0.0) * (own.owner == key[0]) for own in fit.terms])
        for key in found.flat
    }
    for index, step in enumerate(_PROBE * np.eye(len(fit.terms)) if fit.model.stated else ()):
        moved = equation_of(hypothesis, fit, coefficients + step).flat
        if len(moved) == len(slopes):
            for (key, before), after in zip(found.flat.items(), moved.values(), strict=True):
                slopes[key][index] = (after - before) / _PROBE
    errors: dict[str, dict[Term, float]] = {name: {} for name in found.fields}
    for (owner, term), slope in slopes.items():
        errors[owner][term] = float(np.sqrt(max(slope @ covariance @ slope, 0)))
    return errors


def fields_of(hypothesis: Hypothesis, fit: Fit) -> Fields:
    """The rollout of the largest run, with NaN under a mask."""
    fields = hypothesis.scales.restore(fit.fields()[0])
    if whole := hypothesis.experiments[0].whole:
        return uncropped(fields, whole)
    return replace(fields, values=np.where(fields.grid.inside, fields.values, np.nan)) if fields.grid.mask else fields
