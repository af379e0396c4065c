"""Finds the header of a text table among the lines above its data."""

import csv
import re
from dataclasses import dataclass
from itertools import pairwise

from bench_core.observations.readers.names import SPACE, role_of
from bench_core.observations.readers.options import Options
from bench_core.observations.readers.tables.cells import MISSING, NUMBER
from bench_core.observations.readers.tables.labels import MIN_LABELS, alike, is_date
from bench_core.observations.readers.tables.wide import corner

SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
# A spreadsheet's errors, such as #DIV/0! and ####, are cells.
COMMENT = re.compile(r"^(?:#(?!N/A|[A-Z/0]+[!?]|#+[,;\t]\S)|%).*$", re.MULTILINE)
# So many rows of numbers in a row are the data, not a title.
_DATA_ROWS = 10
# The cells that are looked at to tell a row of numbers from a line of text.
_SAMPLE = 40
# The most lines between a wide table's labels and its first row, such as units and the name of the index.
_BETWEEN = 4


@dataclass(frozen=True)
class Header:
    """The names stand on the line at index `at`; without names, the data begin there. `across` names the axis
    that the columns of a wide table lie along."""

    at: int
    separator: str
    names: list[str]
    across: str = ""
    skipped: int = 0
    """Lines under the names that belong to the header."""


def split(line: str, separator: str) -> list[str]:
    line = " ".join(line.split()) if separator == " " else line
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]
    except csv.Error:
        return []


def find_header(lines: list[str], options: Options, frame: bool = False) -> Header | None:
    """The last line above the data that names time and space; or the labels of a wide table; or any line of names."""
    found, fallback, data = None, None, []
    for at, line in enumerate(lines):
        splits = {separator: split(line.lstrip("#% "), separator) for separator in SEPARATORS if separator in line}
        if not COMMENT.match(line) and any(_is_data(cells, 2 if frame else 3) for cells in splits.values()):
            if found:
                break
            data.append(at)
            continue
        for separator, cells in splits.items():
            cells = _rejoined(cells, separator)
            roles = {options.named.get(cell) or role_of(cell) for cell in cells[:_SAMPLE] + cells[_SAMPLE:][-_SAMPLE:]}
            if roles & set(SPACE) and (len(cells) > 1 if frame else len(cells) > 2 and "t" in roles):
                found = Header(at, separator, cells)
                break
            if len(list(filter(None, cells))) > 2 and separator != " " and not all(map(_is_value, cells[:_SAMPLE])):
                fallback = Header(at, separator, cells)
    end = next(
        (first + 1 for first, last in zip(data, data[_DATA_ROWS:], strict=False) if last - first == _DATA_ROWS),
        len(lines),
    )
    wide = _wide(lines, found.at if found else end + _BETWEEN, options) if not frame else None
    # Under `time,s1,s2,…`, a row `x,0,5,…` makes a table wide. A title such as `t, x and u` does not make it long.
    if found and not (wide and _width(lines, found) != len(found.names) < len(wide.names)):
        return _trimmed(found)
    header = wide or fallback
    if header and not wide and (_width(lines, header) or 0) > len(header.names) + 1 and options.grid:
        header = None
    return _trimmed(header) if header else _nameless(lines)


def _trimmed(header: Header) -> Header:
    names = [name.strip("'") for name in header.names]
    while not names[-1]:
        names.pop()
    return Header(header.at, header.separator, names, header.across, header.skipped)


def _rejoined(cells: list[str], separator: str) -> list[str]:
    """Puts together the names that the separator cut, such as `u(x,t)`, `t [s]` and `x=1 mm`."""
    names: list[str] = []
    for cell in cells:
        if names and (
            names[-1].count("(") > names[-1].count(")") or (separator == " " and cell.startswith(("(", "[")))
        ):
            names[-1] += separator + cell
        else:
            names.append(cell)
    return names


def _is_value(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell)) or cell in MISSING or is_date(cell)


def _is_data(cells: list[str], least: int = 3) -> bool:
    filled = [cell for cell in cells if cell][:_SAMPLE]
    words = sum(not NUMBER.fullmatch(cell) for cell in filled)
    return len(filled) >= least and words < least - 1 and not role_of(filled[0])


def _is_row(cells: list[str]) -> bool:
    """A row of a wide table or a block, which may have gaps, a date and a remark."""
    sample = cells[:_SAMPLE]
    numbers = sum(bool(re.match(r"""[="']*[-+−]?[.,]?\d""", cell)) for cell in sample)
    words = sum(not _is_value(cell) and not re.match(r"\W*\d", cell) for cell in sample)
    return numbers > words and words < 3 and not role_of(cells[0]) and not corner(cells[0])


def _width(lines: list[str], header: Header) -> int | None:
    """The number of cells in the first row of numbers under a header."""
    rows = (split(line, header.separator) for line in lines[header.at + 1 :] if not COMMENT.match(line))
    return next((len(cells) for cells in rows if cells and _is_row(cells)), None)


