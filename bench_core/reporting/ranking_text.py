"""How the ranking reads, the same in every format."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from bench_core.reporting.ranking import Group, Standing
from bench_core.reporting.tables import MAX_NAME
from bench_core.reporting.wording import counted, figure, listed, one_line

HEADINGS = (
    ("Exact", "cells"),
    ("Of those", "taken, %"),
    ("Within", "5%"),
    ("Median worst", "term, %"),
    ("Forecast", "error, %"),
    ("Wrong but", "vouched"),
    ("Runs with", "no result"),
    ("Of those,", "skips"),
    ("Mean", "time, s"),
)
"""Two lines for each of `Figures`."""

_RULE = (
    "Ranked by the share of cells with every true term and no other, then by the median over the cells of the worst "
    "term: the largest relative error of a true coefficient. A cell is one dataset at one noise level."
)
_FURTHER = (
    "Of those taken: the exact share of the cells that were not skipped. Within 5%: exact, with every coefficient "
    "that close, which is MDBench's rule. The forecast error is a median over the cells too."
)
_SEEDS = "A cell counts by its share of exact seeds, and by its median worst term."
_SPREAD = "Brackets hold the least and the most that a single seed gives."
_UNFINISHED = "A run that failed, timed out or was skipped is not exact, and its errors are infinite."
_VOUCHED = "Wrong but vouched: of the answers that are not exact, those that were vouched for."
_NO_VERDICT = "Results stored without a verdict are left out of that count."


class Figure(NamedTuple):
    text: str
    spread: str = ""
    """Over the seeds."""

    def __str__(self) -> str:
        return f"{self.text} ({self.spread})" if self.spread else self.text


class Figures(NamedTuple):
    exact: Figure
    exact_if_taken: Figure
    identified: Figure
    worst_term: Figure
    forecast: Figure
    vouched_wrong: Figure
    unfinished: Figure
    skipped: Figure
    seconds: Figure


def figures(standing: Standing) -> Figures:
    wrong = standing.verdicts_on_wrong
    judged = [verdict for verdict in wrong if verdict is not None]
    return Figures(
        Figure(
            f"{round(standing.exact, 2):g} of {standing.cells}", _span([f"{n:g}" for n in standing.exact_range or ()])
        ),
        Figure(f"{100 * standing.exact / standing.taken:.0f}" if standing.taken else "–"),
        Figure(f"{round(standing.identified, 2):g} of {standing.cells}"),
        Figure(number(100 * standing.worst_term), _span([figure(100 * x) for x in standing.worst_term_range or ()])),
        Figure(number(100 * standing.forecast_error)),
        Figure("–" if wrong and not judged else f"{sum(judged)} of {len(judged)}"),
        Figure(f"{standing.unfinished} of {len(standing.records)}"),
        Figure(str(standing.skipped)),
        Figure(number(standing.seconds)),
    )


def number(value: float) -> str:
    return "–" if math.isnan(value) else figure(value)


def _span(ends: Sequence[str]) -> str:
    return "–".join(ends)


def name(standing: Standing) -> str:
    """Without the budget, which stands in the group's title."""
    return one_line(standing.method, MAX_NAME)


def title(group: Group) -> str:
    """What a group's methods were given."""
    datasets = dict.fromkeys(one_line(r.dataset, MAX_NAME) for r in group.standings[0].records)
    origin = f"the suite {group.suite}" if group.suite else listed(datasets, 4)
    return f"{counted(len(group.cells), 'cell')} of {origin}, at the {group.budget} budget"


def caveats(groups: Sequence[Group]) -> list[str]:
    """Every way in which the methods were not treated alike, and what the ranking does about it."""
    budgets, boards = {group.budget for group in groups}, {(group.suite, group.budget) for group in groups}
    sentences = {
        "The methods ran at different budgets. Each budget is ranked by itself.": len(budgets) > 1,
        (
            "The methods did not all run on the same cells. A place holds only within its group, "
            "and rests on the cells that the whole group ran on."
        ): len(groups) > len(boards) or any(group.left_out for group in groups),
        "The methods did not all run with the same seeds, so luck does not touch them alike.": any(
            not group.same_seeds for group in groups
        ),
        "The times were measured on different processors.": any(not group.same_processor for group in groups),
    }
    return [text for text, applies in sentences.items() if applies]


def remarks(group: Group) -> str:
    """What qualifies this group's places."""
    sentences = {
        f"Left out: {counted(group.left_out, 'cell')} on which only some of these methods ran.": group.left_out > 0,
        "The lead of the first is within the spread over the seeds.": group.lead_within_spread,
    }
    return " ".join(text for text, applies in sentences.items() if applies)


def legend(groups: Sequence[Group]) -> str:
    """How to read the figures that occur."""
    standings = [standing for group in groups for standing in group.standings]
    sentences = {
        _RULE: True,
        _FURTHER: True,
        _SEEDS: any(len(s.records) > s.cells for s in standings),
        _SPREAD: any(s.exact_range for s in standings),
        _UNFINISHED: any(s.unfinished for s in standings),
        _VOUCHED: True,
        _NO_VERDICT: any(None in s.verdicts_on_wrong for s in standings),
    }
    return " ".join(text for text, applies in sentences.items() if applies)
