"""The short leaderboard for the README: each suite's ranking in shares."""

from collections.abc import Sequence

from bench_core.reporting import ranking_text
from bench_core.reporting.markdown import escape, pipe_table
from bench_core.reporting.ranking import Group, Standing, rank
from bench_core.reporting.wording import counted, listed
from bench_core.store.record import Record

_HEAD = ("Exact, %", "Of those taken, %", "Within 5%, %", "Worst term, %", "Forecast error, %", "Wrong but vouched")
_LEGEND = (
    "Exact: the share of cells with every true term and no other; a skip counts against it. Within 5%: exact, with "
    "every coefficient that close, which is MDBench's rule. Worst term and forecast error are medians over the cells, "
    "and infinite for a skip. Time is the mean of a cell, on one core."
)


def leaderboard(records: Sequence[Record]) -> str:
    body = []
    for group in sorted(rank(records), key=lambda group: (group.suite == "public", group.suite)):
        for standing in group.standings:
            first = standing is group.standings[0]
            body.append([_title(group) * first, escape(ranking_text.name(standing)), *_figures(standing)])
    head = ["Suite", "Method", *_HEAD, "Skips", "Time, s"]
    return f"{pipe_table(head, body, [False] * 2 + [True] * (len(head) - 2))}\n\n{_LEGEND}\n"


def _title(group: Group) -> str:
    levels = listed(f"{noise:g}" for noise in sorted({noise for _, noise in group.cells}))
    return f"`{group.suite or 'paper'}`: {counted(len(group.cells), 'cell')} at {levels}% noise"


def _figures(s: Standing) -> list[str]:
    shown = ranking_text.figures(s)
    return [
        f"{100 * s.exact / s.cells:.0f}",
        shown.exact_if_taken.text,
        f"{100 * s.identified / s.cells:.0f}",
        *(figure.text.replace("inf", "∞") for figure in (shown.worst_term, shown.forecast, shown.vouched_wrong)),
        shown.skipped.text,
        shown.seconds.text,
    ]
