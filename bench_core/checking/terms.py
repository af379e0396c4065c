"""Two equations compared term by term, and what such a comparison cannot notice."""

import math
from collections.abc import Collection, Iterator

from bench_core.checking.policy import Tolerance
from bench_core.equations.equation import Equation, left_side
from bench_core.equations.terms import Term

Known = Collection[tuple[str, Term]]
"""The terms that a method is told of, each with its field."""

NOTICED_SHARE = 0.1
"""An exact cell is loosely held if a coefficient can be off by this much."""


def term_differences(old: Equation, new: Equation, known: Known, limits: Tolerance) -> Iterator[str]:
    """One line for each term that moved too far. Swapping the equations changes only the wording."""
    for field in dict.fromkeys((*old.fields, *new.fields)):
        before, after = old.coefficients.get(field, {}), new.coefficients.get(field, {})
        if bool(before) != bool(after):
            yield f"changed: the equation of {field} {'is' if before else 'was'} empty"
            continue
        if (was := left_side(field, old.time_order)) != (now := left_side(field, new.time_order)):
            yield f"changed: the equation of {field} was for {was}, is for {now}"
            continue
        sizes = [abs(c) for c in (*before.values(), *after.values()) if math.isfinite(c)]
        selection = limits.selection * max(sizes, default=0)
        for term in {**before, **after}:
            a, b = before.get(term, 0.0), after.get(term, 0.0)
            leeway = 0 if (field, term) in known else selection
            allowed = max(leeway, _allowance(term, a, b, limits)) if a and b else leeway
            if abs(b - a) <= allowed < math.inf:
                continue
            if a and b:
                yield f"changed: {_named(field, term)} was {a:.4g}, is {b:.4g} (tolerance {allowed:.2g})"
            else:
                yield f"changed: {_named(field, term)} is {'lost; it was' if a else 'new, with'} {a or b:.4g}"


def unheld(equation: Equation, exact: bool, known: Known, limits: Tolerance) -> Iterator[str]:
    """What `check` promises to notice in a cell with this equation, but the tolerance lets pass."""

    def passes(field: str, term: Term, factor: float) -> bool:
        scaled = {**equation[field], term: factor * equation[field][term]}
        changed = Equation({**equation.coefficients, field: scaled}, equation.time_order)
        return not any(term_differences(equation, changed, known, limits))

    if exact and limits.selection:
        yield "a term may come or go"
    for field, term in equation.flat:
        if (exact or (field, term) in known) and passes(field, term, -1):
            yield f"{_named(field, term)} may change its sign"
        elif exact and (passes(field, term, 1 + NOTICED_SHARE) or passes(field, term, 1 - NOTICED_SHARE)):
            yield f"{_named(field, term)} may be off by {NOTICED_SHARE:.0%}"


def _allowance(term: Term, a: float, b: float, limits: Tolerance) -> float:
    return max(limits.coefficient * max(abs(a), abs(b)), limits.drift.get(str(term), 0))


def _named(field: str, term: Term) -> str:
    return f"{'the constant' if term == Term() else term} in the equation of {field}"
