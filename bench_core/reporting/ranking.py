"""The ranking of the methods. A place is given only among methods that had the same suite, budget and cells."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import fmean, median

from bench_core.registry.catalogue import suite_of
from bench_core.reporting.summary import is_exact, is_identified
from bench_core.store.record import Record

Cell = tuple[str, float]
"""Dataset and noise level."""
Runs = Mapping[Cell, Sequence[Record]]
"""One method's records at one budget, a record for each seed."""

_DIGITS = 9
"""Scores that agree to this many decimals tie, so that the order of a sum decides no place."""


@dataclass(frozen=True)
class Standing:
    """One method's results on the cells of its group. Every cell weighs the same, whatever its number of seeds."""

    method: str
    budget: str
    records: list[Record]
    cells: int
    exact: float
    """The sum over the cells of the share of seeds with the exact terms."""
    worst_term: float
    """The median over the cells of the median over the seeds. NaN if unknown."""
    worst_cell: float
    """The largest of those medians over the seeds."""
    exact_range: tuple[float, float] | None
    worst_term_range: tuple[float, float] | None
    """The least and the most that a single seed gives. None unless two seeds ran on every cell."""
    seconds: float
    """The mean over the cells. Failures and timeouts took their time too; a skipped run is left out."""
    identified: float
    """As `exact`, but every coefficient must also be within 5%."""
    taken: float
    """The sum over the cells of the share of seeds that were not skipped."""
    forecast_error: float
    """As `worst_term`. NaN if no answer has one."""
    place: int | None = None
    """None for a method that is alone in its group."""

    @property
    def merit(self) -> tuple[float, float]:
        """Lower is better."""
        return -round(self.exact, _DIGITS), math.inf if math.isnan(self.worst_term) else round(self.worst_term, _DIGITS)

    @property
    def unfinished(self) -> int:
        return sum(r.status != "ok" for r in self.records)

    @property
    def skipped(self) -> int:
        return sum(r.status == "skipped" for r in self.records)

    @property
    def verdicts_on_wrong(self) -> list[bool | None]:
        """For each answer that is not exact, whether it was vouched for."""
        return [r.vouched for r in self.records if r.status == "ok" and not is_exact(r)]


@dataclass(frozen=True)
class Group:
    """Methods that can be compared, the best first."""

    budget: str
    cells: frozenset[Cell]
    standings: list[Standing]
    left_out: int
    """The number of further cells on which only some of these methods ran."""

    @property
    def suite(self) -> str:
        return suite_of(self.standings[0].records[0].dataset)

    @property
    def same_seeds(self) -> bool:
        return len({frozenset((r.dataset, r.noise, r.seed) for r in s.records) for s in self.standings}) == 1

    @property
    def same_processor(self) -> bool:
        return len({r.hardware.get("cpu") for s in self.standings for r in s.records} - {None}) < 2

    @property
    def lead_within_spread(self) -> bool:
        """Whether the runner-up, at its best seed, does as well as the first at its worst."""
        if len(self.standings) < 2:
            return False
        first, second = self.standings[:2]
        if not (first.exact_range and second.exact_range and first.worst_term_range and second.worst_term_range):
            return False
        return (-second.exact_range[1], second.worst_term_range[0]) <= (
            -first.exact_range[0],
            first.worst_term_range[1],
        )


def rank(records: Iterable[Record]) -> list[Group]:
    """By the share of exact cells, then by the worst term. The group that compares the most comes first."""
    boards: dict[tuple[str, str], dict[str, dict[Cell, list[Record]]]] = defaultdict(dict)
    for r in records:
        boards[suite_of(r.dataset), r.budget].setdefault(r.method, {}).setdefault((r.dataset, r.noise), []).append(r)
    groups = [group for (_, budget), methods in boards.items() for group in _groups(budget, methods)]
    return sorted(groups, key=lambda group: _extent(group.standings, group.cells), reverse=True)


def _groups(budget: str, methods: Mapping[str, Runs]) -> Iterator[Group]:
    """Take the methods and shared cells that compare the most, then do the same with the remaining methods.

    The cells that all share would not do: one trial of a new method would shrink everyone's ranking to one cell.
    """
    waiting = {method: frozenset(runs) for method, runs in methods.items()}
    while waiting:
        entrants = {
            cells: [method for method, own in waiting.items() if cells <= own] for cells in _choices(waiting.values())
        }
        cells, chosen = max(entrants.items(), key=lambda pair: _extent(pair[1], pair[0]))
        others = frozenset().union(*(waiting.pop(method) for method in chosen)) - cells
        shared = ({cell: runs for cell, runs in methods[method].items() if cell in cells} for method in chosen)
        yield Group(budget, cells, _placed([_standing(runs) for runs in shared]), len(others))


def _choices(own_cells: Iterable[frozenset[Cell]]) -> Iterator[frozenset[Cell]]:
    """Each method's cells, and those that the methods with the most cells have in common."""
    common: frozenset[Cell] = frozenset()
    for cells in sorted(dict.fromkeys(own_cells), key=len, reverse=True):
        common = (common & cells) or common or cells
        yield from (cells, common)


def _extent(methods: Collection[object], cells: Collection[Cell]) -> tuple[int, int]:
    """How much a group compares: each method's rivals times the cells, and then the cells."""
    return (len(methods) - 1) * len(cells), len(cells)


def _placed(standings: list[Standing]) -> list[Standing]:
    if len(standings) == 1:
        return standings
    ordered = sorted(standings, key=lambda standing: standing.merit)
    merits = [standing.merit for standing in ordered]
    return [replace(standing, place=merits.index(standing.merit) + 1) for standing in ordered]


def _standing(runs: Runs) -> Standing:
    records = [r for own in runs.values() for r in own]
    by_seed: dict[int, list[Record]] = defaultdict(list)
    for r in records:
        by_seed[r.seed].append(r)
    complete = [own for own in by_seed.values() if len(own) == len(runs)]
    worst_terms = [_over(median, map(_worst_term, own)) for own in runs.values()]
    forecasts = (_over(median, map(_forecast_error, own)) for own in runs.values())
    times = (_over(fmean, (r.seconds for r in own if r.status != "skipped")) for own in runs.values())
    return Standing(
        method=records[0].method,
        budget=records[0].budget,
        records=records,
        cells=len(runs),
        exact=sum(fmean(map(is_exact, own)) for own in runs.values()),
        worst_term=_over(median, worst_terms),
        worst_cell=_over(max, worst_terms),
        exact_range=_range([sum(map(is_exact, own)) for own in complete]),
        worst_term_range=_range([_over(median, map(_worst_term, own)) for own in complete]),
        seconds=_over(fmean, times),
        identified=sum(fmean(map(is_identified, own)) for own in runs.values()),
        taken=sum(fmean(r.status != "skipped" for r in own) for own in runs.values()),
        forecast_error=_over(median, forecasts if any(r.forecast_error is not None for r in records) else ()),
    )


def _worst_term(record: Record) -> float | None:
    """No answer is worse than any answer, or a method would gain by giving up on hard cells."""
    return record.worst_term if record.status == "ok" else math.inf


def _forecast_error(record: Record) -> float | None:
    return record.forecast_error if record.status == "ok" else math.inf


def _known(values: Iterable[float | None]) -> list[float]:
    return [value for value in values if value is not None and not math.isnan(value)]


def _over(statistic: Callable[[list[float]], float], values: Iterable[float | None]) -> float:
    return statistic(known) if (known := _known(values)) else math.nan


def _range(values: Iterable[float]) -> tuple[float, float] | None:
    return (min(known), max(known)) if len(known := _known(values)) > 1 else None
