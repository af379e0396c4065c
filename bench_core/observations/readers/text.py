"""Reads the columns of a CSV or TSV file, however it was saved."""

import codecs
import csv
import io
import re
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from bench_core.errors import InputError
from bench_core.observations.readers.cells import MISSING, NUMBER, parse_columns
from bench_core.observations.readers.names import role_of
from bench_core.observations.readers.options import Options
from bench_core.observations.readers.variables import Variable

if TYPE_CHECKING:
    import pandas as pd

MAX_TEXT_BYTES = 1_000_000_000
_SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_TITLE_LINES = 500
# A spreadsheet's errors, such as #DIV/0! and ####, are cells.
_COMMENT = re.compile(r"^(?:#(?!N/A|[A-Z/0]+[!?]|#+[,;\t]\S)|%).*$", re.MULTILINE)


def read_table(path: Path, options: Options, notes: list[str]) -> list[Variable]:
    if (size := path.stat().st_size) > MAX_TEXT_BYTES:
        raise InputError(f"{size:,} bytes of text are over the limit of {MAX_TEXT_BYTES:,}; save the data as NPZ")
    text, encoding = _decode(path.read_bytes())
    *top, _ = (text + "\n").split("\n", _TITLE_LINES)
    at, separator, names = _header(top, options)
    notes.append(f"Format: {encoding} text, separated by {_SEPARATORS[separator]}, with the header on line {at + 1}.")

    body = text[sum(len(line) + 1 for line in top[: at + 1]) :]
    body = _COMMENT.sub("", body) if "#" in body or "%" in body else body
    last = body.rpartition("\n")[2]
    if re.match(r"\W*\d", last) and len(_split(last, separator)) < len(names):
        raise InputError(f"the file is truncated: its last line, {last[:60]!r}, has too few cells")
    table = _cells(body, separator, len(names), at + 2, float) if separator == "," or "," not in body else None
    if table is None:
        table = _cells(body, separator, len(names), at + 2, str)
        assert table is not None
    return parse_columns(table, names, options, notes)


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
        raise InputError("unknown kind of file; the formats are NPZ, MATLAB, HDF5, NetCDF, CSV and TSV")
    return text, (encoding or "utf-8").upper()


def _split(line: str, separator: str) -> list[str]:
    line = " ".join(line.split()) if separator == " " else line
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]
    except csv.Error:
        return []


def _header(lines: list[str], options: Options) -> tuple[int, str, list[str]]:
    """The index of the header, its separator and its names: the last line above the data that names time."""
    found, fallback = None, None
    for at, line in enumerate(lines):
        splits = {separator: _split(line.lstrip("#% "), separator) for separator in _SEPARATORS}
        if not _COMMENT.match(line) and any(_is_data(cells) for cells in splits.values()):
            if found:
                break
            continue
        for separator, cells in splits.items():
            cells = _rejoined(cells, separator)
            roles = {options.named.get(cell) or role_of(cell) for cell in cells}
            if len(cells) > 2 and "t" in roles and roles & set("xyz"):
                found = at, separator, cells
                break
            if len(list(filter(None, cells))) > 2 and separator != " ":
                fallback = at, separator, cells
    header = found or fallback
    if header is None:
        raise InputError("no header found: a table needs a line such as t,x,u or t,x,y,u,v above one row per point")
    at, separator, names = header
    if sum(bool(NUMBER.fullmatch(name)) for name in names) > 2:
        raise InputError("this is a wide table, with a column per point; give one row per time and point, as t,x,u")
    while not names[-1]:
        names.pop()
    return at, separator, [name.strip("'") for name in names]


def _rejoined(cells: list[str], separator: str) -> list[str]:
    """Puts together the names that the separator cut, such as `u(x,t)` and `t [s]`."""
    names: list[str] = []
    for cell in cells:
        if names and (
            names[-1].count("(") > names[-1].count(")") or (separator == " " and cell.startswith(("(", "[")))
        ):
            names[-1] += separator + cell
        else:
            names.append(cell)
    return names


def _is_data(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return len(filled) > 2 and sum(not NUMBER.fullmatch(cell) for cell in filled) < 2 and not role_of(filled[0])


def _cells(body: str, separator: str, count: int, first_line: int, kind: type) -> "pd.DataFrame | None":
    """The table, indexed by line number. With `float`, the quick way, it is None unless all cells are plain numbers."""
    import pandas as pd

    width = max(count, *(len(_split(line, separator)) for line in body.split("\n", 50)[:50])) + 1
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
        table = table.apply(lambda column: column.str.strip()).replace("", np.nan)
    if (extra := table.iloc[:, count:].notna().any(axis=1)).any():
        hint = "; with decimal commas, separate the cells by semicolons" if separator == "," else ""
        raise InputError(f"line {extra.idxmax()} has more cells than the header{hint}")
    return table.iloc[:, :count].dropna(how="all")
