"""Turns columns with one row per time and point into fields: on a grid, or at scattered points."""

import math
import re
from dataclasses import replace

import numpy as np

from bench_core.errors import InputError
from bench_core.observations.readers.companions import Companion, accompanied, find_companions
from bench_core.observations.readers.coordinates import numbers, role, spanned
from bench_core.observations.readers.limits import check_size
from bench_core.observations.readers.masks import as_codes
from bench_core.observations.readers.names import (
    SPACE,
    check_choice,
    is_derivative,
    listed,
    plainness,
    without_unit,
    words,
)
from bench_core.observations.readers.options import Options
from bench_core.observations.readers.replicates import REPLICATE, families, grouped
from bench_core.observations.readers.samples import Axis, Measured, Samples
from bench_core.observations.readers.spacing import distinct
from bench_core.observations.readers.tables.rows import check_complete, check_thousands, repeats, row_name
from bench_core.observations.readers.variables import Variable

_ROW_NUMBERS = re.compile(r"|#|unnamed: \d+|index|idx|id|row|no\.?|nr\.?|frame|step", re.IGNORECASE)
_RUN = re.compile("(?:run|experiment|case|trajectory)(?: (?:id|no|number))?")
_REPLICATE = re.compile(f"(?:{REPLICATE})(?: (?:id|no|number))?")
# With fewer rows than this share of the grid that their coordinates span, the points count as scattered.
_MIN_FILLED = 0.05
_MAX_RUNS = 1000


def is_long_form(variables: list[Variable], least: int = 3) -> bool:
    """Whether there are only vectors, of which at least so many are equally long."""
    return all(len(variable.lengths) < 2 for variable in variables) and len(_columns(variables)) >= least


def _columns(variables: list[Variable]) -> list[Variable]:
    rows = max((variable.size for variable in variables), default=0)
    return [variable for variable in variables if variable.size == rows > 1]


def pivot(variables: list[Variable], options: Options, notes: list[str]) -> list[Samples]:
    """One entry for each run. A column such as `run` tells them apart."""
    columns = _columns(variables)
    keys = _key_columns(columns, options)
    rest = [column for column in columns if column not in keys.values()]
    run, replicate = (
        next((c for c in rest if pattern.fullmatch(words(c.name)) and c.name not in options.fields), None)
        for pattern in (_RUN, _REPLICATE)
    )
    rest = [column for column in rest if column not in (run, replicate)]
    possible = [c for c in rest if (c.numeric or c.attrs.get("fault")) and not _ROW_NUMBERS.fullmatch(c.name)]
    companions = find_companions(rest, possible, options)
    possible = [column for column in possible if all(column is not c.variable for c in companions)]
    fields = _chosen(rest, options) if options.fields else _found(possible, len(keys) - 1, notes)
    last = list(keys)[-1]
    if not fields and last in "yz" and last not in options.axes and len(keys) > 2:
        fields = {keys[last].name: [keys.pop(last)]}
    if not fields:
        raise InputError(f"no column is left for a field; the columns are {listed(c.name for c in columns)}")

    if not keys["t"].attrs.get("unfolded"):
        notes.append(f"Read {columns[0].size:,} rows, each one time and point.")
    notes.extend(
        f"{listed(c.name for c in own)} are replicates of {label}." for label, own in fields.items() if own[1:]
    )
    used = {*keys.values(), *(column for own in fields.values() for column in own), run, replicate}
    runs = [_run(rows, keys, fields, replicate, companions, options, notes, used) for rows in _runs(run, notes)]
    if unused := [variable.name or "an unnamed column" for variable in variables if variable not in used]:
        notes.append(f"Not used: {listed(unused)}.")
    return runs


def _runs(column: Variable | None, notes: list[str]) -> list[np.ndarray | slice]:
    """The rows of each run."""
    import pandas as pd

    if column is None:
        return [slice(None)]
    index, labels = pd.factorize(column.load(), use_na_sentinel=False)
    if len(labels) > _MAX_RUNS:
        raise InputError(f"the column {column.name} tells {len(labels):,} runs apart, over the limit of {_MAX_RUNS:,}")
    if len(labels) > 1:
        notes.append(f"{column.name} tells {len(labels)} runs apart. Methods that take one are given the largest.")
    return list(np.split(np.argsort(index, kind="stable"), np.bincount(index).cumsum()[:-1]))


