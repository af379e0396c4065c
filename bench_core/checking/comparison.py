"""How a recomputed cell differs from its reference."""

from collections.abc import Iterator

from bench_core.checking.policy import SMALL_FIELD_ERROR
from bench_core.checking.reference import Row
from bench_core.equations.equation import Equation
from bench_core.metrics import relative_l2
from bench_core.store.record import Record

SCORES = ("rel_l2", "precision", "recall", "field_error")
_ROUNDING = 1e-6
"""Lets a precision of 2/3 be written as 0.666667."""


def differences(reference: Row, record: Record) -> list[str]:
    """One line for each difference beyond the method's tolerance, whether for the worse or for the better."""
    if record.status != reference.status:
        verdict = "better" if record.status == "ok" else "worse" if reference.status == "ok" else "changed"
        cause = f" ({record.message})" if record.message else ""
        return [f"{verdict}: status was {reference.status}, is {record.status}{cause}"]
    if record.status != "ok":
        return []
    return [*_score_differences(reference, record), *_equation_differences(reference, record)]


def allowance(reference: Row, score: str) -> float:
    """How far one of the reference's scores may move."""
    limits, value = reference.tolerance, float(getattr(reference, score))
    if score == "rel_l2":
        return limits.relative * value + limits.absolute
    if score == "field_error":
        return limits.field * max(value, SMALL_FIELD_ERROR)
    return 0 if reference.is_exact else limits.terms


def _score_differences(reference: Row, record: Record) -> Iterator[str]:
    for name in SCORES:
        old, new = getattr(reference, name), getattr(record, name)
        if old is None or new is None:
            if old != new:
                yield f"changed: {name} was {_shown(old)}, is {_shown(new)}"
            continue
        is_share = name in ("precision", "recall")
        allowed = allowance(reference, name)
        if not abs(new - old) <= allowed + _ROUNDING * is_share:
            verdict = "better" if (new > old if is_share else new < old) else "worse"
            rule = (
                "an exact cell must keep its terms" if is_share and reference.is_exact else f"tolerance {allowed:.2g}"
            )
            yield f"{verdict}: {name} was {_shown(old)}, is {_shown(new)} ({rule})"


def _equation_differences(reference: Row, record: Record) -> Iterator[str]:
    """Two wrong equations can have the same scores."""
    same_terms, distance = equation_shift(reference, record)
    if (reference.keeps_terms and not same_terms) or distance > reference.tolerance.coefficients:
        new = Equation.from_dict(record.coefficients)
        yield f"changed: the equation was {reference.parsed_equation}\n    and is {new}"


def equation_shift(reference: Row, record: Record) -> tuple[bool, float]:
    """Whether the two equations have the same terms, and their ℓ2 distance over the reference's length."""
    old, new = reference.parsed_equation, Equation.from_dict(record.coefficients)
    return old.flat.keys() == new.flat.keys(), relative_l2(new, old) if old.flat else 0.0


def _shown(value: float | None) -> str:
    return "empty" if value is None else f"{value:.6g}"
