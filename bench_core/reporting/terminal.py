"""The tables as plain text."""

import shutil
import textwrap
from itertools import groupby

from tabulate import tabulate

from bench_core.equations.equation import equation_lines
from bench_core.reporting.comparison import Comparison, cause
from bench_core.reporting.summary import is_exact
from bench_core.reporting.tables import MAX_NAME, Column, Entry, Row, Table
from bench_core.reporting.wording import noise_text, one_line

_GAP = 2
_GLUE = "\0"
"""Stands for a space at which a line must not break."""


def document(comparison: Comparison, width: int | None) -> str:
    """The equations come first, so that the scores are still on the screen at the end."""
    if not comparison.records:
        return comparison.caption
    width = max(width or shutil.get_terminal_size((100, 24)).columns, 40)
    parts = [_equations(comparison, width), _wrap(f"{comparison.scores.title}. {comparison.caption}", width)]
    parts += _split(comparison.scores, width) + _split(comparison.over_seeds, width)
    marked = any(entry.best for row in comparison.scores.rows for entry in row.entries.values())
    notes = ["* The best of the measured figures for a dataset and noise level."] * marked
    notes += [f"[{mark}] {text}" for mark, text in comparison.notes.items()] + comparison.remarks
    parts.append("\n".join(_wrap(note, width) for note in notes))
    if (failures := comparison.failures).records:
        lines = [f"  {_marked(comparison.name(r), comparison.mark(r))}: {cause(r)}" for r in failures.records]
        parts.append("\n".join(_wrap(line, width) for line in [f"Cells without a result. {failures.remark}", *lines]))
    return "\n\n".join(filter(None, parts))


def _wrap(text: str, width: int, indent: int = 4) -> str:
    return textwrap.fill(text, width, subsequent_indent=" " * indent, break_on_hyphens=False).replace(_GLUE, " ")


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
