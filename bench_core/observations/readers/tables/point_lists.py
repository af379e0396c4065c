"""Arrays that are tables: lists of points, as in the files of physics-informed networks, and unnamed columns."""

import numpy as np

from bench_core.errors import InputError
from bench_core.observations.readers.coordinates import numbers, role
from bench_core.observations.readers.limits import check_size
from bench_core.observations.readers.names import LETTERS, MAX_FIELDS, SPACE, plainness
from bench_core.observations.readers.options import Options
from bench_core.observations.readers.spacing import MIN_POINTS
from bench_core.observations.readers.variables import Variable


def as_columns(variables: list[Variable], options: Options, notes: list[str]) -> list[Variable]:
    """Long-form columns from arrays of either kind. Arrays in any other form are returned as they are."""
    if options.grid:
        return variables
    return _from_points(variables, options, notes) or _from_matrix(variables, options, notes) or variables


def _from_matrix(variables: list[Variable], options: Options, notes: list[str]) -> list[Variable] | None:
    """A lone matrix with a row for each time and point, whose columns `--axes` names or their values give away."""
    arrays = [variable for variable in variables if variable.numeric and variable.size > 1]
    if len(arrays) != 1 or len(arrays[0].lengths) != 2 or any(v.name.lower() == "dt" for v in variables):
        return None
    matrix = arrays[0]
    width = min(matrix.lengths)
    if not 3 <= width <= 1 + len(SPACE) + MAX_FIELDS or max(matrix.lengths) < MIN_POINTS**2:
        return None
    columns = matrix.load().T if matrix.lengths[1] == width else matrix.load()
    roles = list(options.axes) or _roles_shown(columns.real)
    if not roles or len(roles) > width:
        raise InputError(
            f"{matrix} has no coordinates; if it has a row for each time and point, say what its columns are, as in "
            "--axes x,t,u; if it is one field, give the ends of each axis, as in --grid t=0:1,x=0:1"
        )
    roles += ["field"] * (width - len(roles))
    letters = iter((*LETTERS, *(f"u{index}" for index in range(3, width))))
    names = [next(letters) if role == "field" else role for role in roles]
    how = "as given" if options.axes else "since each time repeats the same places; otherwise give --axes"
    notes.append(f"{matrix} is a table with the columns {', '.join(names)}, {how}.")
    return [Variable.of(name, values) for name, values in zip(names, columns, strict=True)]


def _roles_shown(columns: np.ndarray) -> list[str] | None:
    """Time is the one coordinate at each of whose values all places recur. On a full grid, any could be it."""
    rows = columns.shape[1]
    indices = [np.unique(column, return_inverse=True)[1] for column in columns]
    keys = [i for i, index in enumerate(indices) if MIN_POINTS <= index.max() + 1 <= rows / MIN_POINTS]
    if keys != list(range(len(keys))) or not 2 < len(keys) <= 1 + len(SPACE) or len(keys) == len(columns):
        return None

    def distinct(chosen: list[int]) -> int:
        joint = indices[chosen[0]]
        for i in chosen[1:]:
            joint = np.unique(joint * (indices[i].max() + 1) + indices[i], return_inverse=True)[1]
        return int(joint.max()) + 1

    times = [i for i in keys if distinct([i]) * distinct([j for j in keys if j != i]) == rows]
    space = iter(SPACE)
    return ["t" if i in times else next(space) for i in keys] if len(times) == 1 and distinct(keys) == rows else None


def _from_points(variables: list[Variable], options: Options, notes: list[str]) -> list[Variable] | None:
    """From times (T), points (N × 2, N × 3, or N for each axis) and fields (N × T or N × field × T)."""
    named = {
        axis: min(found, key=lambda variable: plainness(variable.name))
        for axis in ("t", *SPACE)
        if (found := [v for v in variables if v.numeric and v.size > 1 and role(v, options) == axis])
    }
    if "t" not in named or "x" not in named or len(named["t"].lengths) > 1:
        return None
    frames, count = named["t"].size, named["x"].lengths[0]
    shapes = [(count, frames), (frames, count), *((count, parts, frames) for parts in range(2, MAX_FIELDS + 1))]
    fields = [v for v in variables if v.numeric and v.lengths in shapes and v not in named.values()]
    if count == frames or not fields:
        return None
    if named["x"].lengths in ((count, 2), (count, 3)) and "y" not in named:
        places = list(named["x"].load().T)
    elif "y" in named and named["x"].lengths == named["y"].lengths == (count,):
        places = [named[axis].load() for axis in SPACE if axis in named and named[axis].lengths == (count,)]
        # Beside an x that only rises or falls, a vector called y is something else, such as the initial state.
        fuller = any(len(v.lengths) > 2 and v.lengths.count(count) > 1 for v in variables)
        if fuller or abs(np.sign(np.diff(places[0].real.astype(float))).sum()) == count - 1:
            return None
    else:
        return None

    check_size(sum(field.size for field in fields) + (1 + len(places)) * count * frames, "the table of points")
    notes.append(f"{named['x']} lists the points at which the fields are given.")
    times, unit = numbers(named["t"])
    columns = {"t": np.tile(times, count)} | {axis: at.repeat(frames) for axis, at in zip(SPACE, places, strict=False)}
    for field in fields:
        values = field.load().T if field.lengths[0] == frames else field.load()
        if values.ndim == 2:
            columns[field.name] = values.ravel()
        else:
            velocity = field.name.lower() in ("u", "u_star") and not any(f.name.lower()[0] == "v" for f in fields)
            for index in range(values.shape[1]):
                columns[LETTERS[index] if velocity else f"{field.name}{index}"] = values[:, index].ravel()
    return [
        Variable.of(name, values, units=unit if name == "t" else "", unfolded=True) for name, values in columns.items()
    ]
