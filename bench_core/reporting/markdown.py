"""The tables as GitHub Markdown."""

import re
from collections.abc import Sequence

import pandas as pd
from tabulate import tabulate

from bench_core.equations.equation import equation_lines
from bench_core.reporting import ranking_text
from bench_core.reporting.comparison import Comparison, cause
from bench_core.reporting.summary import is_exact
from bench_core.reporting.tables import MAX_NAME, Entry, Table
from bench_core.reporting.wording import noise_text, one_line
from bench_core.store.record import Coefficients

_MAX_COLUMNS = 18
_MARKUP = re.compile(r"[\\`*\[\]|~$#@]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.", re.IGNORECASE)
_BLOCK_START = re.compile(r"^(\d+(?=[.)] )|(?=[-+]))")
_PLAIN_EQUATION = re.compile(r"[\w */^()+=.-]+")


def escape(text: str) -> str:
    """`text` on one line, such that it renders as itself."""
    text = one_line(text).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return _MARKUP.sub(r"\\\g<0>", text)


def pipe_table(head: Sequence[str], body: Sequence[Sequence[str]], numeric: Sequence[bool]) -> str:
    """A table of cells that are already Markdown."""
    align = ["right" if number else "left" for number in numeric]
    return tabulate(body, head, "pipe", disable_numparse=bool(body), colalign=align if body else None)


def document(comparison: Comparison) -> str:
    parts = ["# Benchmark results", comparison.caption, *_ranking(comparison)]
    for table in comparison.tables:
        parts += [f"## {table.title}", *map(_table, table.split(_MAX_COLUMNS))]
    if comparison.records:
        notes = ["Bold is the best of the measured figures for a dataset and noise level.", *comparison.remarks]
        notes += [f"<sup>{mark}</sup> {escape(text)}" for mark, text in comparison.notes.items()]
        parts += ["## Notes", "\n".join(f"- {note}" for note in notes)]
    if (failures := comparison.failures).records:
        body = [
            [_marked(escape(comparison.failure_name(r)), comparison.mark(r)), escape(cause(r))]
            for r in failures.records
        ]
        parts += ["## Cells without a result", failures.remark, pipe_table(["Cell", "Cause"], body, [False] * 2)]
    if (equations := comparison.equations).records:
        parts += ["## Discovered equations", equations.remark]
        for dataset in dict.fromkeys(r.dataset for r in equations.records):
            own = [r for r in equations.records if r.dataset == dataset]
            body = [["*true equation*", "", "", _system(own[0].truth, own[0].true_time_order)]] + [
                [
                    _marked(escape(comparison.label(r)), comparison.mark(r)),
                    noise_text(r.noise),
                    "✓" * is_exact(r),
                    _system(r.coefficients, r.time_order),
                ]
                for r in own
            ]
            rows = (f"| {' | '.join(row)} |" for row in body)  # Padded to the longest equation, they would be huge.
            head = ["| Method | Noise | Exact terms | Equation |", "|:--|--:|:-:|:--|"]
            parts += [f"### {escape(one_line(dataset, MAX_NAME))}", "\n".join([*head, *rows])]
    return "\n\n".join(filter(None, parts)) + "\n"


def frame_document(frame: pd.DataFrame, title: str, notes: Sequence[str]) -> str:
    def cell(value: object) -> str:
        if value is None or value is pd.NA or value != value:
            return ""
        return f"{value:.4g}" if isinstance(value, float) else escape(str(value))

    body = [[cell(value) for value in row] for row in frame.itertuples(index=False, name=None)]
    numeric = [pd.api.types.is_numeric_dtype(kind) for kind in frame.dtypes]
    table = pipe_table([escape(name) for name in frame.columns], body, numeric)
    paragraphs = (_BLOCK_START.sub(r"\1\\", escape(note)) for note in notes)
    return "\n\n".join([*[f"# {escape(title)}"] * bool(title), table, *paragraphs]) + "\n"


def _ranking(comparison: Comparison) -> list[str]:
    if not comparison.ranking:
        return []
    parts = ["## Ranking", *(f"**{text}**" for text in ranking_text.caveats(comparison.ranking))]
    head = ["Place", "Method", *map(" ".join, ranking_text.HEADINGS)]
    for group in comparison.ranking:
        body = [
            [
                str(s.place or "–"),
                _marked(escape(ranking_text.name(s)), comparison.marks(s)),
                *map(str, ranking_text.figures(s)),
            ]
            for s in group.standings
        ]
        parts.append(escape(f"On {ranking_text.title(group)}. {ranking_text.remarks(group)}"))
        parts.append(pipe_table(head, body, [name != "Method" for name in head]))
    return [*parts, ranking_text.legend(comparison.ranking)]


def _system(coefficients: Coefficients, time_order: dict[str, int]) -> str:
    lines = equation_lines(coefficients, time_order)
    return "<br>".join(f"`{line}`" if _PLAIN_EQUATION.fullmatch(line) else escape(line) for line in lines)


def _marked(text: str, mark: str) -> str:
    return f"{text}<sup>{mark}</sup>" if mark else text


def _entry(entry: Entry | None) -> str:
    return _marked(f"**{entry.text}**" if entry.best else entry.text, entry.marks) if entry else "–"


def _table(table: Table) -> str:
    head = ["Dataset", "Method"]
    for metric, columns in table.groups.items():
        head += [f"{metric * (column is columns[0])}<br>{noise_text(column.noise)}" for column in columns]
    body = []
    for dataset, rows in table.by_dataset:
        for row in rows:
            title = _marked(escape(row.title), row.mark) if row.source == "measured" else f"*{escape(row.title)}*"
            entries = (_entry(row.entries.get(column)) for column in table.columns)
            body.append([escape(dataset) if row is rows[0] else "", title, *entries])
    return pipe_table(head, body, [False] * 2 + [True] * len(table.columns))
