"""Turns a table with a column for each position, or for each time, into one with a row for each time and point."""

import re
from dataclasses import replace

import numpy as np

from bench_core.errors import InputError
from bench_core.observations.readers.coordinates import role
from bench_core.observations.readers.limits import check_size
from bench_core.observations.readers.names import SPACE, listed, role_of
from bench_core.observations.readers.options import Options
from bench_core.observations.readers.spacing import MIN_POINTS
from bench_core.observations.readers.tables.cells import MISSING, NUMBER
from bench_core.observations.readers.tables.labels import Along, Labelled, labelled
from bench_core.observations.readers.units import METRES, time_unit, unit_in
from bench_core.observations.readers.variables import Variable

_ROW_NUMBERS = re.compile(r"(?i)|#|unnamed: \d+|index|idx|id|row|no\.?|nr\.?|record")


def corner(name: str) -> tuple[str, str] | None:
    """The names of the rows' and the columns' axes, from a corner cell such as `t \\ x` or `time (s) / x (mm)`."""
    for cut in re.finditer(r"[\\/|]", name):
        down, across = name[: cut.start()].strip(), name[cut.end() :].strip()
        if (roles := {role_of(down), role_of(across)}) - {None} == roles and len(roles) == 2:
            return down, across
    return None


def unfolded(columns: list[Variable], across: str, options: Options, notes: list[str]) -> list[Variable]:
    """The long form of a wide table. Any other table is returned as it is.

    `across` is what the table calls the axis that its columns lie along, if it says so outside their names.
    """
    if columns and (both := corner(columns[0].name)):
        columns, across = [replace(columns[0], name=both[0]), *columns[1:]], both[1]
    decimal = next(filter(None, (column.text("decimal") for column in columns)), "")
    sets = labelled([column.name for column in columns], decimal)
    labels = {index for found in sets for index in found.members}  # `x (0.5)` is a label, not an axis with its unit.
    others = [column for index, column in enumerate(columns) if index not in labels and column.name != "T"]
    keys = {axis: column for column in reversed(others) if (axis := role(column, options))}
    if "t" not in keys and columns and columns[0].name == "T":
        keys["t"] = columns[0]
    # With times and positions down the rows, numbered columns are fields or replicates; plain numbers are another axis.
    if "t" in keys and len(keys) > 1:
        sets = [s for s in sets if not s.stem and len(s.members) >= MIN_POINTS and not s.coordinates[0].numbering]
    placed = [s for s in sets if not s.coordinates[0].numbering]
    sets = placed or [s for s in sets if len(s.members) >= MIN_POINTS]
    if not sets:
        return columns

    members = {index for found in sets for index in found.members}
    if not keys:
        keys = _unnamed_key(columns[: min(members)], sets[0], across, options)
    _check_members(columns, members, keys)
    axes = _column_axes(sets[0], keys, across, options)
    notes.append(
        f"Read a wide table of {columns[0].size:,} rows, with one for each {' and '.join(sorted(keys))}, "
        f"and a column for each {' and '.join(axes)}."
    )
    if unused := [
        c.name or "an unnamed column" for i, c in enumerate(columns) if i not in members and c not in keys.values()
    ]:
        notes.append(f"Columns not used: {listed(unused)}.")
    return _melted(columns, keys, sets, axes, across, options, notes)


def _check_members(columns: list[Variable], members: set[int], keys: dict[str, Variable]) -> None:
    """A column among the labelled ones, or next to plain numbers, must not be lost for a slip in its name."""
    beside = bool(NUMBER.fullmatch(columns[min(members)].name))
    for index in range(max(min(members) - beside, 1), min(max(members) + 1 + beside, len(columns))):
        column = columns[index]
        if index in members and not column.numeric:
            raise InputError(column.attrs.get("fault") or f"the column {column.name} holds no numbers")
        if index not in members and column not in keys.values() and column.numeric and _is_slip(column.name):
            raise InputError(
                f"the column {column.name!r} is not named like the others, such as {columns[min(members)].name!r}"
            )


def _is_slip(name: str) -> bool:
    return name in MISSING or bool(re.search(r"(?i)^#|^-?inf|(?<![^\W\d_])\d", name))


