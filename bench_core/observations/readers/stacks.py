"""Joins the arrays of single frames into arrays over time."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bench_core.errors import InputError
from bench_core.observations.readers.names import role_of
from bench_core.observations.readers.variables import Variable


def stacked(name: str, frames: Sequence[Variable], group: tuple[str, ...] = (), /, **attrs: Any) -> Variable:
    """One array whose first axis counts the frames. They are loaded one by one, and only when it is."""
    first = frames[0]

    def load(index: Any) -> np.ndarray:
        values = np.array([frame.load()[index[1:]] for frame in frames])
        return values[index[0]]

    dims = ("", *first.long_dims) if any(first.dims) else ()
    attrs = {"units": first.text("units"), **attrs}
    return Variable(name, (len(frames), *first.lengths), first.kind, load, group, dims, attrs)


def merged(frames: Sequence[Sequence[Variable]], /, **attrs: Any) -> list[Variable]:
    """Each array that all frames have, stacked. Positions must be the same in all, and are kept once."""
    by_path = [{variable.path: variable for variable in frame} for frame in frames]
    variables = []
    for first in frames[0]:
        series = [frame[first.path] for frame in by_path if first.path in frame]
        if first.kind not in "biufcMm" or len(series) < len(frames):
            continue
        if role_of(first.name) in ("x", "y", "z") and len(first.lengths) == 1:
            points = first.load()
            if not all(np.array_equal(points, other.load()) for other in series[1:]):
                raise InputError(f"{first.path} differs between the frames; give them as one table, with a column t")
            variables.append(first)
        else:
            order = {"first": "t"} if first.lengths else {}
            variables.append(stacked(first.name, series, first.group, **order, **attrs))
    return variables
