"""CSV files in which no text turns into a formula."""

import re

import pandas as pd

from bench_core.reporting.comparison import Comparison
from bench_core.reporting.wording import noise_text, one_line

# Where the list separator is a semicolon, a spreadsheet starts a new cell after each one.
_FORMULA_START = re.compile(r'(^|;)(?="*[-=+@＝＋－＠])')


def as_text(value: object) -> object:
    """Numbers stay numbers. Text goes on one line, behind an apostrophe if it would be taken for a formula."""
    if value is None or pd.api.types.is_number(value) or value is pd.NA or value is pd.NaT:
        return value
    return _FORMULA_START.sub(r"\1'", one_line(str(value)))


def to_csv(frame: pd.DataFrame) -> str:
    """Every digit is kept, and whole numbers have no decimal point."""
    safe = frame.copy()
    for position, kind in enumerate(frame.dtypes):
        if not pd.api.types.is_numeric_dtype(kind):
            safe.isetitem(position, frame.iloc[:, position].astype(object).map(as_text).to_numpy())
    header = [str(as_text(name)) for name in frame.columns]
    return safe.to_csv(
        index=False, header=header, lineterminator="\n", float_format=lambda x: str(x).removesuffix(".0")
    )


def tables_csv(comparison: Comparison) -> str:
    """All tables side by side. Marks have columns of their own, so that the figures stay numbers."""
    notes = comparison.notes
    headings = {c: f"{c.metric} at {noise_text(c.noise)} noise" for table in comparison.tables for c in table.columns}
    rows: dict[tuple[str, ...], dict[str, object]] = {}
    remarks: dict[tuple[str, ...], tuple[list[str], list[str], list[str]]] = {}
    for table in comparison.tables:
        for row in table.rows:
            key: tuple[str, ...] = (row.dataset, row.label, row.source, row.budget)
            cells = rows.setdefault(key, dict(zip(["dataset", "method", "source", "budget"], key, strict=True)))
            best, own, stale = remarks.setdefault(key, ([], [notes[mark] for mark in row.mark.split(",") if mark], []))
            for column, entry in row.entries.items():
                text = entry.text.replace("–", " to ")
                cells[headings[column]] = text if entry.value is None else float(f"{entry.value:.6g}")
                best += [headings[column]] * entry.best
                stale += [headings[column]] * entry.stale
                own += [f"{headings[column]}: {notes[entry.mark]}"] if entry.mark else []
    for key, (best, own, stale) in remarks.items():
        own += [comparison.stale_note] * bool(stale)
        rows[key] |= {"best in": " | ".join(best), "notes": " | ".join(own), "stale in": " | ".join(stale)}
    columns = ["dataset", "method", "source", "budget", *headings.values(), "best in", "notes", "stale in"]
    return to_csv(pd.DataFrame(list(rows.values()), columns=columns))
