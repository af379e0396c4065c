"""Picks the fields among a file's arrays, and brings them to the axes (t, x), (t, x, y) or (t, x, y, z)."""

import re
from collections.abc import Callable
from functools import cache, partial
from itertools import permutations

import numpy as np

from bench_core.errors import InputError
from bench_core.observations.readers import limits
from bench_core.observations.readers.companions import accompanied, find_companions
from bench_core.observations.readers.coordinates import Coordinate, find_coordinates
from bench_core.observations.readers.masks import as_codes
from bench_core.observations.readers.matching import Match, Order, decide, match
from bench_core.observations.readers.names import MAX_FIELDS, check_choice, is_derivative, listed, role_of
from bench_core.observations.readers.options import Options
from bench_core.observations.readers.replicates import REPLICATE
from bench_core.observations.readers.samples import Axis, Measured, Samples
from bench_core.observations.readers.variables import Variable

_RUNS = re.compile("sample|batch|run|member|ensemble|reali[sz]ation|trajector", re.IGNORECASE)
_REPLICATES = re.compile(rf"(?:{REPLICATE})s?", re.IGNORECASE)


def arrange(variables: list[Variable], options: Options, notes: list[str]) -> Samples:
    @cache
    def coordinates(group: tuple[str, ...]) -> dict[str, list[Coordinate]]:
        return find_coordinates(variables, group, options)

    def matched(variable: Variable) -> Match:
        return match(variable, variables, coordinates(variable.group), options)

    if options.fields:
        requests = [_requested(name, variables) for name in options.fields]
        chosen = [(matched(variable), index) for variable, index in requests]
        groups = {variable.group for variable, _ in requests}
        owners = [v for v in variables if v.group in groups and v.numeric and len(v.lengths) > 1]
        companions = find_companions(_beside(groups, variables, options), owners, options)
    else:
        candidates = [
            variable
            for variable in _candidates(variables)
            if all(c.variable is not variable for found in coordinates(variable.group).values() for c in found)
        ]
        matches = _fitting(candidates, matched, variables)
        owners = [found.variable for found in matches]
        companions = find_companions(_beside({v.group for v in owners}, variables, options), owners, options)
        matches = [found for found in matches if all(found.variable is not c.variable for c in companions)]
        chosen = [(found, None) for found in _fields_among(matches, variables)]

    orders = [decide(found, variables, notes) for found, _ in chosen]
    limits.check_size(
        sum(_count(found, order, index) for (found, index), order in zip(chosen, orders, strict=True)), "the fields"
    )
    fields: list[Measured] = []
    used = {v for found, _ in chosen for v in (found.variable, *(c.variable for c in found.coordinates.values()))}
    for (found, index), order in zip(chosen, orders, strict=True):
        notes.append(f"Read {found.variable} with the axes ({', '.join(order)}).")
        for part, field in _load(found, order, index, variables, alone=len(chosen) == 1):
            aligned = partial(_aligned, found, order, part)
            field, applied = accompanied(field, found.variable.name, companions, aligned, options, notes)
            fields.append(field)
            used.update(applied)
    axes = _shared_axes([found for found, _ in chosen], [field.values[0] for field in fields], notes)
    if unused := [variable.path for variable in variables if variable not in used]:
        notes.append(f"Not used: {listed(unused)}.")
    return Samples(axes, fields, boundary=chosen[0][0].variable.attrs.get("boundary"))


def _beside(groups: set[tuple[str, ...]], variables: list[Variable], options: Options) -> list[Variable]:
    """The arrays that may accompany the fields of these groups: those in them or above them, and any that is named."""
    above = {group[:depth] for group in groups for depth in range(len(group) + 1)}
    near = [v for v in variables if v.group in above or v.path in (options.keep or ())]
    return [variable for variable in near if variable.size <= limits.MAX_VALUES]


