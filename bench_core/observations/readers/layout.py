"""Picks the fields among a file's arrays, and brings them to the axes (t, x) or (t, x, y)."""

import re
from collections.abc import Callable
from functools import cache

import numpy as np

from bench_core.errors import InputError
from bench_core.observations.readers.assembly import Axis, Gridded
from bench_core.observations.readers.coordinates import Coordinate, find_coordinates
from bench_core.observations.readers.matching import Match, Order, decide, match
from bench_core.observations.readers.names import MAX_FIELDS, check_choice, is_derivative, listed
from bench_core.observations.readers.options import Options
from bench_core.observations.readers.variables import Variable, check_size

_RUNS = re.compile("sample|batch|run|member|ensemble|reali[sz]ation|trajector", re.IGNORECASE)


def arrange(variables: list[Variable], options: Options, notes: list[str]) -> Gridded:
    @cache
    def coordinates(group: tuple[str, ...]) -> dict[str, list[Coordinate]]:
        return find_coordinates(variables, group, options)

    def matched(variable: Variable) -> Match:
        return match(variable, variables, coordinates(variable.group), options)

    if options.fields:
        requests = [_requested(name, variables) for name in options.fields]
        chosen = [(matched(variable), index) for variable, index in requests]
    else:
        candidates = [
            variable
            for variable in _candidates(variables)
            if all(c.variable is not variable for found in coordinates(variable.group).values() for c in found)
        ]
        chosen = [(found, None) for found in _fields_among(_fitting(candidates, matched, variables), variables)]

    orders = [decide(found, variables, notes) for found, _ in chosen]
    check_size(
        sum(_count(found, order, index) for (found, index), order in zip(chosen, orders, strict=True)), "the fields"
    )
    fields: list[tuple[str, np.ndarray]] = []
    for (found, index), order in zip(chosen, orders, strict=True):
        fields += _load(found, order, index, variables, alone=len(chosen) == 1)
        notes.append(f"Read {found.variable} with the axes ({', '.join(order)}).")
    axes = _shared_axes([found for found, _ in chosen], [values for _, values in fields], notes)
    used = {v for found, _ in chosen for v in (found.variable, *(c.variable for c in found.coordinates.values()))}
    if unused := [variable.path for variable in variables if variable not in used]:
        notes.append(f"Not used: {listed(unused)}.")
    return Gridded(axes, fields)


def _candidates(variables: list[Variable]) -> list[Variable]:
    """The arrays that could be fields, with those of the most axes first."""
    arrays = [variable for variable in variables if variable.numeric and len(variable.lengths) > 1]
    if pickled := [variable.path for variable in variables if variable.attrs.get("pickled") and not arrays]:
        raise InputError(f"{listed(pickled)} holds pickled objects, which are never loaded; save plain numeric arrays")
    if not arrays:
        raise InputError(
            f"no numeric array has several frames and several points; the arrays are {listed(variables) or 'none'}"
        )
    repeated = [v for v in arrays if v.name == arrays[0].name and v.group != arrays[0].group]
    if len(repeated) > 20:
        raise InputError(f"{len(repeated) + 1} groups hold {arrays[0].name}; choose, as in --fields {arrays[0].path}")
    return sorted(arrays, key=lambda variable: (-len(variable.lengths), -variable.size))


def _fitting(
    candidates: list[Variable], matched: Callable[[Variable], Match], variables: list[Variable]
) -> list[Match]:
    """The arrays that fit the coordinates. The others are unrelated, unless one looks like the main field."""
    matches, failures = [], {}
    for variable in candidates:
        try:
            matches.append(matched(variable))
        except InputError as error:
            failures[variable] = error
    if not matches:
        raise next(iter(failures.values()), InputError(f"there are only coordinates: {listed(variables)}"))
    best = matches[0]
    for variable, failure in failures.items():
        fuller = len(variable.lengths) > len(best.variable.lengths) and set(best.variable.lengths) <= set(
            variable.lengths
        )
        main = fuller or variable.name.lower() in ("u", "uu", "usol")
        if main and not is_derivative(variable.name, [best.variable.name]):
            raise failure
    return matches


