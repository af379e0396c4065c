"""The top of the page: each group's ranking, beside its plot of accuracy against time."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from bench_core.reporting import ranking_text
from bench_core.reporting.comparison import Comparison
from bench_core.reporting.page.charts import Chart, Point, Trace, accuracy_chart
from bench_core.reporting.ranking import Group, Standing


@dataclass(frozen=True)
class Leader:
    standing: Standing
    label: str
    stale: bool
    figures: ranking_text.Figures

    @property
    def name(self) -> str:
        return ranking_text.name(self.standing)

    @property
    def worst_cell(self) -> str:
        return ranking_text.number(100 * self.standing.worst_cell)


@dataclass(frozen=True)
class Board:
    title: str
    remarks: str
    rows: list[Leader]
    chart: Chart | None
    """None where there is nothing to compare."""


def boards(comparison: Comparison, styles: Mapping[str, int]) -> list[Board]:
    """Of the methods that have a style, which are those that the page has room for."""
    made = (_board(comparison, group, styles) for group in comparison.ranking)
    return [board for board in made if board.rows]


def _board(comparison: Comparison, group: Group, styles: Mapping[str, int]) -> Board:
    rows = [
        Leader(standing, label, comparison.is_stale(standing), ranking_text.figures(standing))
        for standing in group.standings
        if (label := comparison.label(standing)) in styles
    ]
    timed = [row for row in rows if not math.isnan(row.standing.seconds)]
    traces = [Trace(styles[row.label], [_point(row)], name=row.name) for row in timed]
    chart = accuracy_chart(traces) if len(traces) > 1 else None
    return Board(ranking_text.title(group), ranking_text.remarks(group), rows, chart)


def _point(row: Leader) -> Point:
    percent, ends = 100 / row.standing.cells, row.standing.exact_range
    title = f"{row.label}: {row.figures.exact} exact, in {row.figures.seconds} s"
    spread = (percent * ends[0], percent * ends[1]) if ends else None
    return Point(row.standing.seconds, percent * row.standing.exact, title, True, spread=spread, stale=row.stale)
