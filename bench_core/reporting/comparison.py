"""What the tables say, before any format spells it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from bench_core.reporting import tables
from bench_core.reporting.published import ORIGIN
from bench_core.reporting.ranking import Group, Standing, rank
from bench_core.reporting.results import in_order, stale_reasons, with_worst_term
from bench_core.reporting.summary import summarise
from bench_core.reporting.tables import STALE_MARK, Footnotes, Table
from bench_core.reporting.wording import listed, noise_text, one_line
from bench_core.store.record import Key, Record

MAX_LISTED = 300
"""Equations, and failures, in one document. results.csv has them all."""
_MAX_REASONS = 4

_ERROR_BAR = (
    "A method's own error bar is the error that its standard errors predict. It is that method's estimate, "
    "and no bound on what another can reach."
)
_FORECAST = (
    "The forecast error is the relative l2 distance between the solutions of the found and the true equation, "
    "from a start that no method saw. It is infinite if the found one blows up."
)
_SEEDS = (
    "With several seeds, a figure is the median over those that finished; a seed that did not finish "
    "counts as not exact."
)


@dataclass(frozen=True)
class Listing:
    """Some records, and a sentence on those left out."""

    records: list[Record]
    remark: str


@dataclass(frozen=True)
class Comparison:
    records: list[Record]
    summary: pd.DataFrame
    """The rows of summary.csv, each with the `label` of its method."""
    labels: dict[tuple[str, str], str]
    """By method and budget. It names the budget if the records have several."""
    ranking: list[Group]
    scores: Table
    reliability: Table
    over_seeds: Table
    costs: Table
    footnotes: Footnotes
    stale: dict[Key, str]
    """The reason for each record that is out of date."""

    @property
    def stale_note(self) -> str:
        """What the mark on a stale figure means. Empty if there is none."""
        if not self.stale:
            return ""
        count, reasons = len(self.stale), listed(dict.fromkeys(self.stale.values()), _MAX_REASONS)
        return (
            f"Stale: {count:,} of {len(self.records):,} stored results came from code, data or settings that have "
            f"changed since ({reasons}). Run those cells again to replace them; results.csv names them."
        )

    @property
    def notes(self) -> dict[str, str]:
        """The text for each mark."""
        stale = {STALE_MARK: self.stale_note} if self.stale else {}
        return stale | {mark: text for text, mark in self.footnotes.items()}

    @property
    def several_seeds(self) -> bool:
        return bool((self.summary["seeds"] > 1).any())

    @property
    def tables(self) -> list[Table]:
        return [table for table in (self.scores, self.reliability, self.over_seeds, self.costs) if table.columns]

    @property
    def caption(self) -> str:
        """The budget and the seeds."""
        if not self.records:
            return "No results."
        budgets, seeds = sorted({r.budget for r in self.records}), sorted({r.seed for r in self.records})
        return f"Budget{'s' * (len(budgets) > 1)}: {listed(budgets)}. Seed{'s' * (len(seeds) > 1)}: {listed(seeds)}."

    @property
    def remarks(self) -> list[str]:
        """What a reader needs to know of the kinds of row that occur."""
        sources = {row.source for row in self.scores.rows}
        remarks = {
            _SEEDS: self.several_seeds,
            _ERROR_BAR: "limit" in sources,
            ORIGIN: "published" in sources,
            _FORECAST: tables.FORECAST in self.reliability.groups,
        }
        return [text for text, applies in remarks.items() if applies]

    @property
    def equations(self) -> Listing:
        """For each method, dataset and noise level, the lowest seed that finished."""
        first: dict[tuple[str, str, float], Record] = {}
        for r in self.records:
            if r.status == "ok":
                first.setdefault((r.dataset, self.label(r), r.noise), r)
        remark = "Each is from the lowest seed that finished; results.csv has the others." * self.several_seeds
        return _listing(list(first.values()), remark)

    @property
    def failures(self) -> Listing:
        """One run stands for all of a dataset that its method skips, or skips would crowd out the real failures."""
        repeated = {r.key for runs in self._skipped_datasets.values() for r in runs[1:]}
        return _listing([r for r in self.records if r.status != "ok" and r.key not in repeated], "")

    @cached_property
    def _skipped_datasets(self) -> dict[Key, list[Record]]:
        """By the first one's key, a method's runs on a dataset, if there are several and all are skipped alike."""
        groups: dict[tuple[str, str], list[Record]] = {}
        for r in self.records:
            groups.setdefault((self.label(r), r.dataset), []).append(r)
        return {
            runs[0].key: runs
            for runs in groups.values()
            if runs[1:] and runs[0].status == "skipped" and len({(cause(r), self.mark(r)) for r in runs}) == 1
        }

    def label(self, result: Record | Standing) -> str:
        return self.labels[result.method, result.budget]

    def is_stale(self, standing: Standing) -> bool:
        return any(r.key in self.stale for r in standing.records)

    def marks(self, standing: Standing) -> str:
        """Those of the method's notes, and that of a stale result, which holds for its whole row of the ranking."""
        notes = dict.fromkeys(self.footnotes[text] for r in standing.records if (text := tables.footnote(r)))
        return ",".join([*notes, *[STALE_MARK] * self.is_stale(standing)])

    def mark(self, record: Record) -> str:
        return STALE_MARK * (record.key in self.stale)

    def name(self, record: Record) -> str:
        """The cell in words."""
        return f"{self._pair(record)}, {noise_text(record.noise)} noise, seed {record.seed}"

    def failure_name(self, record: Record) -> str:
        """The runs that one of the `failures` stands for."""
        alike = self._skipped_datasets.get(record.key)
        return f"{self._pair(record)}, all {len(alike):,} runs" if alike else self.name(record)

    def _pair(self, record: Record) -> str:
        return f"{self.label(record)} on {one_line(record.dataset, tables.MAX_NAME)}"


def _listing(records: list[Record], remark: str) -> Listing:
    if len(records) > MAX_LISTED:
        remark = f"{remark} These are the first {MAX_LISTED} of {len(records):,}; results.csv has them all.".strip()
    return Listing(records[:MAX_LISTED], remark)


def cause(record: Record) -> str:
    """Why a cell has no result."""
    return f"{record.status}: {one_line(record.message, 400) or 'no cause was recorded'}"


def compare(records: Sequence[Record], stale: Mapping[Key, str] | None = None) -> Comparison:
    records = in_order(map(with_worst_term, records))
    mixed = len({r.budget for r in records}) > 1
    labels: dict[tuple[str, str], str] = {}
    for method, budget in dict.fromkeys((r.method, r.budget) for r in records):
        labels[method, budget] = one_line(method, tables.MAX_NAME) + f" ({budget})" * mixed
    stale = stale_reasons(records, stale)
    summary = summarise(records, stale)
    summary["label"] = [labels[key] for key in zip(summary["method"], summary["budget"], strict=True)]
    footnotes = Footnotes()
    series = tables.gather(records, summary, footnotes)
    scores, reliability = tables.scores(series, footnotes), tables.reliability(series, footnotes)
    return Comparison(
        records,
        summary,
        labels,
        rank(records),
        scores,
        reliability,
        tables.over_seeds(series),
        tables.costs(series),
        footnotes,
        stale,
    )