def _fields_among(matches: list[Match], variables: list[Variable]) -> list[Match]:
    most = max(len(found.coordinates) for found in matches)
    matches = [found for found in matches if len(found.coordinates) == most]
    names = [found.variable.name for found in matches]
    matches = [found for found in matches if not is_derivative(found.variable.name, names)]
    matches.sort(key=lambda found: variables.index(found.variable))
    names = [found.variable.name for found in matches]
    if len(set(names)) < len(names):
        raise InputError(f"there are several runs ({listed(m.variable.path for m in matches)}); choose with --fields")
    check_choice(names)
    return matches


def _requested(name: str, variables: list[Variable]) -> tuple[Variable, int | None]:
    """The array that an entry of `--fields` names, and the index in `u[1]`."""
    indexed = re.fullmatch(r"(.+)\[(\d+)\]", name)
    wanted, index = (indexed[1], int(indexed[2])) if indexed else (name, None)
    arrays = [variable for variable in variables if variable.numeric and len(variable.lengths) > 1]
    found = (
        [v for v in arrays if wanted.lstrip("/") in (v.path, v.path.replace("/", "."))]
        or [v for v in arrays if v.name == wanted]
        or [v for v in arrays if v.name.lower() == wanted.lower()]
    )
    if len(found) != 1:
        cause = "several arrays are" if found else "no numeric array over time and space is"
        raise InputError(f"{cause} called {wanted!r}; the choices are {listed(v.path for v in found or arrays)}")
    return found[0], index


def _count(found: Match, order: Order, index: int | None) -> int:
    """How many values will be loaded. Raises if the axis without a coordinate cannot be one of fields."""
    variable = found.variable
    position = order.index("field") if "field" in order else None
    length = 1 if position is None else variable.lengths[position]
    if index is not None and index >= length:
        raise InputError(f"{variable.path}[{index}] does not exist: the indices go from 0 to {length - 1}")
    if position is not None and index is None:
        runs = variable.name == "tensor" or _RUNS.search("".join(variable.long_dims[position:][:1]))
        if length > MAX_FIELDS or runs:
            raise InputError(
                f"{variable} has an axis of length {length} without a coordinate; if it counts runs or fields, "
                f"choose, as in --fields '{variable.path}[0]'; if it is space, add its coordinate"
            )
    return variable.size // (1 if index is None else length)


def _load(
    found: Match, order: Order, index: int | None, variables: list[Variable], alone: bool
) -> list[tuple[str, np.ndarray]]:
    variable = found.variable
    rest = [axis for axis in order if axis != "field"]
    standard = [rest.index(axis) for axis in found.coordinates]
    if "field" not in order:
        return [(variable.name, variable.load().transpose(standard))]
    position = order.index("field")
    if index is not None:
        return [(f"{variable.name}[{index}]", variable.load((position, index)).transpose(standard))]
    parts = np.moveaxis(variable.load(), position, 0)
    labels = [f"{variable.name}[{i}]" if alone else f"{variable.name}{i}" for i in range(len(parts))]
    for other in variables:
        if (other.name,) == variable.long_dims[position:][:1] and other.kind in "USO" and other.size == len(parts):
            labels = list(other.load().astype(str))
    return [(label, part.transpose(standard)) for label, part in zip(labels, parts, strict=True)]


def _shared_axes(matches: list[Match], fields: list[np.ndarray], notes: list[str]) -> list[Axis]:
    shape, first = fields[0].shape, matches[0]
    if any(values.shape != shape for values in fields) or not all(
        np.array_equal(coordinate.points, first.coordinates[axis].points, equal_nan=True)
        for other in matches
        for axis, coordinate in other.coordinates.items()
    ):
        raise InputError(f"{listed(m.variable for m in matches)} are on different grids; choose with --fields")
    axes = []
    for coordinate, length in zip(first.coordinates.values(), shape, strict=True):
        name = coordinate.variable.path
        if len(coordinate.points) > length:
            notes.append(f"{name} has one entry more than there are frames, as in PDEBench; its last was left out.")
        axes.append(Axis(name, coordinate.first(length), coordinate.unit))
    return axes
