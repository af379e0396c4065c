"""Tables and the page, made from stored records. pandas and the rest load on first use, so `--help` stays quick."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING

import numpy as np

from bench_core.files import write_atomically
from bench_core.store.record import Key, Record

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["headline_table", "leaderboard_table", "terminal_tables", "write_reports", "write_table"]

_NONE_STALE: Mapping[Key, str] = MappingProxyType({})


def write_reports(
    folder: Path,
    records: Sequence[Record],
    pictures: Callable[[Record], Mapping[str, np.ndarray] | None],
    *,
    stale: Mapping[Key, str] = _NONE_STALE,
    beside: Sequence[Record] = (),
) -> None:
    """Write results.csv, tables.md, tables.tex, tables.csv, report.html and, with several seeds, summary.csv.

    `stale` gives a short reason for each record that is out of date. All that comes from those is marked.
    The records `beside` join the tables and the page, but not results.csv.
    """
    from bench_core.reporting import markdown, results, spreadsheet, tex
    from bench_core.reporting.comparison import compare
    from bench_core.reporting.page.render import render

    write_atomically(folder / "results.csv", spreadsheet.to_csv(results.results_frame(records, stale)))
    comparison = compare([*records, *beside], stale)
    if comparison.several_seeds:
        write_atomically(folder / "summary.csv", spreadsheet.to_csv(comparison.summary.drop(columns="label")))
    else:
        (folder / "summary.csv").unlink(missing_ok=True)
    write_atomically(folder / "tables.csv", spreadsheet.tables_csv(comparison))
    write_atomically(folder / "tables.md", markdown.document(comparison))
    write_atomically(folder / "tables.tex", tex.document(comparison))
    write_atomically(folder / "report.html", render(comparison, pictures).encode(errors="replace"))


def terminal_tables(
    records: Sequence[Record], width: int | None = None, *, stale: Mapping[Key, str] = _NONE_STALE
) -> str:
    """The equations, the tables and the failures as plain text, `width` columns wide or as wide as the terminal."""
    from bench_core.reporting import terminal
    from bench_core.reporting.comparison import compare

    return terminal.document(compare(records, stale), width)


def headline_table(results: Sequence[Record] | str | Path) -> str:
    """The compact Markdown table of errors at seed 0, from records or from the path of a results.csv."""
    from bench_core.reporting.headline import headline
    from bench_core.reporting.results import read_results, results_frame

    return headline(read_results(Path(results)) if isinstance(results, str | Path) else results_frame(results))


def leaderboard_table(*paths: str | Path) -> str:
    """Each suite's ranking as one short Markdown table, from the paths of results.csv files."""
    from bench_core.reporting.leaderboard import leaderboard
    from bench_core.reporting.reference import records_in

    return leaderboard(records_in(map(Path, paths)))


def write_table(stem: Path, frame: "pd.DataFrame", title: str = "", notes: Sequence[str] = ()) -> str:
    """Write `stem`.csv and `stem`.md, in which all text stays text, and return the Markdown.

    A named index becomes columns. Markdown rounds to four digits; the CSV file keeps them all.
    """
    from bench_core.reporting import markdown, spreadsheet

    frame = frame.reset_index(drop=not any(frame.index.names))
    frame.columns = [" ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name) for name in frame]
    text = markdown.frame_document(frame, title, notes)
    write_atomically(stem.with_name(f"{stem.name}.csv"), spreadsheet.to_csv(frame))
    write_atomically(stem.with_name(f"{stem.name}.md"), text)
    return text
