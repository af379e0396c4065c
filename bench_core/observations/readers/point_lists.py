"""Grids that were flattened to a list of points, as in the files of physics-informed networks."""

import numpy as np

from bench_core.observations.readers.coordinates import numbers, role
from bench_core.observations.readers.names import LETTERS, MAX_FIELDS, plainness
from bench_core.observations.readers.options import Options
from bench_core.observations.readers.variables import Variable, check_size


def as_columns(variables: list[Variable], options: Options, notes: list[str]) -> list[Variable]:
    """Long-form columns from times (T), points (N × 2, or N each for x and y) and fields (N × T or N × field × T).

    Arrays in any other form are returned as they are.
    """
    named = {
        axis: min(found, key=lambda variable: plainness(variable.name))
        for axis in "txy"
        if (found := [v for v in variables if v.numeric and v.size > 1 and role(v, options) == axis])
    }
    if "t" not in named or "x" not in named or len(named["t"].lengths) > 1:
        return variables
    frames, count = named["t"].size, named["x"].lengths[0]
    shapes = [(count, frames), (frames, count), *((count, parts, frames) for parts in range(2, MAX_FIELDS + 1))]
    fields = [v for v in variables if v.numeric and v.lengths in shapes and v not in named.values()]
    if count == frames or not fields:
        return variables
    if named["x"].lengths == (count, 2) and "y" not in named:
        x, y = named["x"].load().T
    elif "y" in named and named["x"].lengths == named["y"].lengths == (count,):
        x, y = named["x"].load(), named["y"].load()
    else:
        return variables
    if 2 * len(np.unique(x)) > count:
        return variables

    check_size(sum(field.size for field in fields) + 3 * count * frames, "the table of points")
    notes.append(f"{named['x']} lists the points of a grid, which was put together again.")
    columns = {"t": np.tile(numbers(named["t"])[0], count), "x": x.repeat(frames), "y": y.repeat(frames)}
    for field in fields:
        values = field.load().T if field.lengths[0] == frames else field.load()
        if values.ndim == 2:
            columns[field.name] = values.ravel()
        else:
            velocity = field.name.lower() in ("u", "u_star") and not any(f.name.lower()[0] == "v" for f in fields)
            for index in range(values.shape[1]):
                columns[LETTERS[index] if velocity else f"{field.name}{index}"] = values[:, index].ravel()
    return [Variable.of(name, values) for name, values in columns.items()]
