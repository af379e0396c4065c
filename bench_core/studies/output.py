"""A study's table and figure, as files and for the terminal."""

import io
import textwrap
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from PIL import Image
from tabulate import tabulate

from bench_core.files import write_atomically
from bench_core.reporting import write_table
from bench_core.reporting.published import ORIGIN
from bench_core.reporting.wording import one_line
from bench_core.studies import Study
from bench_core.studies.columns import CAUSE, Row
from bench_core.studies.lab import Lab


@dataclass
class Result:
    rows: list[Row]
    figure: Figure
    notes: list[str]
    cites_the_paper: bool = True
    """False if its published figures come from elsewhere."""


def publish(study: Study, result: Result, lab: Lab, out: Path) -> str:
    """Write NAME.md, NAME.csv and NAME.png, and return the table as plain text."""
    frame = pd.DataFrame(result.rows).dropna(axis="columns", how="all")
    frame = frame[sorted(frame, key=lambda column: column == CAUSE)]
    # A method's footnote describes its usual filters, and so does not hold for free ones.
    usual = [record for record in lab.records if record.note and record.settings.get("filters") != "free"]
    notes = list(result.notes)
    for note in dict.fromkeys(record.note for record in usual):
        names = dict.fromkeys(record.method.partition(" (")[0] for record in usual if record.note == note)
        notes.append(f"{', '.join(names)}: {note}")
    if result.cites_the_paper and any("published" in text.lower() for text in [*map(str, frame), *result.notes]):
        notes.append(ORIGIN)
    notes += [f"Budget {lab.budget}, seed 0. Made by: {lab.command}"]
    title, picture = f"{study.name}: {study.summary}", _small_png(result.figure)
    write_table(out / study.name, frame, title, notes)
    write_atomically(out / f"{study.name}.png", picture)
    return "\n\n".join(
        [title, _plain(frame), "\n".join(textwrap.fill(n, 100, subsequent_indent="    ") for n in notes)]
    )


def _plain(frame: pd.DataFrame) -> str:
    body = [[one_line(x) if isinstance(x, str) else None if pd.isna(x) else x for x in row] for row in frame.to_numpy()]
    head = [textwrap.fill(str(name), 10, break_long_words=False, break_on_hyphens=False) for name in frame]
    return tabulate(body, head, floatfmt=".4g")


def _small_png(figure: Figure) -> bytes:
    """A palette makes the file about a third of the size."""
    full, small = io.BytesIO(), io.BytesIO()
    figure.savefig(full, format="png", dpi=100)
    image = Image.open(full).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
    image.save(small, "PNG", optimize=True)
    return small.getvalue()
