"""Reads the columns of a CSV, TSV or other text table, however it was saved."""

import codecs
import io
import re
import warnings
from typing import TYPE_CHECKING

import numpy as np

from bench_core.errors import InputError
from bench_core.observations.readers.formats import comsol
from bench_core.observations.readers.formats.source import FORMATS, Source
from bench_core.observations.readers.limits import check_size, check_text
from bench_core.observations.readers.tables.cells import MISSING, parse_cells
from bench_core.observations.readers.tables.header import COMMENT, SEPARATORS, find_header, split
from bench_core.observations.readers.tables.wide import unfolded
from bench_core.observations.readers.variables import Variable

if TYPE_CHECKING:
    import pandas as pd

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_TITLE_LINES = 500


def read(source: Source) -> list[Variable]:
    check_text(source.path.stat().st_size, "the table")
    text, encoding = _decode(source.path.read_bytes())
    if comsol.is_export(text[:10_000]):
        return comsol.read(text, source.notes)
    return read_text(text, source, "u", encoding)


def read_text(text: str, source: Source, name: str, encoding: str | None = None) -> list[Variable]:
    """The columns of a table, in long form; or one array called `name`, if there are only numbers."""
    options, notes = source.options, source.notes
    top = text.split("\n", _TITLE_LINES)[:_TITLE_LINES]
    header = find_header(top, options, source.frame)
    if header is None:
        raise InputError("no header found: a table needs a line such as t,x,u or t,x,y,u,v above one row per point")
    separator, names = header.separator, header.names
    if encoding:
        place = f"with the header on line {header.at + 1}" if names else "without a header"
        notes.append(f"Format: {encoding} text, separated by {SEPARATORS[separator]}, {place}.")

    first = header.at + bool(names) + header.skipped
    body = text[sum(len(line) + 1 for line in top[:first]) :]
    body = COMMENT.sub("", body) if "#" in body or "%" in body else body
    count = len(names) or len(split(top[first].rstrip(separator), separator))
    last = body.rpartition("\n")[2]
    if re.match(r"\W*\d", last) and len(split(last, separator)) < count:
        raise InputError(f"the file is truncated: its last line, {last[:60]!r}, has too few cells")
    table = _cells(body, separator, count, first + 1, float) if separator == "," or "," not in body else None
    if table is None:
        table = _cells(body, separator, count, first + 1, str)
        assert table is not None
    if names and len(table) < 2:
        raise InputError("too few frames: the table has fewer than two rows under its header")
    columns = parse_cells(table, names or [f"number {index + 1}" for index in range(count)], options, notes)
    if names:
        return columns if source.frame else unfolded(columns, header.across, options, notes)
    for column in columns:
        if not column.numeric:
            raise InputError(column.attrs.get("fault") or "no header found, and the cells are not all numbers")
    return [Variable.of(name, np.column_stack([column.load() for column in columns]))]


def _decode(raw: bytes) -> tuple[str, str]:
    """The text with plain line ends, and its encoding. All code pages share the digits, so only names can suffer."""
    encoding = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), None)
    head = raw[:2000]
    if encoding is None and head.count(0) > len(head) / 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"the file is truncated, or is not text: it cannot be read as {encoding}") from error
        text, encoding = raw.decode("cp1252", errors="replace"), "Windows-1252"
    text = text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"unknown kind of file; {FORMATS}")
    return text, (encoding or "utf-8").upper()


def _cells(body: str, separator: str, count: int, first_line: int, kind: type) -> "pd.DataFrame | None":
    """The table, indexed by line number. With `float`, the quick way, it is None unless all cells are plain numbers."""
    import pandas as pd

    width = max(count, *(len(split(line, separator)) for line in body.split("\n", 50)[:50])) + 1
    check_size(count * body.count("\n"), "the table")
    try:
        with warnings.catch_warnings(action="error", category=pd.errors.ParserWarning):
            table = pd.read_csv(
                io.BytesIO(body.encode()),
                sep=r"\s+" if separator == " " else separator,
                names=range(width),
                dtype=kind,
                index_col=False,
                keep_default_na=False,
                skip_blank_lines=False,
                skipinitialspace=separator != "\t",
                na_values=MISSING if kind is float else None,
            )
    except (ValueError, pd.errors.ParserWarning) as error:
        if kind is float:
            return None
        if line := re.search(r"in line (\d+)", str(error)):
            raise InputError(f"line {int(line[1]) + first_line - 1} has more cells than the header") from error
        raise InputError(f"the table is empty, truncated or damaged ({str(error).strip()})") from error
    table.index += first_line
    if kind is str:
        table = table.mask(table.apply(lambda column: column.str.strip() == ""))
    if (extra := table.iloc[:, count:].notna().any(axis=1)).any():
        hint = "; with decimal commas, separate the cells by semicolons" if separator == "," else ""
        raise InputError(f"line {extra.idxmax()} has more cells than the header{hint}")
    return table.iloc[:, :count].dropna(how="all")