def _candidates(variables: list[Variable]) -> list[Variable]:
    """The arrays that could be fields, with those of the most axes first. One with several names counts once."""
    arrays = [variable for variable in variables if variable.numeric and len(variable.lengths) > 1]
    plain = [variable for variable in arrays if not variable.attrs.get("spare")]
    if plain:
        lengths = {v.size for v in variables if len(v.lengths) == 1 and role_of(v.name) == "t"}
        timed = not lengths or any(lengths & set(v.lengths) and not role_of(v.name) for v in plain)
        arrays = plain if timed else arrays
    unique: dict[object, Variable] = {}
    for variable in sorted(arrays, key=lambda variable: "link" in variable.attrs):
        unique.setdefault(variable.attrs.get("identity", variable), variable)
    arrays = list(unique.values())
    if not arrays:
        faults = [variable for variable in variables if variable.attrs.get("fault")]
        if telling := [v for v in faults if " string object" not in v.attrs["fault"]]:
            raise InputError(telling[0].attrs["fault"])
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
    matches = [found for found in matches if not is_derivative(found.variable.name, names, most - 1)]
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
        for variable in variables:
            if not found and wanted in (variable.name, variable.path) and variable.attrs.get("fault"):
                raise InputError(variable.attrs["fault"])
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
    if position is not None and index is None and not _counts_replicates(variable, position):
        runs = variable.name == "tensor" or _RUNS.search("".join(variable.long_dims[position:][:1]))
        if length > MAX_FIELDS or runs:
            raise InputError(
                f"{variable} has an axis of length {length} without a coordinate; if it counts runs or fields, "
                f"choose, as in --fields '{variable.path}[0]'; if it is space, add its coordinate"
            )
    return variable.size // (1 if index is None else length)


def _counts_replicates(variable: Variable, position: int) -> bool:
    return bool(_REPLICATES.fullmatch("".join(variable.long_dims[position:][:1])))


def _standard(found: Match, order: Order, values: np.ndarray) -> np.ndarray:
    """From the file's order to (field or replicate, t, space)."""
    if values.ndim < len(order) or "field" not in order:
        values, order = values[None], ("field", *(axis for axis in order if axis != "field"))
    return values.transpose([order.index(axis) for axis in ("field", *found.coordinates)])


def _load(
    found: Match, order: Order, index: int | None, variables: list[Variable], alone: bool
) -> list[tuple[int | None, Measured]]:
    """The array's fields, each with its index along the axis that has no coordinate."""
    variable = found.variable
    position = order.index("field") if "field" in order else None
    if position is not None and index is not None:
        return [
            (index, Measured(f"{variable.name}[{index}]", _standard(found, order, variable.load((position, index)))))
        ]
    parts = _standard(found, order, variable.load())
    if position is None or _counts_replicates(variable, position):
        return [(None, Measured(variable.name, parts))]
    labels = [f"{variable.name}[{i}]" if alone else f"{variable.name}{i}" for i in range(len(parts))]
    for other in variables:
        if (other.name,) == variable.long_dims[position:][:1] and other.kind in "USO" and other.size == len(parts):
            labels = list(other.load().astype(str))
    return [(i, Measured(label, parts[i : i + 1])) for i, label in enumerate(labels)]


def _aligned(found: Match, order: Order, part: int | None, companion: Variable) -> np.ndarray | None:
    """A companion over some or all of a field's axes, such as a mask over space, in the field's standard form."""
    lengths, dims, own = found.variable.lengths, found.variable.long_dims, companion.long_dims
    places = [
        chosen
        for chosen in permutations(range(len(lengths)), len(companion.lengths))
        if tuple(lengths[i] for i in chosen) == companion.lengths
        and not (own and all(own) and dims and all(dims) and tuple(dims[i] for i in chosen) != own)
    ]
    if not places:
        return None
    # Where lengths leave a choice, it has the field's own order, and spans space rather than time.
    chosen = min(places, key=lambda chosen: (list(chosen) != sorted(chosen), order.index("t") in chosen))
    values = as_codes(companion.load()).transpose(np.argsort(chosen))
    values = _standard(found, order, values.reshape([n if i in chosen else 1 for i, n in enumerate(lengths)]))
    return values if part is None or len(values) == 1 else values[part : part + 1]


def _shared_axes(matches: list[Match], fields: list[np.ndarray], notes: list[str]) -> list[Axis]:
    shape, first = fields[0].shape, matches[0]
    if any(values.shape != shape for values in fields) or not all(
        np.array_equal(coordinate.points, first.coordinates[axis].points, equal_nan=True)
        for other in matches
        for axis, coordinate in other.coordinates.items()
    ):
        raise InputError(f"{listed(m.variable for m in matches)} are on different grids; choose with --fields")
    axes = []
    for (role, coordinate), length in zip(first.coordinates.items(), shape, strict=True):
        name = coordinate.variable.path
        if len(coordinate.points) > length and not coordinate.span:
            notes.append(f"{name} has one entry more than there are frames, as in PDEBench; its last was left out.")
        numbers = first.variable.attrs.get("frames") if role == "t" else None
        axes.append(Axis(name, coordinate.first(length, numbers), coordinate.unit))
    return axes
