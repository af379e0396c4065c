"""What can be wrong with a method's outcome. Each function yields one line for each fault that it finds."""

import json
import math
from collections.abc import Iterator

import numpy as np

from bench_core.datasets.definition import Dataset
from bench_core.datasets.generation import make_problem
from bench_core.domain.fields import Fields
from bench_core.equations.equation import Equation
from bench_core.metrics import field_error
from bench_core.solvers.system import FirstOrderSystem
from bench_core.spec.problem import Problem
from bench_core.spec.results import Discovery, Outcome, Reconstruction

RECOVERY_TOLERANCE = 0.2
"""For each true coefficient, and for all spurious terms together as a share of the time derivative."""


def malformed(outcome: Outcome, problem: Problem) -> Iterator[str]:
    stages = [outcome.discovery] if outcome.unrefined is None else [outcome.unrefined, outcome.discovery]
    if not isinstance(outcome.reconstruction, Reconstruction):
        yield f"reconstruct() must return a Reconstruction, not {type(outcome.reconstruction).__name__}"
        return
    if not all(isinstance(stage, Discovery) and isinstance(stage.equation, Equation) for stage in stages):
        yield "discover() and refine() must return a Discovery that holds an Equation"
        return
    for stage in stages:
        yield from _malformed_discovery(stage, problem)
    for fields in (outcome.reconstruction.fields, *(stage.fields for stage in stages if stage.fields is not None)):
        if not isinstance(fields, Fields) or (fields.names, fields.grid.ndim) != _layout(problem):
            yield "estimated fields must be a Fields with the names and dimensions of the measurements"
        elif not np.isfinite(fields.values).all():
            yield "the estimated fields are not finite"
    try:
        json.dumps([outcome.details, outcome.history], allow_nan=False)
    except (TypeError, ValueError) as error:
        yield f"details and history must be finite JSON values: {error}"


def _layout(problem: Problem) -> tuple[tuple[str, ...], int]:
    return problem.fields, problem.measurements.grid.ndim


def _malformed_discovery(discovery: Discovery, problem: Problem) -> Iterator[str]:
    equation = discovery.equation
    if set(equation.fields) != set(problem.fields):
        yield f"the equation is for the fields {list(equation.fields)}, not {list(problem.fields)}"
        return
    for (field, term), coefficient in equation.flat.items():
        if term not in problem.library[field]:
            yield f"{str(term)!r} ({type(term).__name__}) is not one of the library's Term objects"
        if not math.isfinite(coefficient):
            yield f"the coefficient of {term} is {coefficient}"
    for own in (discovery.std_errors or {}).values():
        yield from (f"the standard error of {term} is {x}" for term, x in own.items() if not 0 <= x < math.inf)


def wrong_units(outcome: Outcome, dataset: Dataset) -> Iterator[str]:
    """Errors too large to be inaccuracy."""
    found = outcome.discovery.equation.flat
    for key, true in dataset.truth.flat.items():
        if key in found and not 0.5 < abs(found[key] / true) < 2:
            yield f"the coefficient of {key[1]} is {found[key]:.4g}, but {true:.4g} in the data's units"
    if outcome.fields and not (error := field_error(outcome.fields, make_problem(dataset).measurements)) < 0.5:
        yield f"the estimated fields are {error:.0%} off the measurements"


def ignores_field_unit(before: Equation, after: Equation, factor: float) -> Iterator[str]:
    """Multiplying the fields must change the coefficient of every term that is not linear in them."""
    shared = [key for key in before.flat if key in after.flat and len(key[1].factors) != 1]
    if shared and all(math.isclose(before.flat[key], after.flat[key], rel_tol=0.05) for key in shared):
        key = max(shared, key=lambda key: abs(before.flat[key]))
        yield f"the coefficient of {key[1]} stays {after.flat[key]:.4g} when the field is multiplied by {factor:g}"


def differences(first: Outcome, second: Outcome) -> Iterator[str]:
    a, b = first.discovery.equation.flat, second.discovery.equation.flat
    if changed := [key for key in a | b if not math.isclose(a.get(key, 0), b.get(key, 0), rel_tol=1e-10)]:
        key = changed[0]
        yield f"the coefficient of {key[1]} was {a.get(key, 0)!r}, then {b.get(key, 0)!r}; draw from context.rng()"
    elif first.fields and not (second.fields and _same_values(first.fields, second.fields)):
        yield "the estimated fields differ between two runs; draw from context.rng()"


def _same_values(a: Fields, b: Fields) -> bool:
    return a.values.shape == b.values.shape and np.abs(a.values - b.values).max() <= 1e-10 * np.abs(a.values).max()


def changed_inputs(original: Problem, used: Problem) -> Iterator[str]:
    before, after = original.measurements, used.measurements
    unchanged = {
        "measurements.values": np.array_equal(before.values, after.values),
        "measurements.t": np.array_equal(before.t, after.t),
        "library": original.library == used.library,
        "known": original.known == used.known,
    }
    yield from (f"problem.{name} was changed; work on a copy" for name, same in unchanged.items() if not same)


def not_recovered(found: Equation, dataset: Dataset) -> Iterator[str]:
    """Spurious terms pass while they are negligible: on clean data they absorb the discretisation error."""
    truth, clean = dataset.truth, make_problem(dataset).measurements
    for (field, term), true in truth.flat.items():
        if term not in found[field]:
            yield f"{term} is missing"
        elif abs(found[field][term] / true - 1) > RECOVERY_TOLERANCE:
            yield f"the coefficient of {term} is {found[field][term]:.4g}, not {true:.4g}"
    spurious = Equation({f: {term: c for term, c in found[f].items() if term not in truth[f]} for f in truth.fields})
    systems = (FirstOrderSystem(equation, clean.grid) for equation in (spurious, truth))
    extra, whole = (np.linalg.norm(list(map(system.rate, clean.t, clean.values))) for system in systems)
    if extra > RECOVERY_TOLERANCE * whole:
        yield f"spurious terms amount to {extra / whole:.0%} of the time derivative: {spurious}"
