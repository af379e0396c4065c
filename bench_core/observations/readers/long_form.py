"""Turns columns with one row per time and point into fields on a grid."""

import math
import re
from itertools import permutations

import numpy as np

from bench_core.errors import InputError
from bench_core.observations.readers.assembly import Axis, Gridded
from bench_core.observations.readers.coordinates import numbers, role
from bench_core.observations.readers.names import check_choice, is_derivative, listed, plainness, without_unit
from bench_core.observations.readers.options import Options
from bench_core.observations.readers.variables import Variable, check_size

_ROW_NUMBERS = re.compile(r"|#|unnamed: \d+|index|idx|id|row|no\.?|nr\.?|frame|step", re.IGNORECASE)
_MIN_FILLED = 0.05


def is_long_form(variables: list[Variable]) -> bool:
    """Whether there are only vectors, of which at least three are equally long."""
    return all(len(variable.lengths) < 2 for variable in variables) and len(_columns(variables)) > 2


def _columns(variables: list[Variable]) -> list[Variable]:
    rows = max((variable.size for variable in variables), default=0)
    return [variable for variable in variables if variable.size == rows > 1]


def pivot(variables: list[Variable], options: Options, notes: list[str]) -> Gridded:
    columns = _columns(variables)
    keys = _key_columns(columns, options)
    fields = _field_columns([column for column in columns if column not in keys.values()], options)
    if not fields and "y" in keys and "y" not in options.axes:
        fields = [keys.pop("y")]
    if not fields:
        raise InputError(f"no column is left for a field; the columns are {listed(c.name for c in columns)}")

    axes, indices = [], []
    for name, column in keys.items():
        axis, index = _distinct(column)
        if name == "t" or len(axis.points) > 1:
            axes.append(axis)
            indices.append(index)
    if len(axes) not in (2, 3):
        raise InputError(f"the positions vary in {len(axes) - 1} space dimensions; only one or two can be read")
    shape = tuple(len(axis.points) for axis in axes)
    if len(indices[0]) < _MIN_FILLED * math.prod(shape):
        sizes = listed(f"{len(axis.points):,} values of {axis.name}" for axis in axes)
        raise InputError(f"the points are scattered, not on a grid: {len(indices[0]):,} rows have {sizes}")
    check_size(math.prod(shape) * len(fields), "the fields")
    cells = np.ravel_multi_index(tuple(indices), shape)
    _check_rows(cells, indices, axes, keys["t"])

    gridded = []
    for column in fields:
        values = _numeric(column).load()
        grid = np.full(shape, np.nan, np.result_type(values, np.float64))
        grid.flat[cells] = values
        gridded.append((column.name, grid))
    notes.append(f"Read {len(cells):,} rows, each one time and point.")
    used = [axis.name for axis in axes] + [column.name for column in fields]
    if unused := [variable.name or "an unnamed column" for variable in variables if variable.name not in used]:
        notes.append(f"Not used: {listed(unused)}.")
    return Gridded(axes, gridded)


def _key_columns(columns: list[Variable], options: Options) -> dict[str, Variable]:
    names = listed(column.name for column in columns)
    for name in options.named:
        if all(name not in (column.name, column.path) for column in columns):
            raise InputError(f"--axes names {name!r}, but the columns are {names}")
    keys = {}
    for axis in "txyz":
        if rivals := [column for column in columns if role(column, options) == axis]:
            keys[axis] = min(rivals, key=lambda column: plainness(column.name))
            if others := [
                c.name for c in rivals if c is not keys[axis] and without_unit(c.name) not in ("T", "X", "Y")
            ]:
                raise InputError(
                    f"both {keys[axis].name} and {others[0]} could be {axis}; "
                    f"choose with {axis}=NAME in --axes, and name the fields with --fields"
                )
    if "t" not in keys or len(keys) < 2:
        missing = "positions" if "t" in keys else "times"
        raise InputError(f"no column of {missing} among {names}; call them t and x, or give --axes t=NAME,x=NAME")
    return keys


def _field_columns(columns: list[Variable], options: Options) -> list[Variable]:
    names = [column.name for column in columns]
    if not options.fields:
        # A column with some numbers in it is a field with a fault. One without any is a remark.
        fields = [
            column
            for column in columns
            if (column.numeric or column.attrs.get("fault"))
            and not _ROW_NUMBERS.fullmatch(column.name)
            and not is_derivative(column.name, names)
        ]
        check_choice([column.name for column in fields])
        return fields
    fields = []
    for name in options.fields:
        found = [c for c in columns if name in (c.name, c.path)]
        found = found or [c for c in columns if without_unit(c.name).lower() == name.lower()]
        if len(found) != 1:
            raise InputError(
                f"{'more than one' if found else 'no'} column is called {name!r}; the choices are {listed(names)}"
            )
        fields += found
    return fields


def _numeric(column: Variable) -> Variable:
    if column.kind not in "iufcMm":
        raise InputError(column.attrs.get("fault") or f"the column {column.name} holds no numbers")
    return column


def _row(column: Variable, index: int) -> str:
    return f"line {column.attrs['lines'][index]}" if "lines" in column.attrs else f"row {index}"


def _distinct(column: Variable) -> tuple[Axis, np.ndarray]:
    """A coordinate's distinct points, and each row's index among them. Points that differ by rounding are one."""
    values, unit = numbers(_numeric(column))
    if not np.isfinite(values).all():
        raise InputError(f"{_row(column, int(np.isfinite(values).argmin()))} has no value for {column.name}")
    points, index = np.unique(values.astype(np.float64), return_inverse=True)
    steps = np.diff(points)
    new = np.concatenate([[True], steps > min(3e-7 * np.abs(points).max(), 1e-3 * steps.max(initial=0))])
    return Axis(column.name, points[new], unit), (new.cumsum() - 1)[index]


def _check_rows(cells: np.ndarray, indices: list[np.ndarray], axes: list[Axis], column: Variable) -> None:
    """Refuses two rows for one cell, and a table that is complete and in order until it breaks off."""
    order = np.argsort(cells, kind="stable")
    if (repeats := np.flatnonzero(np.diff(cells[order]) == 0)).size:
        first, second = order[repeats[0] :][:2]
        place = listed(f"{a.name} = {a.points[index[first]]:.10g}" for a, index in zip(axes, indices, strict=True))
        raise InputError(f"repeated coordinates: {_row(column, first)} and {_row(column, second)} both have {place}")
    shape = [len(axis.points) for axis in axes]
    if missing := math.prod(shape) - len(cells):
        forwards = [index if index[0] == 0 else n - 1 - index for index, n in zip(indices, shape, strict=True)]
        for nesting in permutations(range(len(shape))):
            position = np.ravel_multi_index([forwards[i] for i in nesting], [shape[i] for i in nesting])
            if np.array_equal(position, np.arange(len(cells))):
                raise InputError(
                    f"the table is truncated: it breaks off at {_row(column, len(cells) - 1)}, {missing:,} rows short "
                    f"of a full grid; remove the rows of the last {axes[nesting[0]].name}, or add empty cells"
                )