def _run(
    rows: np.ndarray | slice,
    keys: dict[str, Variable],
    fields: dict[str, list[Variable]],
    replicate: Variable | None,
    companions: list[Companion],
    options: Options,
    notes: list[str],
    used: set[Variable | None],
) -> Samples:
    """The run in these rows. The companions that it applies are added to `used`."""
    axes, indices = [], []
    for name, column in keys.items():
        axis, index = _axis(column, rows, name, options)
        if name == "t" or len(axis.points) > 1:
            axes.append(axis)
            indices.append(index)
        else:
            notes.append(f"{column.name} is the same in all rows, and is no axis.")
    if len(axes) < 2:
        raise InputError("the positions are the same in all rows; at least one space dimension is needed")
    count, shape = len(indices[0]), tuple(len(axis.points) for axis in axes)
    scattered = count < _MIN_FILLED * math.prod(shape)
    if scattered:
        axes = [replace(axis, points=axis.points[index]) for axis, index in zip(axes, indices, strict=True)]
        shape, cells, layers = (count,), np.arange(count), np.zeros(count, int)
    else:
        check_size(math.prod(shape) * len(fields), "the fields")
        cells = np.ravel_multi_index(tuple(indices), shape)
        sources = [] if replicate else [_numeric(own[0]).load()[rows] for own in fields.values()]
        layers = repeats(cells, sources, indices, axes, keys["t"], rows)
        if not layers.any():
            check_complete(indices, axes, keys["t"], rows)
    copies = int(layers.max()) + 1
    check_size(copies * math.prod(shape) * sum(map(len, fields.values())), "the fields")

    def placed(values: np.ndarray) -> np.ndarray:
        grid = np.full((copies, *shape), "" if values.dtype == object else np.nan, np.result_type(values, np.float64))
        grid.reshape(copies, -1)[layers, cells] = values[rows]
        return grid

    measured = []
    for label, own in fields.items():
        parts = []
        for column in own:
            part = Measured(column.name, placed(_numeric(column).load()))
            part, applied = accompanied(
                part, column.name, companions, lambda v: placed(as_codes(v.load())), options, notes
            )
            parts.append(part)
            used.update(applied)
        if len(parts) > 1:
            given = [part.deviations for part in parts if part.deviations is not None]
            deviations = np.concatenate(given) if len(given) == len(parts) else None
            parts = [Measured(label, np.concatenate([part.values for part in parts]), deviations)]
        measured += parts
    return Samples(axes, measured, scattered)


def _key_columns(columns: list[Variable], options: Options) -> dict[str, Variable]:
    names = listed(column.name for column in columns)
    for name in options.named:
        if all(name not in (column.name, column.path) for column in columns):
            raise InputError(f"--axes names {name!r}, but the columns are {names}")
    keys = {}
    for axis in ("t", *SPACE):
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
    if unknown := [axis for axis in options.grid if axis not in keys]:
        raise InputError(f"--grid gives {unknown[0]}, but the table has no such axis")
    return keys


def _found(columns: list[Variable], ndim: int, notes: list[str]) -> dict[str, list[Variable]]:
    """A column with some numbers in it is a field, if with a fault. One without any is a remark."""
    names = [column.name for column in columns]
    if len(set(names)) < len(names):
        raise InputError(f"two columns have the same name among {listed(names)}; rename or remove one")
    fields = grouped([column for column in columns if not is_derivative(column.name, names, ndim)], notes)
    check_choice(list(fields))
    return fields


def _chosen(columns: list[Variable], options: Options) -> dict[str, list[Variable]]:
    """The columns that `--fields` names. The stem of numbered columns names them as replicates."""
    fields = {}
    for name in options.fields:
        found = [c for c in columns if name in (c.name, c.path)]
        found = found or [c for c in columns if without_unit(c.name).lower() == name.lower()]
        family = [own for stem, own in families(columns).items() if stem.lower() == name.lower()]
        if len(found) != 1 and (found or not family):
            choices = listed(column.name for column in columns)
            raise InputError(
                f"{'more than one' if found else 'no'} column is called {name!r}; the choices are {choices}"
            )
        fields[name] = found or family[0]
    return fields


def _numeric(column: Variable) -> Variable:
    if column.kind not in "iufcMm":
        raise InputError(column.attrs.get("fault") or f"the column {column.name} holds no numbers")
    return column


def _axis(column: Variable, rows: np.ndarray | slice, axis: str, options: Options) -> tuple[Axis, np.ndarray]:
    """A coordinate's distinct points, and each row's index among them. Points that differ by rounding are one."""
    values, unit = numbers(_numeric(column))
    if not np.isfinite(values).all():
        raise InputError(f"{row_name(column, int(np.isfinite(values).argmin()))} has no value for {column.name}")
    points, index = distinct(values[rows].astype(np.float64))
    steps = np.diff(points)
    new = np.concatenate([[True], steps > min(3e-7 * np.abs(points).max(), 1e-3 * steps.max(initial=0))])
    points, index = points[new], (new.cumsum() - 1)[index]
    if axis in options.grid:
        ends = options.grid[axis][:: -1 if index[0] > index[-1] else 1]
        return Axis("--grid", spanned(ends, points)), index
    if numbered := column.attrs.get("numbering"):
        raise InputError(f"{numbered} are only numbered; give the first and last {axis}, as in --grid {axis}=0:1")
    found = Axis(column.name, points, unit)
    if column.attrs.get("decimal") == ".":
        check_thousands(found)
    return found, index
