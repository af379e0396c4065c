"""Runs one method on a user's measurements."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any, get_args

import numpy as np

from bench_core.discovery import DEFAULT_METHOD
from bench_core.discovery.candidates import Names, Question, state_problem
from bench_core.discovery.result import Result
from bench_core.discovery.sources import read_runs
from bench_core.discovery.time_limit import OutOfTime, TimeLimit
from bench_core.discovery.widening import run_widening
from bench_core.domain.fields import Fields
from bench_core.equations.equation import Equation
from bench_core.equations.terms import Term
from bench_core.errors import InputError, Skip
from bench_core.observations.readers.options import Spans
from bench_core.observations.runs import Observations
from bench_core.registry.catalogue import Registry
from bench_core.spec.method import Method
from bench_core.spec.problem import Budget, Context, Problem
from bench_core.spec.results import Discovery
from bench_core.verdict import judge

Source = str | os.PathLike[str] | Mapping[str, Any] | Fields


def discover(
    data: Source | Sequence[Source],
    *,
    method: str | Method = DEFAULT_METHOD,
    axes: Names | None = None,
    fields: Names | None = None,
    boundary: str | None = None,
    grid: Spans | None = None,
    time_unit: str | None = None,
    keep: Names | None = None,
    inputs: Names | None = None,
    degree: int = 3,
    derivatives: Names | int | None = None,
    known: Names = (),
    terms: Names = (),
    exclude: Names = (),
    model: str | None = None,
    time_order: int | str | Mapping[str, int] | None = None,
    refine: int | None = None,
    timeout: float | str | None = None,
    settings: Mapping[str, Any] | None = None,
    seed: int = 0,
    budget: Budget = "standard",
    log: Callable[[str], None] = lambda line: None,
) -> Result:
    """Find the equation behind a file, named arrays such as `{"t": t, "x": x, "u": u}`, or an xarray dataset.

    A list of those holds several runs of one system. The options are those of the `discover` command. `log` is told how
    the data were read, and the method's progress. Unusable data or options, and a method that does not apply, raise
    `InputError`.
    """
    from bench_core.runner.machine import cores

    if budget not in get_args(Budget):
        raise InputError(f"unknown budget {budget!r}; the choices are {', '.join(get_args(Budget))}")
    if not isinstance(seed, int | np.integer) or not 0 <= seed < 2**32:
        raise InputError(f"the seed {seed} is not valid; give a whole number from 0 to {2**32 - 1}")
    limit = TimeLimit(_seconds(timeout))
    chosen = (Registry.load().method(method) if isinstance(method, str) else method).configured(budget, settings)
    how = {"axes": axes, "fields": fields, "boundary": boundary, "grid": grid, "time_unit": time_unit, "keep": keep}
    reading = read_runs(data, how | {"inputs": inputs})
    question = Question(degree, derivatives, known or (), refine, terms or (), exclude or (), model, time_order)
    whole = state_problem(reading, question, any("Boundary:" in note and "given" not in note for note in reading.notes))

    def progress(line: str) -> None:
        limit.check()
        log(line)

    context, problem = Context(seed, budget, cores(), log=progress, offer=limit.offer), deepcopy(whole)
    concessions: tuple[str, ...] = ()
    try:
        problem, concessions = chosen.nearest_problem(problem)
        for note in reading.notes:
            log(note)
        task = (
            f"on {len(problem.model.parameters)} parameters"
            if problem.model
            else f"with {len(problem.library.all_terms)} candidate terms"
        )
        log(f"Running {chosen.name} {task}.")
        with limit.enforced():
            outcome = run_widening(chosen, problem, whole, context)
        found, estimate = outcome.discovery, outcome.fields
    except Skip as reason:
        advice = "" if _takes(chosen, problem) else _alternatives(problem)
        raise InputError(" ".join(f"{chosen.name} skips these data: {reason}{advice}".split())) from reason
    except OutOfTime:
        reached = "this is the best equation so far" if limit.best.flat else f"{chosen.name} had found no equation yet"
        warning = f"The time limit of {limit.seconds:g} s ended the search, and {reached}; allow more time to test it."
        found, estimate = Discovery(limit.best, decisive=False, warnings=(warning,)), None

    found = _as_spelled(replace(found, equation=_checked(found.equation, whole.fields)), whole)
    if estimate is not None and not np.isfinite(estimate.values[:, :, estimate.grid.inside]).all():
        raise ValueError("the reconstructed fields are not finite")
    verdict = judge(found, whole, context.rng())
    measurements, changes = _on_domain_of(estimate if chosen.capabilities.widens else None, reading.measurements)
    return Result(
        method=chosen.name,
        equation=found.equation,
        std_errors=found.std_errors,
        explains_data=verdict.explains_data,
        decisive=verdict.decisive,
        rival=found.rival,
        warnings=tuple(dict.fromkeys([*verdict.reasons, *concessions, *found.warnings, *changes])),
        notes=reading.notes,
        time_unit=reading.time_unit,
        measurements=measurements,
        reconstruction=estimate,
        inputs=Observations(reading.runs).largest.inputs,
        parameters={name: float(value) for name, (value, _) in found.parameters.items()},
        parameter_errors={name: float(error) for name, (_, error) in found.parameters.items()},
        noise=found.noise,
        held_out=found.held_out,
        compact=found.compact,
        options={
            "seed": int(seed),
            "budget": budget,
            "settings": chosen.settings,
            "library": {field: [*map(str, own)] for field, own in problem.library.terms.items()},
            "known": {field: [*map(str, own)] for field, own in problem.known.items()},
            "refine": None if refine is None else int(refine),
            **({} if model is None else {"model": model}),
        },
    )


def _seconds(timeout: float | str | None) -> float | None:
    try:
        if timeout is None or 0 < float(timeout) < math.inf:
            return timeout and float(timeout)  # type: ignore[return-value]
    except (TypeError, ValueError):
        pass
    raise InputError(f"the timeout {timeout} is not valid; give a number of seconds above 0")


def _as_spelled(found: Discovery, problem: Problem) -> Discovery:
    """With each term named as the user named it."""
    names = {(field, term): term for field in problem.fields for term in problem.library[field]}

    def respelled(sides: Mapping[str, Mapping[Term, float]]) -> dict[str, dict[Term, float]]:
        return {field: {names.get((field, term), term): x for term, x in own.items()} for field, own in sides.items()}

    def equation(own: Equation) -> Equation:
        return Equation(respelled(own.coefficients), own.time_order)

    rival, errors = found.rival, found.std_errors
    rival = rival and replace(rival, equation=equation(rival.equation))
    return replace(found, equation=equation(found.equation), std_errors=errors and respelled(errors), rival=rival)


def _on_domain_of(estimate: Fields | None, measurements: Fields) -> tuple[Fields, list[str]]:
    """The measurements under the boundary and mask that the method has preferred, and sentences that say so."""
    grid, said = measurements.grid, []
    if estimate and estimate.grid.boundary != grid.boundary:
        said.append(
            f"The boundary {estimate.grid.boundary} was taken: it fits better than {grid.boundary}, as first read."
        )
        grid = replace(grid, boundary=estimate.grid.boundary)
    if estimate and estimate.grid.mask and not grid.mask:
        said.append(
            "The points that were never measured were taken as an insulated obstacle, which fits better than a gap."
        )
        grid = replace(grid, mask=estimate.grid.mask if estimate.grid.shape == grid.shape else None)
    return replace(measurements, grid=grid), said


def _takes(method: Method, problem: Problem) -> bool:
    try:
        nearest = method.nearest_problem(problem)[0]
    except Skip:
        return False
    return method.handles_gaps or not any(run.has_gaps for run in nearest.runs)


def _alternatives(problem: Problem) -> str:
    names = [name for name, method in Registry.load().methods.items() if _takes(method, problem)]
    return f"; try --method {' or '.join(names)}" if names else ""


def _checked(equation: Equation, names: tuple[str, ...]) -> Equation:
    """The equation over exactly the measured fields."""
    for field in set(equation.fields) - set(names):
        raise ValueError(f"the equation is for the field {field!r}, but the fields are {', '.join(names)}")
    for (field, term), coefficient in equation.flat.items():
        if not np.isfinite(coefficient):
            raise ValueError(f"the coefficient of {term} in {field}_t is not finite")
    return equation.over(names)
