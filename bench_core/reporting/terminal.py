"""The tables as plain text."""

import shutil
import textwrap
from itertools import groupby

from tabulate import tabulate

from bench_core.equations.equation import equation_lines
from bench_core.reporting import ranking_text
from bench_core.reporting.comparison import Comparison, cause
from bench_core.reporting.ranking import Group
from bench_core.reporting.summary import is_exact
from bench_core.reporting.tables import MAX_NAME, Column, Entry, Row, Table
from bench_core.reporting.wording import noise_text, one_line

_GAP = 2
_GLUE = "\0"
"""Stands for a space at which a line must not break."""


def document(comparison: Comparison, width: int | None) -> str:
    """The equations come first, so that the scores and the ranking are still on the screen at the end."""
    if not comparison.records:
        return comparison.caption
    width = max(width or shutil.get_terminal_size((100, 24)).columns, 40)
    parts = [_equations(comparison, width), _wrap(f"{comparison.scores.title}. {comparison.caption}", width)]
    shown = (comparison.scores, comparison.reliability, comparison.over_seeds)
    parts += [part for table in shown for part in _split(table, width)]
    marked = any(entry.best for table in shown for row in table.rows for entry in row.entries.values())
    notes = ["* The best of the measured figures for a dataset and noise level."] * marked
    notes += [f"[{mark}] {text}" for mark, text in comparison.notes.items()] + comparison.remarks
    parts.append("\n".join(_wrap(note, width) for note in notes))
    if len(comparison.records) > 1:
        parts += _ranking(comparison, width)
    if (failures := comparison.failures).records:
        lines = [f"  {_marked(comparison.failure_name(r), comparison.mark(r))}: {cause(r)}" for r in failures.records]
        parts.append("\n".join(_wrap(line, width) for line in [f"Cells without a result. {failures.remark}", *lines]))
    return "\n\n".join(filter(None, parts))


def _wrap(text: str, width: int, indent: int = 4) -> str:
    return textwrap.fill(text, width, subsequent_indent=" " * indent, break_on_hyphens=False).replace(_GLUE, " ")


def _ranking(comparison: Comparison, width: int) -> list[str]:
    parts = [_wrap(" ".join(ranking_text.caveats(comparison.ranking)), width, 0)]
    for group in comparison.ranking:
        parts.append(_wrap(f"Ranking on {ranking_text.title(group)}. {ranking_text.remarks(group)}", width))
        parts += _standings(comparison, group, width)
    return [*parts, _wrap(ranking_text.legend(comparison.ranking), width, 0)]


def _standings(comparison: Comparison, group: Group, width: int) -> list[str]:
    """One table, or several with the methods repeated if the terminal is narrow."""
    names = [f"{s.place or '-'} {_marked(ranking_text.name(s), comparison.marks(s))}" for s in group.standings]
    rows = [[str(x).replace("–", "-").replace(" of ", "/") for x in ranking_text.figures(s)] for s in group.standings]
    lines = [*zip(*ranking_text.HEADINGS, strict=True), *rows]

    def table(start: int, stop: int) -> str:
        body = [[name, *line[start:stop]] for name, line in zip(["", "", *names], lines, strict=True)]
        text = tabulate(body, tablefmt="plain", disable_numparse=True, colalign=["left"] + ["right"] * (stop - start))
        upper, lower, *rest = text.splitlines()
        return "\n".join([upper, lower, "-" * len(lower), *rest])

    parts, start, count = [], 0, len(ranking_text.HEADINGS)
    while start < count:
        fitting = (stop for stop in range(count, start, -1) if max(map(len, table(start, stop).splitlines())) <= width)
        stop = next(fitting, start + 1)
        parts.append(table(start, stop))
        start = stop
    return parts


def _equations(comparison: Comparison, width: int) -> str:
    def system(coefficients: dict[str, dict[str, float]], time_order: dict[str, int]) -> list[str]:
        lines = (one_line(line) for line in equation_lines(coefficients, time_order))
        return [_wrap("    " + x.replace("+ ", "+" + _GLUE).replace("- ", "-" + _GLUE), width, 10) for x in lines]

    listing = comparison.equations
    lines = [_wrap(f"Discovered equations. {listing.remark}", width)] if listing.records else []
    for dataset, group in groupby(listing.records, lambda r: r.dataset):
        records = list(group)
        lines += [
            "",
            f"{one_line(dataset, MAX_NAME)}, true equation",
            *system(records[0].truth, records[0].true_time_order),
        ]
        for r in records:
            title = f"  {comparison.label(r)}, {noise_text(r.noise)} noise" + " (exact terms)" * is_exact(r)
            lines.append(_marked(title, comparison.mark(r)))
            lines += system(r.coefficients, r.time_order)
    return "\n".join(lines)


def _entry(entry: Entry | None) -> str:
    """Marks go in front, so that the digits stay aligned."""
    if entry is None:
        return "-"
    return f"[{entry.marks}]" * bool(entry.marks) + "*" * entry.best + entry.text.replace("–", "-")


def _marked(text: str, mark: str) -> str:
    return f"{text} [{mark}]" if mark else text


def _title(row: Row) -> str:
    return "  " + _marked(row.title, row.mark)


def _split(table: Table, width: int) -> list[str]:
    if not table.columns:
        return []
    names = max(max(len(_title(row)), len(one_line(row.dataset, MAX_NAME))) for row in table.rows)
    widths = {column: len(noise_text(column.noise)) for column in table.columns}
    for row in table.rows:
        for column, entry in row.entries.items():
            widths[column] = max(widths[column], len(_entry(entry)))
    for metric, columns in table.groups.items():
        even = max(widths[column] for column in columns)
        if (even + _GAP) * len(columns) <= width - names:
            widths |= dict.fromkeys(columns, even)
        widths[columns[0]] += max(0, len(metric) + 2 * _GAP - sum(widths[column] + _GAP for column in columns))
    return [_table(part, names, widths) for part in table.split(width - names, lambda column: widths[column] + _GAP)]


def _table(table: Table, names: int, widths: dict[Column, int]) -> str:
    body = [["noise".ljust(names), *(noise_text(column.noise).rjust(widths[column]) for column in table.columns)]]
    for dataset, rows in table.by_dataset:
        body.append([dataset] + [""] * len(table.columns))
        body += [[_title(row), *(_entry(row.entries.get(column)) for column in table.columns)] for row in rows]
    # tabulate strips leading spaces, which here are indents and the room for the metrics' names.
    kept = [[cell.replace(" ", _GLUE) for cell in line] for line in body]
    text = tabulate(kept, tablefmt="plain", disable_numparse=True, colalign=["left"] + ["right"] * len(table.columns))
    head, *lines = text.replace(_GLUE, " ").splitlines()
    metrics = "".join(
        " " * _GAP + f" {metric} ".center(sum(widths[column] + _GAP for column in columns) - _GAP, "-")
        for metric, columns in table.groups.items()
    )
    return "\n".join([(" " * names + metrics).rstrip(), head, "-" * len(head), *lines])
