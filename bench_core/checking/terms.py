"""Two equations compared term by term, and what such a comparison cannot notice."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping

from bench_core.checking.policy import NOTICED_SHARE, Tolerance
from bench_core.datasets.definition import System
from bench_core.equations.equation import left_side
from bench_core.reporting.summary import is_exact
from bench_core.store.record import Record

Known = Collection[tuple[str, str]]
"""The terms that every method is told of, by the names of field and term."""


def known_terms(dataset: System) -> Known:
    return {(field, str(term)) for field, terms in dataset.known.items() for term in terms}


def term_differences(old: Record, new: Record, known: Known, limits: Tolerance) -> Iterator[str]:
    """One line for each term that moved too far. Swapping the records changes only the wording."""
    for field in old.coefficients | new.coefficients:
        before, after = old.coefficients.get(field, {}), new.coefficients.get(field, {})
        was, now = left_side(field, old.time_order), left_side(field, new.time_order)
        if was != now:
            yield f"changed: the equation of {field} was for {was}, is for {now}"
        else:
            yield from _side_differences(field, before, after, known, limits)


def unheld(record: Record, known: Known, limits: Tolerance) -> Iterator[str]:
    """What `check` promises to notice in this cell, but the tolerance lets pass."""

    def passes(field: str, term: str, factor: float) -> bool:
        side = record.coefficients[field]
        old, new = side[term], factor * side[term]
        largest = _largest([*side.values(), new])
        return abs(new - old) <= _allowance(term, old, new, (field, term) in known, largest, limits)

    exact = is_exact(record)
    if exact and limits.selection:
        yield "a term may come or go"
    for field, side in record.coefficients.items():
        for term in side:
            if (field, term) in known and passes(field, term, -1):
                yield f"{_named(field, term)} may change its sign"
            if exact and (passes(field, term, 1 + NOTICED_SHARE) or passes(field, term, 1 - NOTICED_SHARE)):
                yield f"{_named(field, term)} may be off by {NOTICED_SHARE:.0%}"


def _side_differences(
    field: str, before: Mapping[str, float], after: Mapping[str, float], known: Known, limits: Tolerance
) -> Iterator[str]:
    if bool(before) != bool(after):
        yield f"changed: the equation of {field} {'is' if before else 'was'} empty"
        return
    largest = _largest([*before.values(), *after.values()])
    for term in {**before, **after}:
        a, b = before.get(term, 0.0), after.get(term, 0.0)
        allowed = _allowance(term, a, b, (field, term) in known, largest, limits)
        if abs(b - a) <= allowed < math.inf:
            continue
        if a and b:
            yield f"changed: {_named(field, term)} was {a:.4g}, is {b:.4g} (tolerance {allowed:.2g})"
        else:
            yield f"changed: {_named(field, term)} is {'lost; it was' if a else 'new, with'} {a or b:.4g}"


def _allowance(term: str, a: float, b: float, is_known: bool, largest: float, limits: Tolerance) -> float:
    """How far apart a term's two coefficients may lie. Zero stands for an absent term, and a known one must stay."""
    share, selection = (limits.known, 0.0) if is_known else (limits.coefficient, limits.selection * largest)
    return max(selection, share * max(abs(a), abs(b)), limits.drift.get(term, 0)) if a and b else selection


def _largest(coefficients: Iterable[float]) -> float:
    return max(map(abs, filter(math.isfinite, coefficients)), default=0)


def _named(field: str, term: str) -> str:
    return f"{'the constant' if term == '1' else term} in the equation of {field}"
