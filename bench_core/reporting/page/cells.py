"""What the page says of one cell's equation."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from markupsafe import Markup, escape

from bench_core.equations.equation import left_side
from bench_core.equations.typesetting import HTML
from bench_core.reporting.results import parsed_term
from bench_core.reporting.summary import Z_95
from bench_core.reporting.wording import one_line
from bench_core.store.record import Coefficients, Record

MAX_EXTRA_TERMS = 16
"""For each field, how many terms beyond the true ones are set. The largest are kept."""
_MAX_NAME = 40


@dataclass(frozen=True)
class Side:
    """One field's equation. Each summand says whether the other equation lacks its term."""

    left: Markup
    summands: list[tuple[Markup, bool]]
    omitted: int


@dataclass(frozen=True)
class Coefficient:
    left: Markup
    term: Markup
    true: float | None
    found: float | None
    error: float | None
    unrefined: float | None

    @property
    def deviation(self) -> tuple[float, float] | None:
        """The distance from the true value and the half-width of the 95% interval, relative to that value."""
        if not self.true or self.found is None:
            return None
        offset, half = (self.found - self.true) / abs(self.true), Z_95 * (self.error or 0) / abs(self.true)
        return (offset, half if math.isfinite(half) else 0) if math.isfinite(offset) else None


def _left(field: str, time_order: dict[str, int]) -> Markup:
    return Markup(HTML.derivative(replace(left_side(field, time_order), field=one_line(field, _MAX_NAME))))


def _shown(terms: dict[str, float], wanted: Collection[str]) -> list[str]:
    """The wanted terms in their own order, so that two equations can be compared by eye, then the largest others."""
    others = sorted((name for name in terms if name not in wanted), key=lambda name: -abs(terms[name]))
    return [name for name in wanted if name in terms] + others[:MAX_EXTRA_TERMS]


def comparable(system: Coefficients, record: Record) -> Coefficients:
    """Without the fields that were found at another time order: u_xx in u_t is not the u_xx of u_tt."""
    return {
        f: own for f, own in system.items() if left_side(f, record.time_order) == left_side(f, record.true_time_order)
    }


def sides(system: Coefficients, other: Coefficients, order: Coefficients, time_order: dict[str, int]) -> list[Side]:
    """`system`, with the terms that `other` lacks picked out. The terms of `order` come first."""
    result = []
    for field in dict.fromkeys([*order, *system]):
        own = system.get(field, {})
        summands: list[tuple[Markup, bool]] = []
        for name in _shown(own, order.get(field, {})):
            if term := parsed_term(name, tuple(order | system)):
                text = Markup(HTML.summand(term, own[name], first=not summands))
            else:
                text = escape(f"{own[name]:+.4g} {one_line(name, _MAX_NAME)}")
            summands.append((text, name not in other.get(field, {})))
        result.append(Side(_left(field, time_order), summands, len(own) - len(summands)))
    return result


def coefficients(record: Record) -> list[Coefficient]:
    """A row for each term, by left side. A field that was found at the wrong time order has two left sides."""
    rows = []
    fields = tuple(record.truth | record.coefficients)
    estimates = (record.coefficients, record.std_errors or {}, record.unrefined or {})
    for field in fields:
        true_left, found_left = _left(field, record.true_time_order), _left(field, record.time_order)
        for left in dict.fromkeys([true_left, found_left]):
            true = record.truth.get(field, {}) if left == true_left else {}
            found, errors, unrefined = (source.get(field, {}) if left == found_left else {} for source in estimates)
            for name in _shown(true | found, true):
                term = parsed_term(name, fields)
                text = Markup(HTML.term(term)) if term else escape(one_line(name, _MAX_NAME))
                rows.append(Coefficient(left, text, *(own.get(name) for own in (true, found, errors, unrefined))))
    return rows


def reach(rows: Sequence[Coefficient]) -> float:
    """The relative deviation at which the error bars' axis ends: 1, 2 or 5 times a power of ten."""
    largest = max((abs(row.deviation[0]) + row.deviation[1] for row in rows if row.deviation), default=1)
    largest = min(max(largest, 1e-9), 1e6)
    decade = 10.0 ** math.floor(math.log10(largest))
    return next(decade * n for n in (1, 2, 5, 10, 20) if decade * n >= largest)
