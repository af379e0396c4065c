"""How a recomputed cell differs from its reference."""

from collections.abc import Iterator

from bench_core.checking.policy import tolerance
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


def _score_differences(reference: Row, record: Record) -> Iterator[str]:
    limits = tolerance(reference.method)
    exact = reference.precision == reference.recall == 1
    for name in SCORES:
        old, new = getattr(reference, name), getattr(record, name)
        if old is None or new is None:
            if old != new:
                yield f"changed: {name} was {_shown(old)}, is {_shown(new)}"
            continue
        is_share = name in ("precision", "recall")
        allowed = (0 if exact else limits.terms) if is_share else limits.relative * old + limits.absolute
        if not abs(new - old) <= allowed + _ROUNDING * is_share:
            verdict = "better" if (new > old if is_share else new < old) else "worse"
            rule = "an exact cell must keep its terms" if is_share and exact else f"tolerance {allowed:.2g}"
            yield f"{verdict}: {name} was {_shown(old)}, is {_shown(new)} ({rule})"


def _equation_differences(reference: Row, record: Record) -> Iterator[str]:
    """Two wrong equations can have the same scores."""
    limits = tolerance(reference.method)
    same_terms, distance = equation_shift(reference, record)
    keeps_terms = limits.terms == 0 or reference.precision == reference.recall == 1
    if (keeps_terms and not same_terms) or distance > limits.coefficients:
        new = Equation.from_dict(record.coefficients)
        yield f"changed: the equation was {reference.parsed_equation}\n    and is {new}"


def equation_shift(reference: Row, record: Record) -> tuple[bool, float]:
    """Whether the two equations have the same terms, and their ℓ2 distance over the reference's length."""
    old, new = reference.parsed_equation, Equation.from_dict(record.coefficients)
    return old.flat.keys() == new.flat.keys(), relative_l2(new, old) if old.flat else 0.0


def _shown(value: float | None) -> str:
    return "empty" if value is None else f"{value:.6g}"