def _wide(lines: list[str], end: int, options: Options) -> Header | None:
    """Of the lines that could label the columns, the one that says most clearly that it does."""
    ranked = []
    for at, line in enumerate(lines[: end + _BETWEEN]):
        line = line.lstrip("#%").strip(" ") if COMMENT.match(line) else line
        for separator in (separator for separator in SEPARATORS if separator in line):
            cells = _rejoined(split(line, separator), separator)
            if len(cells) > MIN_LABELS and (header := _labels(lines, at, separator, cells, line, options)):
                ranked.append(header)
                break
    return max(ranked, key=lambda entry: entry[0])[1] if ranked else None


def _labels(
    lines: list[str], at: int, separator: str, cells: list[str], line: str, options: Options
) -> tuple[tuple[int, int], Header] | None:
    below = [
        (i, split(lines[i], separator))
        for i in range(at + 1, min(at + 3 * _BETWEEN, len(lines)))
        if not COMMENT.match(lines[i])
    ]
    below = [(i, row) for i, row in below if any(row)][:_BETWEEN]
    first, row = next(((i, row) for i, row in below if len(row) > MIN_LABELS and _is_row(row)), (0, []))
    if separator == " " and len(cells) > len(row):  # Names with spaces in them are set apart by more.
        cells = re.split(r"\s{2,}", line.strip())
    if (
        len(cells) == len(row) - 1
        and row[-1]
        and not role_of(cells[0])
        and alike(cells)[:1] == [list(range(len(cells)))]
    ):
        cells = ["", *cells]  # R, and pandas in print, write no name over the index.
    if not row or (len(list(filter(None, cells))) > 2 * len(row)) or len(cells) < len(row) / 2:
        return None
    bordered = len(options.axes) == 2 and not options.grid and len(cells) > 7 and NUMBER.fullmatch(cells[0]) and not at
    name = "" if cells[0].lower() == "nan" or bordered else cells[0]
    sets = [members for members in alike(["", *cells[1:]])]
    if not sets or (name and _is_value(name) and (len(sets) > 1 or is_date(name) or NUMBER.fullmatch(name))):
        return None
    labels = [cells[index] for index in max(sets, key=len)]
    bare = all(map(NUMBER.fullmatch, labels))
    keyed = any(
        options.named.get(cell) or role_of(cell) or corner(cell) for cell in [name, *cells[1:3], cells[-1]] if cell
    )
    if bare and not keyed and not _is_monotonic(labels):
        return None

    # The line above or below may name the rows, in which case this line's first cell names the columns.
    across, skipped, own = "", 0, role_of(name)
    above = [(i, split(lines[i].lstrip("#% "), separator)) for i in range(max(at - 2, 0), at)]
    for index, other in [*below[:1], *reversed(above)]:
        filled = [cell for cell in other if cell]
        if not filled or index == first or any(map(NUMBER.fullmatch, filled)):
            continue
        down = options.named.get(other[0]) or role_of(other[0])
        index_row = index > at and len(filled) == 1 and other[0] and (down or own)
        titles = len(other) >= len(cells) - 1 and down and (len(filled) > MIN_LABELS or not name)
        if (index_row or titles) and down != own:
            across, name, skipped, keyed = name or across, other[0], max(index - at, 0), True
            break
        if not other[0] and len(set(filled)) == 1 and role_of(filled[0]) not in (None, own):
            across = filled[0]
    names = [name, *cells[1:]]
    # A row above may name each column's field. In a sheet its cells are merged, and only the first holds the name.
    merged: list[str] = next((row for _, row in above if len(row) == len(names) and not row[0] and row[1]), [])
    fields = merged[:2]
    for cell in merged[2:]:
        fields.append(cell or fields[-1])
    if bare and 1 < len(set(fields[1:])) < len(fields) / MIN_LABELS and not any(map(role_of, fields[1:])):
        names = [name, *(f"{field} @ {label}" for field, label in zip(fields[1:], cells[1:], strict=True))]
    numbered = not bare and all(re.fullmatch(r"\D+\d+", label) for label in labels)
    return (2 * keyed + (not numbered), at if keyed else -at), Header(at, separator, names, across, skipped)


def _is_monotonic(labels: list[str]) -> bool:
    try:
        values = [float(label.replace(",", ".").replace("−", "-")) for label in labels]
    except ValueError:
        return True
    return all(a < b for a, b in pairwise(values)) or all(a > b for a, b in pairwise(values))


def _nameless(lines: list[str]) -> Header | None:
    """A block of numbers, as `numpy.savetxt` and MATLAB's `writematrix` write it."""
    for at, line in enumerate(lines):
        if not COMMENT.match(line):
            for separator in (separator for separator in SEPARATORS if separator in line.strip()):
                cells = split(line, separator)
                if any(map(NUMBER.fullmatch, cells)) and all(map(_is_value, cells)):
                    return Header(at, separator, [])
            if NUMBER.fullmatch(line.strip()) and all(NUMBER.fullmatch(other.strip()) for other in lines[at:] if other):
                return Header(at, "\t", [])
    return None
