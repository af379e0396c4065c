"""Runs one method on a user's measurements."""

import os
from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import replace
from typing import Any, get_args

import numpy as np

from bench_core.discovery import DEFAULT_METHOD
from bench_core.discovery.candidates import Names, state_problem
from bench_core.discovery.result import Result
from bench_core.domain.fields import Fields
from bench_core.equations.equation import Equation
from bench_core.errors import InputError, Skip
from bench_core.observations.readers import Reading, read_arrays, read_file
from bench_core.observations.readers.options import Spans
from bench_core.registry.catalogue import Registry
from bench_core.spec.method import Method
from bench_core.spec.problem import Budget, Context, Problem
from bench_core.verdict import objection


def discover(
    data: "str | os.PathLike[str] | Mapping[str, Any] | Fields",
    *,
    method: str | Method = DEFAULT_METHOD,
    axes: Names | None = None,
    fields: Names | None = None,
    boundary: str | None = None,
    grid: Spans | None = None,
    time_unit: str | None = None,
    keep: Names | None = None,
    degree: int = 3,
    derivatives: Names | int | None = None,
    known: Names = (),
    refine: int | None = None,
    settings: Mapping[str, Any] | None = None,
    seed: int = 0,
    budget: Budget = "standard",
    log: Callable[[str], None] = lambda line: None,
) -> Result:
    """Find the equation behind a file, named arrays such as `{"t": t, "x": x, "u": u}`, or an xarray dataset.

    The options are those of the `discover` command. `log` is told how the data were read, and the method's progress.
    Unusable data or options, and a method that does not apply, raise `InputError`.
    """
    from bench_core.runner.machine import cores

    if budget not in get_args(Budget):
        raise InputError(f"unknown budget {budget!r}; the choices are {', '.join(get_args(Budget))}")
    if not isinstance(seed, int | np.integer) or not 0 <= seed < 2**32:
        raise InputError(f"the seed {seed} is not valid; give a whole number from 0 to {2**32 - 1}")
    chosen = (Registry.load().method(method) if isinstance(method, str) else method).configured(budget, settings)
    reading = _read(data, axes=axes, fields=fields, boundary=boundary, grid=grid, time_unit=time_unit, keep=keep)
    measurements = reading.measurements
    problem = state_problem(deepcopy(measurements), degree, derivatives, known, refine)
    problem = replace(problem, observations=deepcopy(reading.observations))
    context = Context(seed, budget, cores(), log=log)
    try:
        problem, concessions = chosen.nearest_problem(problem)
        for note in reading.notes:
            log(note)
        log(f"Running {chosen.name} with {len(problem.library.all_terms)} candidate terms.")
        outcome = chosen.run(problem, context)
    except Skip as reason:
        advice = "" if _takes(chosen, problem) else _alternatives(problem)
        raise InputError(" ".join(f"{chosen.name} skips these data: {reason}{advice}".split())) from reason

    found, estimate = outcome.discovery, outcome.fields
    equation = _checked(found.equation, measurements.names)
    if estimate is not None and not np.isfinite(estimate.values[:, :, estimate.grid.inside]).all():
        raise ValueError("the reconstructed fields are not finite")
    doubt, warnings = objection(found, measurements, context.rng()), (*concessions, *found.warnings)
    if doubt and doubt not in warnings:
        warnings = (doubt, *warnings)
    return Result(
        method=chosen.name,
        equation=equation,
        std_errors=found.std_errors,
        explains_data=doubt is None,
        rival=found.rival,
        warnings=tuple(warnings),
        notes=reading.notes,
        time_unit=reading.time_unit,
        measurements=measurements,
        reconstruction=estimate,
        options={
            "seed": int(seed),
            "budget": budget,
            "settings": chosen.settings,
            "library": {field: [*map(str, terms)] for field, terms in problem.library.terms.items()},
            "known": {field: [*map(str, terms)] for field, terms in problem.known.items()},
            "refine": None if refine is None else int(refine),
        },
    )


def _takes(method: Method, problem: Problem) -> bool:
    try:
        nearest = method.nearest_problem(problem)[0]
    except Skip:
        return False
    return method.handles_gaps or not any(run.has_gaps for run in nearest.runs)


def _alternatives(problem: Problem) -> str:
    names = [name for name, method in Registry.load().methods.items() if _takes(method, problem)]
    return f"; try --method {' or '.join(names)}" if names else ""


def _read(data: Any, **options: Any) -> Reading:
    if not isinstance(data, Fields):
        return (read_file if isinstance(data, str | os.PathLike) else read_arrays)(data, **options)
    if given := [name for name, value in options.items() if value is not None]:
        raise InputError(f"{given[0]} says how to read a file or arrays, so it does not apply to a Fields")
    return Reading(data, ())


def _checked(equation: Equation, names: tuple[str, ...]) -> Equation:
    """The equation over exactly the measured fields."""
    for field in set(equation.fields) - set(names):
        raise ValueError(f"the equation is for the field {field!r}, but the fields are {', '.join(names)}")
    for (field, term), coefficient in equation.flat.items():
        if not np.isfinite(coefficient):
            raise ValueError(f"the coefficient of {term} in {field}_t is not finite")
    return equation.over(names)
