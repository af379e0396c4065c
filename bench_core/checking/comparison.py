"""How a recomputed cell differs from its reference."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from bench_core.checking.policy import SMALL_FIELD_ERROR, Tolerance, tolerance
from bench_core.checking.reference import Row
from bench_core.checking.terms import Known, term_differences, unheld
from bench_core.reporting.summary import is_exact
from bench_core.store.record import Record

SCORES = ("rel_l2", "precision", "recall", "field_error")
_ROUNDING = 1e-6
"""Lets a precision of 2/3 be written as 0.666667."""


class Verdict(NamedTuple):
    differences: list[str]
    """One line for each difference beyond the tolerance, whether for the worse or for the better."""
    unheld: list[str]
    """What could have changed unnoticed. A cell with any of these is loosely held."""


def compare(reference: Record, record: Record, known: Known) -> Verdict:
    """Whether the two agree does not depend on which of them is the reference."""
    if record.status != reference.status:
        verdict = "better" if record.status == "ok" else "worse" if reference.status == "ok" else "changed"
        cause = f" ({record.message})" if record.message else ""
        return Verdict([f"{verdict}: status was {reference.status}, is {record.status}{cause}"], [])
    if record.status != "ok":
        return Verdict([], [])
    limits = shared_tolerance(reference, record)
    differences = [*score_differences(reference, record, limits), *term_differences(reference, record, known, limits)]
    gaps = [*unheld(reference, known, limits)]
    if not differences:  # A coefficient may have drifted to where its sign is not held.
        gaps = [*dict.fromkeys([*gaps, *unheld(record, known, limits)])]
    return Verdict(differences, gaps)


def shared_tolerance(reference: Record, record: Record) -> Tolerance:
    return tolerance(reference.method, reference.dataset, reference.noise, is_exact(reference) or is_exact(record))


def score_differences(reference: Record, record: Record, limits: Tolerance) -> Iterator[str]:
    for name in SCORES:
        old, new = getattr(reference, name), getattr(record, name)
        if old is None or new is None:
            if old != new:
                yield f"changed: {name} was {_shown(old)}, is {_shown(new)}"
            continue
        is_share = name in ("precision", "recall")
        allowed = _allowance(name, max(old, new), limits)
        if not abs(new - old) <= allowed + _ROUNDING * is_share < math.inf:
            verdict = "better" if (new > old if is_share else new < old) else "worse"
            rule = "an exact cell must keep its terms" if is_share and is_exact(reference) and not allowed else ""
            yield f"{verdict}: {name} was {_shown(old)}, is {_shown(new)} ({rule or f'tolerance {allowed:.2g}'})"


def summary(rows: Sequence[Row], verdicts: Sequence[Verdict]) -> str:
    """Each cell that differs or is loosely held, and a last line that counts them."""
    lines = []
    for row, (differences, gaps) in zip(rows, verdicts, strict=True):
        if notes := differences + [f"loosely held: {gap}" for gap in gaps]:
            lines.append("\n  ".join([str(row), *notes]))
    agreeing, loose = sum(not v.differences for v in verdicts), sum(bool(v.unheld) for v in verdicts)
    count = f"{loose} {'is' if loose == 1 else 'are'} loosely held"
    return "\n".join([*lines, f"{agreeing} of {len(rows)} cells agree with the reference. {count}."])


def _allowance(score: str, larger: float, limits: Tolerance) -> float:
    if score == "rel_l2":
        return limits.rel_l2 * larger + limits.rel_l2_drift
    if score == "field_error":
        return limits.field_error * max(larger, SMALL_FIELD_ERROR)
    return limits.precision_recall


def _shown(value: float | None) -> str:
    return "empty" if value is None else f"{value:.6g}"
