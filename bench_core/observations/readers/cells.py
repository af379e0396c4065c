"""Turns the cells of a table into numbers and dates, refusing those that can be read in two ways."""

import re
from typing import TYPE_CHECKING

import numpy as np

from bench_core.errors import InputError
from bench_core.observations.readers.names import listed, role_of
from bench_core.observations.readers.options import Options
from bench_core.observations.readers.variables import Variable

if TYPE_CHECKING:
    import pandas as pd

MISSING = ["", "nan", "NaN", "-nan", "NA", "N/A", "#N/A", "n.a.", "null", "None", "missing", "-", "--", "–", "—", "?"]
NUMBER = re.compile(r"[-+−]?(?:\d[\d.,]*|[.,]\d+)(?:[eEdD][-+−]?\d+)?")
_PLAIN = r"(?i)[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|inf|infinity)"
_GROUPED = {
    ",": r"[-+]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?",
    ".": r"[-+]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?",
}


def parse_columns(table: "pd.DataFrame", names: list[str], options: Options, notes: list[str]) -> list[Variable]:
    """A column that is no number is left as text, with the `fault` to report should it be needed."""
    if len(table) < 2:
        raise InputError("too few frames: the table has fewer than two rows under its header")
    if all(dtype.kind == "f" for dtype in table.dtypes):
        lines = table.index.to_numpy()
        return [Variable.of(name, table[i].to_numpy(), lines=lines) for i, name in enumerate(names)]

    table = _data_rows(table.astype("str").mask(table.isna()).apply(_tidied), names, notes)
    lines, plain = table.index.to_numpy(), _with_decimal_points(table, notes)
    variables = []
    for i, name in enumerate(names):
        good = plain[i].str.fullmatch(_PLAIN, na=False)
        bad = ~good & table[i].notna()
        if not bad.any():
            variables.append(Variable.of(name, plain[i].to_numpy(float, na_value=np.nan), lines=lines))
        elif not good.any() and (options.named.get(name) or role_of(name)) == "t":
            variables.append(Variable.of(name, _dates(table[i]), lines=lines))
        else:
            fault = f"line {bad.idxmax()}: {table[i][bad].iloc[0][:40]!r} in the column {name} is not a number"
            numeric = table[i].str.match(r"\W*\d", na=False).any()
            variables.append(Variable.of(name, table[i].to_numpy(object), fault=fault if numeric else None))
    return variables


def _tidied(column: "pd.Series") -> "pd.Series":
    """Without typographic signs, a spreadsheet's quoting, spaces between thousands and Fortran's exponent."""
    column = column.mask(column.str.lower().isin([word.lower() for word in MISSING]))
    column = column.str.normalize("NFKC").str.replace(r"[−–](?=[\d.,])", "-", regex=True)
    column = column.str.replace("""^=?["']|["']$|\u200b""", "", regex=True)
    return column.str.replace(r"(?<=\d)[ '’](?=\d{3}(?!\d))", "", regex=True).str.replace(
        r"(?<=[\d.])[dD](?=[-+]?\d+$)", "e", regex=True
    )


def _data_rows(table: "pd.DataFrame", names: list[str], notes: list[str]) -> "pd.DataFrame":
    """Leaves out rows without any number (units, repeated headers, rules) and remarks under the table."""
    numeric = table.apply(lambda column: column.str.match(r"[-+]?[.,]?\d", na=False))
    keep = numeric.any(axis=1)
    placed = numeric[[i for i, name in enumerate(names) if role_of(name)]].all(axis=1)
    if placed.any():
        worded = table[0].str.match(r"[^\W\d]", na=False)
        keep &= ~(worded & (table.index > placed[placed].index[-1]))
    if not keep.any():
        raise InputError("there are no numbers under the header")
    if not keep.all():
        notes.append(f"Left out lines that hold no measurement: {listed(table.index[~keep])}.")
    return table[keep]


def _with_decimal_points(table: "pd.DataFrame", notes: list[str]) -> "pd.DataFrame":
    """One cell that can be read in one way only, such as 0,5, settles what 1,234 and 1.234 mean in the whole file."""
    cells = table.stack().dropna()
    cells = cells[cells.str.fullmatch(NUMBER.pattern)]
    marked = {mark: cells[cells.str.contains(mark, regex=False)] for mark in ",."}
    if marked[","].empty:
        return table
    decimal = [mark for mark in ",." if not marked[mark].str.fullmatch(_GROUPED[mark]).all()]
    if not decimal:
        line, cell = marked[","].index[0][0], marked[","].iloc[0]
        raise InputError(f"line {line}: {cell!r} may have a decimal comma or thousands; save it with a decimal point")
    if len(decimal) == 1:
        thousands = "." if decimal == [","] else ","
        table = table.apply(lambda c: c.mask(c.str.fullmatch(_GROUPED[thousands]), c.str.replace(thousands, "")))
    notes.append("Commas in numbers are decimal marks." if "," in decimal else "Commas in numbers separate thousands.")
    return table.apply(lambda column: column.str.replace(",", "."))


def _dates(column: "pd.Series") -> np.ndarray:
    """ISO 8601 dates, or times of day. Other dates are refused, since 01/02/2024 can be read in two ways."""
    import pandas as pd

    if column.str.fullmatch(r"\d+:\d\d:\d\d(?:\.\d+)?").all():
        return pd.to_timedelta(column).to_numpy()
    dates = pd.to_datetime(column, format="ISO8601", errors="coerce", utc=True)
    if (bad := dates.isna() & column.notna()).any():
        raise InputError(
            f"line {bad.idxmax()}: the time {column[bad].iloc[0][:40]!r} is neither a number "
            "nor a date written as 2024-01-31 12:00:00"
        )
    return dates.dt.tz_localize(None).to_numpy()
