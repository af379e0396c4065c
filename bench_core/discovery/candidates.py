"""Turns a user's options into the problem that a method is given."""

from collections.abc import Sequence
from itertools import combinations_with_replacement

from bench_core.domain.fields import Fields
from bench_core.equations.equation import check_velocities
from bench_core.equations.factors import AXES
from bench_core.equations.library import Library
from bench_core.equations.terms import Term
from bench_core.errors import InputError
from bench_core.spec.problem import Problem

Names = str | Sequence[str]
"""Several names, as a sequence or joined by commas."""

MAX_DEGREE, MAX_ORDER, MAX_REFINE = 9, 6, 16


def listed(names: Names) -> list[str]:
    parts = (part.strip() for name in ([names] if isinstance(names, str) else names) for part in name.split(","))
    return [part for part in parts if part]


def state_problem(
    measurements: Fields, degree: int, derivatives: Names | int | None, known: Names, refine: int | None
) -> Problem:
    if degree not in range(MAX_DEGREE + 1):
        raise InputError(f"the degree must be a whole number from 0 to {MAX_DEGREE}, not {degree}")
    if refine is not None and refine not in range(1, MAX_REFINE + 1):
        raise InputError(f"refine must be a whole number from 1 to {MAX_REFINE}, not {refine}")
    fields, ndim = measurements.names, measurements.grid.ndim
    present = _known_terms(known, fields, ndim)
    operators = None if derivatives is None else _operators(derivatives, ndim)
    library = Library.build(fields, ndim, degree, operators).including(present)
    for derivative in (derivative for term in library.all_terms for derivative in term.derivatives):
        if derivative.order > MAX_ORDER:
            raise InputError(f"{derivative} is of order {derivative.order}; the highest is {MAX_ORDER}")
    check_velocities(library.all_terms, {})
    return Problem(measurements, library, present, refine)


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


def _known_terms(known: Names, fields: Sequence[str], ndim: int) -> dict[str, tuple[Term, ...]]:
    """`FIELD:TERM` names the equation. A bare term goes to the field that it differentiates, else to its only field."""
    result: dict[str, tuple[Term, ...]] = {}
    for text in listed(known):
        field, named, name = (part.strip() for part in text.rpartition(":"))
        term = Term.parse(name, fields, ndim)
        if not named:
            owners = [term.derivative.field] if term.derivative else list(dict(term.powers) or fields)
            if len(owners) > 1:
                choices = " or ".join(f"{owner}:{term}" for owner in fields)
                raise InputError(f"say which equation holds the known term {term}: {choices}")
            field = owners[0]
        if field not in fields:
            raise InputError(f"known term {text!r}: unknown field {field!r}; the fields are {', '.join(fields)}")
        result[field] = tuple(dict.fromkeys((*result.get(field, ()), term)))
    return result
