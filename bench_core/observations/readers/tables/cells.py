"""Turns the cells of a table into numbers and dates, refusing those that can be read in two ways."""

import re
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from bench_core.errors import InputError
from bench_core.observations.readers.names import listed, role_of
from bench_core.observations.readers.options import Options
from bench_core.observations.readers.variables import Variable

if TYPE_CHECKING:
    import pandas as pd

MISSING = [
    "",
    "nan",
    "NaN",
    "NAN",
    "-nan",
    "NA",
    "N/A",
    "#N/A",
    "n.a.",
    "null",
    "None",
    "missing",
    "-",
    "--",
    "–",
    "—",
    "?",
]
NUMBER = re.compile(r"[-+−]?(?:\d[\d.,]*|[.,]\d+)(?:[eEdD][-+−]?\d+)?")
GROUPED = {
    ",": r"[-+]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?",
    ".": r"[-+]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?",
}
_PLAIN = r"(?i)[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|inf|infinity)"
_DAYS = ("%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d-%m-%Y", "%m-%d-%Y", "%d %b %Y", "%d-%b-%Y", "%b %d, %Y")
_CLOCKS = ("", " %H:%M", " %H:%M:%S", " %H:%M:%S.%f", " %I:%M %p", " %I:%M:%S %p")
_ISO = r"\d{4}-\d\d-\d\d(?:[T ]\d.*)?|\d+:\d\d:\d\d(?:\.\d+)?|\d+ days? \d+:\d\d:\d\d(?:\.\d+)?"


def parse_cells(table: "pd.DataFrame", names: list[str], options: Options, notes: list[str]) -> list[Variable]:
    """A column that is no number is left as text, with the `fault` to report should it be needed.

    The cells are worked on as one series, column after column, so that a thousand columns cost no more than three.
    """
    import pandas as pd

    lines = table.index.to_numpy()
    if all(dtype.kind == "f" for dtype in table.dtypes):
        block = table.to_numpy().T
        decimal = "." if (block[:, :100] > np.floor(block[:, :100])).any() else ""
        return [Variable.of(name, block[i], lines=lines, decimal=decimal) for i, name in enumerate(names)]

    cells = _tidied(
        pd.concat([column for _, column in table.astype("str").mask(table.isna()).items()], ignore_index=True)
    )
    keep, units = _data_rows(cells, names, lines, notes)
    cells, lines = cells[np.tile(keep, len(names))].reset_index(drop=True), lines[keep]
    plain, decimal = _with_decimal_points(cells, lines, notes)
    good = plain.str.fullmatch(_PLAIN, na=False).to_numpy(bool)
    block = plain.where(good).astype("float64[pyarrow]").to_numpy(float, na_value=np.nan).reshape(len(names), -1)
    bad = (~good & cells.notna().to_numpy()).reshape(block.shape)
    variables = []
    for i, name in enumerate(names):
        attrs = {"lines": lines, "decimal": decimal, "units": units[i]}
        if not bad[i].any():
            variables.append(Variable.of(name, block[i], **attrs))
            continue
        column = cells[i * len(lines) : (i + 1) * len(lines)].set_axis(lines)
        timed = (options.named.get(name) or role_of(name)) == "t" or (not i and _is_only_time(column, names, options))
        if np.isnan(block[i]).all() and timed:
            variables.append(Variable.of(name, dates(column), lines=lines))
        else:
            fault = f"line {lines[bad[i]][0]}: {column[bad[i]].iloc[0][:40]!r} in the column {name} is not a number"
            numeric = column.str.match(r"\W*\d", na=False).any()
            variables.append(Variable.of(name, column.to_numpy(object), lines=lines, fault=fault if numeric else None))
    return _with_clock_added(variables)


def _with_clock_added(variables: list[Variable]) -> list[Variable]:
    """Loggers write the date and the time of day in two columns."""
    days, clocks = ([variable for variable in variables if variable.kind == kind] for kind in "Mm")
    if len(days) != 1 or len(clocks) != 1 or ((day := days[0].load()) != day.astype("datetime64[D]")).any():
        return variables
    both = Variable.of(clocks[0].name, day + clocks[0].load(), **clocks[0].attrs)
    return [both if variable is days[0] else variable for variable in variables if variable is not clocks[0]]


def _is_only_time(column: "pd.Series", names: list[str], options: Options) -> bool:
    """Whether it holds dates, and no column is named as the times."""
    named = any((options.named.get(name) or role_of(name)) == "t" and name != "T" for name in names)
    return not named and bool(column.dropna().str.fullmatch(_ISO).all())


