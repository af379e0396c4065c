"""Excel and OpenDocument workbooks. A sheet is laid out as text, and read as any other table."""

import csv
import datetime
import io
import re
import zipfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bench_core.errors import InputError
from bench_core.observations.readers.formats.source import Source
from bench_core.observations.readers.formats.text import read_text
from bench_core.observations.readers.limits import check_sheet, check_text
from bench_core.observations.readers.names import listed, role_of
from bench_core.observations.readers.variables import Variable

_BLOCK = 1 << 22
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>')


def read(source: Source) -> list[Variable]:
    """Sheets without a table are left out. Several tables with the same times and places are one field each."""
    if zipfile.is_zipfile(source.path):
        _check_unpacked(source.path)
    book = _opened(source)
    named = {entry.partition("/")[0] for entry in source.options.fields if "/" in entry} & set(book.sheet_names)
    tables: dict[str, tuple[list[Variable], list[str]]] = {}
    faults: dict[str, tuple[int, InputError]] = {}
    for name in (name for name in book.sheet_names if name in named or not named):
        rows, notes = book.get_sheet_by_name(name).to_python(skip_empty_area=False), list[str]()
        count = sum(type(cell) in (int, float) for row in rows for cell in row)
        try:
            if rows:
                tables[name] = read_text(_as_text(rows), replace(source, notes=notes), name), notes
        except InputError as error:
            faults[name] = count, InputError(f"sheet {name}: {error}")
    # A fault in the sheet with the most numbers must not leave a lesser one to be read in its place.
    count, fault = max(faults.values(), key=lambda entry: entry[0], default=(0, InputError("the workbook is empty")))
    if count >= max((max(v.size for v in variables) for variables, _ in tables.values()), default=0):
        raise fault
    source.notes.append(f"Format: workbook, with {'tables' if len(tables) > 1 else 'a table'} in {listed(tables)}.")
    source.notes.extend(f"Not used: {error}." for _, error in faults.values())
    source.notes.extend(note for _, notes in tables.values() for note in notes)
    return _together({name: variables for name, (variables, _) in tables.items()}, bool(named))


def _opened(source: Source) -> Any:
    """By content, so that any name will do. Only by its name does the library say why a file cannot be opened."""
    from python_calamine import CalamineError, CalamineWorkbook, PasswordError

    with suppress(CalamineError):
        return CalamineWorkbook.from_filelike(source.stack.enter_context(source.path.open("rb")))
    try:
        return CalamineWorkbook.from_path(source.path)
    except PasswordError as error:
        raise InputError("the workbook is protected by a password; save it without one") from error
    except CalamineError as error:
        if "limit" in str(error).lower():
            raise InputError(f"the workbook's cells are over the limit ({error}); crop or thin the data") from error
        raise InputError(f"this is another kind of office document, or a truncated workbook ({error})") from error


def _together(tables: dict[str, list[Variable]], named: bool) -> list[Variable]:
    columned = {name: table for name, table in tables.items() if len(table) > 1}
    if not columned:  # Bare blocks of numbers, named by their sheets.
        return [table[0] for table in tables.values()]
    if len(columned) == 1:
        ((name, table),) = columned.items()
        return [replace(variable, group=(name,)) for variable in table] if named else table
    keys = [[v for v in table if role_of(v.name) and v.name != "T"] for table in columned.values()]
    fields = {
        name: [v for v in table if v not in own] for (name, table), own in zip(columned.items(), keys, strict=True)
    }
    alike = all(
        len(own) == len(keys[0]) and all(np.array_equal(a.load(), b.load()) for a, b in zip(own, keys[0], strict=True))
        for own in keys[1:]
    )
    if not alike:
        name, columns = next(iter(fields.items()))
        example = f"{name}/{columns[0].name if columns else 'u'}"
        raise InputError(f"the sheets {listed(columned)} hold different tables; choose, as in --fields '{example}'")
    names = [variable.name for columns in fields.values() for variable in columns]
    return keys[0] + [
        replace(
            v, group=(name,), name=name if len(columns) == 1 and len(set(names)) < len(names) and not named else v.name
        )
        for name, columns in fields.items()
        for v in columns
    ]


def _check_unpacked(path: Path) -> None:
    """The library holds the whole rectangle up to the furthest filled cell, so one stray cell can take all memory."""
    with zipfile.ZipFile(path) as archive:
        parts = [member for member in archive.infolist() if member.filename.endswith((".xml", ".bin"))]
        check_text(sum(member.file_size for member in parts), "the unpacked workbook")
        total = 0
        for member in (member for member in parts if "worksheets/" in member.filename):
            last_row, last_column, rest = 0, b"", b""
            with archive.open(member) as file:
                while block := file.read(_BLOCK):
                    cells = _FILLED_CELL.findall(rest + block)
                    last_row = max([last_row, *map(int, {row for _, row in cells})])
                    last_column = max({last_column, *(column for column, _ in cells)}, key=lambda c: (len(c), c))
                    rest = block[-256:]
            width = sum((letter - ord("@")) * 26**place for place, letter in enumerate(reversed(last_column)))
            total += width * last_row
            check_sheet(total, f"the sheets, one with cells as far as {last_column.decode()}{last_row},")


def _as_text(rows: list[list[Any]]) -> str:
    """Tab-separated, with one line for each row, and without the empty columns on the left."""
    left = min((next((i for i, cell in enumerate(row) if cell != ""), len(row)) for row in rows), default=0)
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(
        [_cell(cell) for cell in row[left:]] for row in rows
    )
    return text.getvalue()


def _cell(value: Any) -> Any:
    if type(value) is float:
        return int(value) if value.is_integer() and abs(value) < 1e15 else value
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return " ".join(value.split()) if isinstance(value, str) else value