def _unnamed_key(leading: list[Variable], found: Labelled, across: str, options: Options) -> dict[str, Variable]:
    """The column before the labelled ones, whose name is no usual one for an axis."""
    usable = [column for column in leading if column.kind in "iufMm" or column.attrs.get("fault")]
    usable = [column for column in usable if not _ROW_NUMBERS.fullmatch(column.name)] or usable[-1:]
    if len(usable) != 1:
        cause = f"one of {listed(c.name for c in usable)}" if usable else "a first column"
        raise InputError(f"this wide table needs {cause} to hold times or positions; call it t or x")
    column, along = usable[0], found.coordinates[0].axis or role_of(across)
    unit = unit_in(column.name) or column.text("units")
    given = [axis for axis in options.axes or options.grid if axis != "field"]
    if along or time_unit(unit) or unit in METRES:
        axis = ("x" if along == "t" else "t") if along else "t" if time_unit(unit) else "x"
    elif len(given) > 1:
        axis = given[0]
    else:
        raise InputError(
            "this wide table does not say whether its rows are times or positions; "
            "give --axes t,x for a row per time, or --axes x,t for a row per position"
        )
    return {axis: column}


def _column_axes(found: Labelled, keys: dict[str, Variable], across: str, options: Options) -> list[str]:
    """Which axis each number in the columns' names is. One that does not say is the first that the rows leave free."""
    said = [along.axis for along in found.coordinates]
    if len(said) == 1 and said[0] is None:
        said = [role_of(across)]
    free = [axis for axis in ("t", *SPACE) if axis not in keys and axis not in said]
    axes: list[str] = []
    for axis in said:
        if axis is None or (axis in SPACE and (axis in axes or ("t" in keys and axis in keys))):
            axis = free.pop(0) if free else None
        if axis is None or axis in keys or axis in axes:
            raise InputError(f"both the rows and the columns of this wide table stand for {axis or 'the same axes'}")
        axes.append(axis)
    return axes


def _melted(
    columns: list[Variable],
    keys: dict[str, Variable],
    sets: list[Labelled],
    axes: list[str],
    across: str,
    options: Options,
    notes: list[str],
) -> list[Variable]:
    """Each set of columns becomes one, with gaps where only another set has a column."""
    first, rows = sets[0], columns[0].size
    if any(len(found.coordinates) != len(axes) for found in sets):
        raise InputError("the columns' names hold different numbers of coordinates")
    places = [list(zip(*(along.points.tolist() for along in found.coordinates), strict=True)) for found in sets]
    for found, own in zip(sets, places, strict=True):
        if len(set(own)) < len(own):
            twice = next(found.members[index] for index, place in enumerate(own) if place in own[:index])
            raise InputError(f"repeated coordinates: two columns stand for {columns[twice].name!r}")
    slots = {place: slot for slot, place in enumerate(dict.fromkeys(place for own in places for place in own))}
    check_size(rows * len(slots) * len(sets), "the fields")

    lines = np.repeat(columns[0].attrs.get("lines", np.arange(rows)), len(slots))
    long = []
    for axis, column in keys.items():
        name = column.name if role(column, options) == axis and column.kind not in "Mm" else axis
        unit = column.text("units") or (unit_in(column.name) if name != column.name else "")
        if column.kind not in "iufMm":
            raise InputError(column.attrs.get("fault") or f"the column {column.name} holds no numbers")
        long.append(
            Variable.of(name if name != "T" else "t", column.load().repeat(len(slots)), lines=lines, units=unit)
        )
    for index, (axis, along) in enumerate(zip(axes, first.coordinates, strict=True)):
        points = np.array([place[index] for place in slots], along.points.dtype)
        name = next((name for name, named in options.named.items() if named == axis), axis)
        attrs = {"lines": lines, "units": along.unit or unit_in(across)}
        long.append(
            Variable.of(name, np.tile(points, rows), **attrs, **_numbering(along, axis, columns, first, options, notes))
        )
    for found, own in zip(sets, places, strict=True):
        values = np.full((rows, len(slots)), np.nan)
        for member, place in zip(found.members, own, strict=True):
            values[:, slots[place]] = columns[member].load()
        stem = found.stem if found.stem and (found.stem == "T" or not role_of(found.stem)) else "u"
        long.append(Variable.of(stem, values.ravel(), lines=lines))
    return [replace(column, attrs={**column.attrs, "unfolded": True}) for column in long]


def _numbering(
    along: Along, axis: str, columns: list[Variable], found: Labelled, options: Options, notes: list[str]
) -> dict[str, str]:
    names = f"the columns {listed((columns[index].name for index in found.members), 3)}"
    if along.numbering:
        return {"numbering": names}
    counted = along.points.dtype.kind == "f" and np.array_equal(along.points, np.arange(len(along.points)))
    if counted and not along.axis and axis not in options.grid:
        notes.append(f"The names of {names} are taken as {axis}. If they only count, give --grid {axis}=FIRST:LAST.")
    return {}