def _tidied(cells: "pd.Series") -> "pd.Series":
    """Without typographic signs, a spreadsheet's quoting, spaces between thousands and Fortran's exponent."""
    cells = cells.str.strip()
    cells = cells.mask(cells.str.lower().isin([word.lower() for word in MISSING]))
    odd = cells.notna() & ~cells.str.fullmatch(r"[-+.,0-9eE]+", na=False)
    tidy = cells[odd].str.normalize("NFKC").str.replace(r"[−–](?=[\d.,])", "-", regex=True)
    tidy = tidy.str.replace("""^=?["']|["']$|\u200b""", "", regex=True)
    tidy = tidy.str.replace(r"(?<=\d)[ '’](?=\d{3}(?!\d))", "", regex=True)
    return cells.mask(odd, tidy.str.replace(r"(?<=[\d.])[dD](?=[-+]?\d+$)", "e", regex=True))


def _data_rows(
    cells: "pd.Series", names: list[str], lines: np.ndarray, notes: list[str]
) -> tuple[np.ndarray, list[str]]:
    """Which rows are data, and each column's entry in a row of units.

    Rows without any number (units, repeated headers, rules) are not, nor are remarks under the table.
    """
    numeric = cells.str.match(r"[-+]?[.,]?\d", na=False).to_numpy(bool).reshape(len(names), -1)
    first = cells[: len(lines)]
    keep = numeric.any(axis=0) & (first != names[0]).to_numpy(bool, na_value=True)
    placed = numeric[[i for i, name in enumerate(names) if role_of(name)] or [0]].all(axis=0)
    if placed.any():
        worded = first.str.match(r"[^\W\d]", na=False).to_numpy(bool)
        keep &= ~(worded & (lines > lines[placed][-1]))
        heading = worded & ~first.str.contains(r"\d", na=False).to_numpy(bool) & (lines < lines[placed][0])
        keep &= ~(heading & (role_of(names[0]) is not None))
    if not keep.any():
        if len(names) == 1:
            return ~keep, [""]
        raise InputError("there are no numbers under the header")
    if not keep.all() and len(names) > 1:
        notes.append(f"Left out lines that hold no measurement: {listed(lines[~keep])}.")
    units = [""] * len(names) if keep[0] else [unit.strip("()[] ") for unit in cells[:: len(lines)].fillna("")]
    return keep, units


def _with_decimal_points(cells: "pd.Series", lines: np.ndarray, notes: list[str]) -> tuple["pd.Series", str]:
    """The cells, and their decimal mark if they show it.

    One cell that can be read in one way only, such as 0,5, settles what 1,234 and 1.234 mean in the whole file.
    """
    numbers = cells[cells.str.fullmatch(NUMBER.pattern, na=False)]
    marked = {mark: numbers[numbers.str.contains(mark, regex=False)] for mark in ",."}
    if marked[","].empty:
        return cells, "" if marked["."].empty else "."
    decimal = [mark for mark in ",." if not marked[mark].str.fullmatch(GROUPED[mark]).all()]
    if not decimal:
        first = int((marked[","].index % len(lines)).argmin())
        line, cell = lines[marked[","].index[first] % len(lines)], marked[","].iloc[first]
        raise InputError(f"line {line}: {cell!r} may have a decimal comma or thousands; save it with a decimal point")
    if len(decimal) == 1:
        thousands = "." if decimal == [","] else ","
        cells = cells.mask(cells.str.fullmatch(GROUPED[thousands], na=False), cells.str.replace(thousands, ""))
    notes.append("Commas in numbers are decimal marks." if "," in decimal else "Commas in numbers separate thousands.")
    return cells.str.replace(",", "."), decimal[0] if len(decimal) == 1 else ""


def dates(column: "pd.Series") -> np.ndarray:
    """Dates, or times of day. Dates such as 01/02/2024 are refused if the two readings give different steps."""
    import pandas as pd

    if column.str.fullmatch(r"(?:\d+ days? )?\d+:\d\d:\d\d(?:\.\d+)?").all():
        return pd.to_timedelta(column).to_numpy()
    found = pd.to_datetime(column, format="ISO8601", errors="coerce", utc=True)
    if (bad := found.isna() & column.notna()).any():
        if (local := _local_dates(column)) is not None:
            return local
        raise InputError(
            f"line {bad.idxmax()}: the time {column[bad].iloc[0][:40]!r} is neither a number "
            "nor a date written as 2024-01-31 12:00:00"
        )
    return found.dt.tz_localize(None).to_numpy()


def _local_dates(column: "pd.Series") -> np.ndarray | None:
    """Dates in a national form, if all readings that fit every cell agree on the time between them."""
    import pandas as pd

    readings = []
    for form in (day + clock for day in _DAYS for clock in _CLOCKS):
        with suppress(ValueError):
            pd.to_datetime(column[:1], format=form)
            readings.append(pd.to_datetime(column, format=form).to_numpy())
    agree = all(np.array_equal(np.diff(other), np.diff(readings[0]), equal_nan=True) for other in readings)
    return readings[0] if readings and agree and len(np.unique(readings[0])) > 1 else None
