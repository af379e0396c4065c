"""Turns a user's options into the problem that a method is given."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from bench_core.domain.stencils import differentiate
from bench_core.equations.equation import check_velocities
from bench_core.equations.factors import AXES, Coordinate, Derivative, Input, Variable
from bench_core.equations.library import Library
from bench_core.equations.stated import StatedModel
from bench_core.equations.terms import Term
from bench_core.errors import InputError
from bench_core.observations.readers import Reading
from bench_core.observations.runs import Run
from bench_core.spec.problem import Problem

Names = str | Sequence[str]
"""Several names, as a sequence or joined by commas."""

MAX_DEGREE, MAX_ORDER, MAX_REFINE = 9, 6, 16


def listed(names: Names) -> list[str]:
    parts = (part.strip() for name in ([names] if isinstance(names, str) else names) for part in name.split(","))
    return [part for part in parts if part]


@dataclass(frozen=True)
class Question:
    """What a user asks of the data. Each entry is an option of `discover`."""

    degree: int = 3
    derivatives: Names | int | None = None
    known: Names = ()
    refine: int | None = None
    terms: Names = ()
    exclude: Names = ()
    model: str | None = None
    time_order: int | str | Mapping[str, int] | None = None


def state_problem(reading: Reading, question: Question, boundary_is_detected: bool = False) -> Problem:
    if question.degree not in range(MAX_DEGREE + 1):
        raise InputError(f"the degree must be a whole number from 0 to {MAX_DEGREE}, not {question.degree}")
    if question.refine is not None and question.refine not in range(1, MAX_REFINE + 1):
        raise InputError(f"refine must be a whole number from 1 to {MAX_REFINE}, not {question.refine}")
    measurements, given = reading.measurements, reading.runs[0].inputs
    names = _Names(measurements.names, measurements.grid.ndim, given.names if given else ())
    orders = _time_orders(question.time_order, names.fields)
    model = None if question.model is None else _stated_model(question, names, orders)
    if model:
        library, reserve, known = Library(dict.fromkeys(names.fields, ())), None, dict[str, tuple[Term, ...]]()
        orders, named = dict(model.equation.time_order), [term for _, term in model.equation.flat]
    else:
        known, further = _known_terms(question.known, names), _by_field(question.terms, names, "--terms")
        named = [term for own in (*known.values(), *further.values()) for term in own]
        orders = {name: 2 for term in named for name in term.velocities} | orders
        check_velocities(named, orders)
        library, reserve = _libraries(question, names, orders, [known, further])
        if clash := [term for field, own in known.items() for term in own if term not in library[field]]:
            raise InputError(f"the term {clash[0]} is both known and excluded")
        if not library.all_terms:
            raise InputError("--exclude leaves no candidate terms")
    for term in (*library.all_terms, *named):
        for derivative in (derivative for derivative in term.derivatives if derivative.order > MAX_ORDER):
            raise InputError(f"{derivative} is of order {derivative.order}; the highest is {MAX_ORDER}")
    for term in named:
        _check_finite(term, reading.runs)
    observations, refine = reading.observations, question.refine
    return Problem(
        measurements, library, known, refine, None, observations, orders, reserve, boundary_is_detected, model
    )


@dataclass(frozen=True)
class _Names:
    fields: tuple[str, ...]
    ndim: int
    inputs: tuple[str, ...]


def _time_orders(given: int | str | Mapping[str, int] | None, fields: Sequence[str]) -> dict[str, int]:
    """One order for all fields, or entries such as `u=2`. Those that are not named stay open."""
    texts = (
        [f"{f}={n}" for f, n in given.items()]
        if isinstance(given, Mapping)
        else []
        if given is None
        else listed(str(given))
    )
    orders: dict[str, int] = {}
    for field, _, order in (text.rpartition("=") for text in texts):
        if order.strip() not in ("1", "2") or field.strip() not in ("", *fields):
            raise InputError(f"the time order {given} is not valid; give 1 or 2, or by field as in {fields[0]}=2")
        orders |= dict.fromkeys([field.strip()] if field else fields, int(order))
    return orders


def _stated_model(question: Question, names: _Names, orders: Mapping[str, int]) -> StatedModel:
    for option in ("known", "terms", "exclude"):
        if listed(getattr(question, option)):
            raise InputError(f"--model searches for no terms, so --{option} does not apply")
    model = StatedModel.parse(str(question.model), names.fields, names.ndim, names.inputs)
    for field in (field for field, order in orders.items() if model.equation.time_order[field] != order):
        raise InputError(
            f"--time-order contradicts the model, in which {field} is of order {model.equation.time_order[field]}"
        )
    return model


def _libraries(
    question: Question, names: _Names, orders: Mapping[str, int], further: Sequence[Mapping[str, Sequence[Term]]]
) -> tuple[Library, Library]:
    """The library and the reserve."""
    fields = names.fields
    operators = None if question.derivatives is None else _operators(question.derivatives, names.ndim)
    base = Library.build(fields, names.ndim, question.degree, operators)
    library = base.including(base.input_terms(names.inputs).terms)
    for more in (base.velocity_terms([field for field in fields if orders.get(field) == 2]).terms, *further):
        library = library.including(more)
    reserve = base.reserve([field for field in fields if field not in orders], library)
    excluded = _by_field(question.exclude, names, "--exclude")
    for term in (term for own in excluded.values() for term in own):
        if term not in library.all_terms and term not in reserve.all_terms:
            raise InputError(f"--exclude names {term}, which is no candidate")
    kept = {field: tuple(term for term in library[field] if term not in excluded[field]) for field in fields}
    spare = {f: tuple(term for term in reserve[f] if term not in excluded[f]) for f in fields}
    return Library(kept), Library(spare)


def _entries(texts: Names, names: _Names, option: str) -> Iterator[tuple[str, Term]]:
    """Each term as it is spelled, with the field before its colon, or an empty name."""
    for text in listed(texts):
        field, _, name = (part.strip() for part in text.rpartition(":"))
        if field and field not in names.fields:
            raise InputError(f"{option} {text!r}: unknown field {field!r}; the fields are {', '.join(names.fields)}")
        try:
            yield field, Term.spelled(name, names.fields, names.ndim, names.inputs)
        except InputError as error:
            raise InputError(str(error) if name in str(error) else f"{option} {text!r}: {error}") from error


def _by_field(texts: Names, names: _Names, option: str) -> dict[str, tuple[Term, ...]]:
    """A term without a field is for all."""
    found = list(_entries(texts, names, option))
    return {field: tuple(term for owner, term in found if owner in ("", field)) for field in names.fields}


def _check_finite(term: Term, runs: Sequence[Run]) -> None:
    """Wherever its variables are known. A term with a parameter has no value yet."""
    if "functions" not in term.kinds or any(
        type(variable) not in (Coordinate, Derivative, Input) for variable in term.variables
    ):
        return
    for run in runs:
        values = {variable: _on_grid(variable, run) for variable in term.variables}
        with np.errstate(all="ignore"):
            faults = ~np.isfinite(term.evaluate(values.__getitem__)) & np.isfinite(sum(values.values()))
        if faults.any():
            at = np.unravel_index(faults.argmax(), faults.shape)
            where = ", ".join(f"{v} = {np.broadcast_to(own, faults.shape)[at]:.4g}" for v, own in values.items())
            raise InputError(f"the term {term} is not finite on the data, as where {where}")


def _on_grid(variable: Variable, run: Run) -> np.ndarray:
    fields = run.gridded()
    if isinstance(variable, Coordinate):
        return dict(zip(("t", *fields.grid.axes), np.ix_(fields.t, *fields.grid.coordinates), strict=True))[
            variable.name
        ]
    source = run.inputs.resampled(fields.t, fields.grid) if run.inputs and isinstance(variable, Input) else fields
    values = source[variable.field].astype(float)
    if variable.operator == "t":
        return np.asarray(np.gradient(values, fields.t, axis=0))
    return differentiate(values, variable, fields.grid) if variable.operator else values


def _operators(derivatives: Names | int, ndim: int) -> list[str]:
    """Operators by name, or a number for every partial derivative up to that order."""
    names = [name.lower() for name in listed(derivatives if isinstance(derivatives, Sequence) else str(derivatives))]
    if names == ["none"]:
        return []
    if len(names) != 1 or not names[0].isdecimal():
        return names
    if (highest := int(names[0])) > MAX_ORDER:
        raise InputError(f"derivatives up to order {highest} were asked for; the highest is {MAX_ORDER}")
    return ["".join(axes) for n in range(1, highest + 1) for axes in combinations_with_replacement(AXES[:ndim], n)]


def _known_terms(known: Names, names: _Names) -> dict[str, tuple[Term, ...]]:
    """`FIELD:TERM` names the equation. A bare term goes to the field that it differentiates, else to its only field."""
    result: dict[str, tuple[Term, ...]] = {}
    for field, spelled in _entries(known, names, "known term"):
        term = Term.product(spelled.factors, names.fields)
        if not field:
            read = [variable.field for variable in term.variables if isinstance(variable, Derivative)]
            owners = [term.derivative.field] if term.derivative else list(dict.fromkeys(read or names.fields))
            if len(owners) > 1:
                choices = " or ".join(f"{owner}:{term}" for owner in names.fields)
                raise InputError(f"say which equation holds the known term {term}: {choices}")
            field = owners[0]
        result[field] = tuple(dict.fromkeys((*result.get(field, ()), term)))
    return result
