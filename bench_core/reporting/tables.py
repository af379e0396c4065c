"""Tables in the layout of the paper's Table 1: datasets and methods down, metrics and noise levels across."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, Literal, NamedTuple

import pandas as pd

from bench_core.reporting.published import INEXACT, counterpart, published
from bench_core.reporting.wording import error_text, figure, one_line, share_text
from bench_core.store.record import Record, Status

MAX_NAME = 80
_MAX_NOTE = 600
INCOMPLETE = "Some seeds did not finish, and are left out of this median."
VOUCHED_WRONG = "An answer was vouched for although its terms are not exact."
STALE_MARK = "!"

Source = Literal["measured", "published", "limit"]
"""`limit` is the error that a method's own standard errors predict."""


class Column(NamedTuple):
    metric: str
    noise: float


@dataclass
class Entry:
    text: str
    value: float | None = None
    """The number behind the text, in the column's unit."""
    mark: str = ""
    best: bool = False
    stale: bool = False

    @property
    def marks(self) -> str:
        return ",".join(filter(None, [self.mark, STALE_MARK * self.stale]))


@dataclass
class Row:
    dataset: str
    label: str
    entries: dict[Column, Entry]
    source: Source = "measured"
    mark: str = ""
    budget: str = ""

    @property
    def title(self) -> str:
        return self.label + {"measured": "", "published": " (published)", "limit": " (own error bar)"}[self.source]


@dataclass
class Table:
    title: str
    columns: list[Column]
    rows: list[Row]

    def narrowed(self, columns: list[Column]) -> "Table":
        """Only these columns, without the rows that have nothing in them."""
        return Table(self.title, columns, [row for row in self.rows if any(c in row.entries for c in columns)])

    def split(self, room: int, width: Callable[[Column], int] = lambda column: 1) -> list["Table"]:
        """Parts whose columns fit into `room`. A metric is divided only if it does not fit alone."""
        parts: list[list[Column]] = [[]]
        for group in self.groups.values():
            if sum(map(width, parts[-1] + group)) > room:
                parts.append([])
            for column in group:
                if sum(map(width, [*parts[-1], column])) > room:
                    parts.append([])
                parts[-1].append(column)
            if sum(map(width, group)) > room:
                parts.append([])
        return [self.narrowed(columns) for columns in parts if columns]

    @property
    def groups(self) -> dict[str, list[Column]]:
        return {metric: list(columns) for metric, columns in groupby(self.columns, lambda column: column.metric)}

    @property
    def by_dataset(self) -> Iterator[tuple[str, list[Row]]]:
        for dataset, rows in groupby(self.rows, lambda row: row.dataset):
            yield one_line(dataset, MAX_NAME), list(rows)


class Footnotes(dict[str, str]):
    """The mark of each footnote, by its text."""

    def mark(self, text: str) -> str:
        count = len(self)
        return self.setdefault(text, chr(ord("a") + count % 26) + str(count // 26 or ""))


@dataclass
class Series:
    """One method on one dataset, at every noise level."""

    dataset: str
    method: str
    budget: str
    label: str
    mark: str
    cells: dict[float, Any] = field(default_factory=dict)
    """Rows of the summary."""
    statuses: dict[float, Status] = field(default_factory=dict)

    def row(self, entries: dict[Column, Entry], source: Source = "measured") -> Row:
        for column, entry in entries.items():
            entry.stale = bool(self.cells[column.noise].stale)
        return Row(self.dataset, self.label, entries, source, self.mark * (source == "measured"), self.budget)

    def entries(self, metric: str, name: str, text: Callable[[float], str], unit: float = 100) -> dict[Column, Entry]:
        """One column of the summary, wherever it has a value."""
        values = ((noise, getattr(cell, name)) for noise, cell in self.cells.items())
        return {Column(metric, noise): Entry(text(x), unit * x) for noise, x in values if not math.isnan(x)}


def footnote(record: Record) -> str:
    shortened = [f"{record.dataset}: {warning}." for warning in record.warnings if warning.startswith("shortened ")]
    return one_line(" ".join([record.note, *shortened]).strip(), _MAX_NOTE)


def gather(records: Sequence[Record], summary: pd.DataFrame, footnotes: Footnotes) -> list[Series]:
    """Both arguments are in the order of display."""
    cells: Iterator[Any] = summary.itertuples(index=False)
    gathered = []
    for key, group in groupby(records, lambda r: (r.dataset, r.method, r.budget)):
        own = list(group)
        marks = dict.fromkeys(footnotes.mark(text) for r in own if (text := footnote(r)))
        statuses = {r.noise: r.status for r in reversed(own)}
        rows = {cell.noise: cell for _, cell in zip(statuses, cells, strict=False)}
        gathered.append(Series(*key, rows[own[0].noise].label, ",".join(marks), rows, statuses))
    return gathered


ERROR, PRECISION, RECALL = "Relative l2 error, %", "Precision, %", "Recall, %"
_SCORES = {ERROR: ("rel_l2", error_text), PRECISION: ("precision", share_text), RECALL: ("recall", share_text)}


def scores(series: Sequence[Series], footnotes: Footnotes) -> Table:
    """The paper's three metrics, each method followed by its own error bar and its published figures."""
    rows = []
    for dataset, group in groupby(series, lambda one: one.dataset):
        own = list(group)
        levels, methods = {noise for one in own for noise in one.cells}, {one.method for one in own}
        last_of_method = {one.method: one for one in own}
        for one in own:
            rows.append(one.row(_measured(one, footnotes)))
            rows.append(one.row(one.entries(ERROR, "rel_l2_predicted", error_text), "limit"))
            if last_of_method[one.method] is one:
                rows.append(_published(dataset, counterpart(one.method, methods), levels, footnotes))
    table = _table("Accuracy of the discovered equations", list(_SCORES), rows)
    _mark_best(table, {ERROR: min, PRECISION: max, RECALL: max})
    return table


def _measured(one: Series, footnotes: Footnotes) -> dict[Column, Entry]:
    entries: dict[Column, Entry] = {}
    for metric, (name, text) in _SCORES.items():
        entries |= _medians(one, metric, name, text, footnotes)
        unfinished = (noise for noise, cell in one.cells.items() if not cell.finished)
        entries |= {Column(metric, noise): Entry(one.statuses[noise]) for noise in unfinished}
    return entries


def _medians(
    one: Series, metric: str, name: str, text: Callable[[float], str], footnotes: Footnotes
) -> dict[Column, Entry]:
    entries = one.entries(metric, f"{name}_median", text)
    for column, entry in entries.items():
        if (cell := one.cells[column.noise]).finished < cell.seeds:
            entry.mark = footnotes.mark(INCOMPLETE)
    return entries


def _published(dataset: str, method: str, levels: set[float], footnotes: Footnotes) -> Row:
    entries = {}
    for noise, cell in published(dataset, method, levels).items():
        for metric, (name, text) in _SCORES.items():
            value = getattr(cell, name)
            mark = footnotes.mark(INEXACT) if cell.inexact == name else ""
            as_printed = max(text(value), f"{100 * value:g}", key=len)
            entries[Column(metric, noise)] = Entry(as_printed, 100 * value, mark)
    return Row(dataset, method, entries, "published")


WORST_TERM, FORECAST, VOUCHED = "Worst term, %", "Forecast error, %", "Vouched for"


def reliability(series: Sequence[Series], footnotes: Footnotes) -> Table:
    """What the paper's metrics cannot see: small terms, prediction, and whether the answer would be believed."""
    rows = []
    for one in series:
        entries = _medians(one, WORST_TERM, "worst_term", error_text, footnotes)
        entries |= _medians(one, FORECAST, "forecast_error", error_text, footnotes)
        for noise, cell in one.cells.items():
            if cell.verdicts:
                text = f"{cell.vouched:g} of {cell.verdicts}" if cell.seeds > 1 else "yes" if cell.vouched else "no"
                mark = footnotes.mark(VOUCHED_WRONG) if cell.vouched_wrong else ""
                entries[Column(VOUCHED, noise)] = Entry(text, mark=mark)
        rows.append(one.row(entries))
    table = _table("Worst term, forecast and verdict", [WORST_TERM, FORECAST, VOUCHED], rows)
    _mark_best(table, {WORST_TERM: min, FORECAST: min})
    return table


def over_seeds(series: Sequence[Series]) -> Table:
    """The spread, the exact recoveries and the intervals' coverage. Empty if every cell has one seed."""
    metrics = spread, exact, coverage = "Range of the error, %", "Exact recoveries", "95% intervals that hold, %"
    rows = []
    if any(cell.seeds > 1 for one in series for cell in one.cells.values()):
        for one in series:
            entries = one.entries(coverage, "coverage", share_text)
            for noise, cell in one.cells.items():
                entries[Column(exact, noise)] = Entry(f"{cell.exact} of {cell.seeds}")
                if cell.finished > 1:
                    text = f"{figure(100 * cell.rel_l2_min)}–{figure(100 * cell.rel_l2_max)}"
                    entries[Column(spread, noise)] = Entry(text)
            rows.append(one.row(entries))
    return _table("Variation over the seeds", metrics, rows)


def costs(series: Sequence[Series]) -> Table:
    metrics = fields, time = "Reconstruction error, %", "Time, s"
    rows = [
        one.row(one.entries(fields, "field_error_median", error_text) | one.entries(time, "seconds_median", figure, 1))
        for one in series
    ]
    table = _table("Reconstruction and run time", metrics, rows)
    _mark_best(table, {fields: min, time: min})
    return table


def _table(title: str, metrics: Sequence[str], rows: list[Row]) -> Table:
    used = {column for row in rows for column in row.entries}
    columns = sorted(used, key=lambda column: (metrics.index(column.metric), column.noise))
    return Table(title, columns, [row for row in rows if row.entries])


def _mark_best(table: Table, choose: dict[str, Callable[[list[float]], float]]) -> None:
    """Among our own figures, where at least two compete. Figures that print alike tie."""
    rivals: dict[tuple[str, Column], list[Entry]] = defaultdict(list)
    for row in table.rows:
        for column, entry in row.entries.items():
            if row.source == "measured" and entry.value is not None:
                rivals[row.dataset, column].append(entry)
    for (_, column), entries in rivals.items():
        best = choose[column.metric]([float(entry.text) for entry in entries])
        for entry in entries:
            entry.best = len(entries) > 1 and float(entry.text) == best < math.inf
