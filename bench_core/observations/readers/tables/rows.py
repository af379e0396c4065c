"""Checks on the rows of a table: those that share a time and place, and a table that breaks off."""

import math
from itertools import permutations

import numpy as np

from bench_core.errors import InputError
from bench_core.observations.readers.names import listed
from bench_core.observations.readers.samples import Axis
from bench_core.observations.readers.seams import rms
from bench_core.observations.readers.spacing import MIN_POINTS, lattice
from bench_core.observations.readers.variables import Variable

# Repeated rows are replicates if they differ by less than this share of a field's standard deviation.
_AGREEMENT = 0.5


def row_name(column: Variable, index: int, rows: np.ndarray | slice = slice(None)) -> str:
    """Where the row at `index` among `rows` stands in the file."""
    index = index if isinstance(rows, slice) else int(rows[index])
    return f"line {column.attrs['lines'][index]}" if "lines" in column.attrs else f"row {index}"


def repeats(
    cells: np.ndarray,
    fields: list[np.ndarray],
    indices: list[np.ndarray],
    axes: list[Axis],
    column: Variable,
    rows: np.ndarray | slice,
) -> np.ndarray:
    """How many earlier rows have the same cell as each row.

    Such rows must look like replicates in `fields`. Exact copies come from pasting, and rows that differ widely from
    another run or from a coordinate that was not recognised.
    """
    order = np.argsort(cells, kind="stable")
    again = np.concatenate([[False], np.diff(cells[order]) == 0])
    layers = np.zeros(len(cells), int)
    if not again.any():
        return layers
    earlier, later = order[np.flatnonzero(again) - 1], order[again]
    apart = [(rms(np.abs(values[later] - values[earlier])), np.nanstd(values)) for values in fields]
    if fields and (not any(d > 0 for d, _ in apart) or any(d > _AGREEMENT * spread for d, spread in apart)):
        first, second = (row_name(column, row[0], rows) for row in (earlier, later))
        place = listed(f"{a.name} = {a.points[index[later[0]]]:.10g}" for a, index in zip(axes, indices, strict=True))
        raise InputError(
            f"repeated coordinates: {first} and {second} both have {place}; "
            "remove one, or tell them apart in a column called run or replicate"
        )
    position = np.arange(len(cells))
    layers[order] = position - np.maximum.accumulate(np.where(again, 0, position))
    return layers


def check_thousands(axis: Axis) -> None:
    """Refuses 925, 975, 1.025, 1.075, where points mark thousands and nothing else in the file has shown it."""
    points = axis.points
    fractional = points[points != points.round()]
    if len(points) > MIN_POINTS and fractional.size and fractional[0] >= 1:
        meant = np.unique(np.where((points >= 1) & (points <= np.ceil(fractional[-1])), 1000 * points, points).round(6))
        if not lattice(points) and np.ptp(np.diff(meant)) == 0:
            raise InputError(
                f"{fractional[0]:g} in the column {axis.name} seems to have a point between thousands; save it without"
            )


def check_complete(indices: list[np.ndarray], axes: list[Axis], column: Variable, rows: np.ndarray | slice) -> None:
    """Refuses a table that is complete and in order until it breaks off."""
    shape, count = [len(axis.points) for axis in axes], len(indices[0])
    if missing := math.prod(shape) - count:
        forwards = [index if index[0] == 0 else n - 1 - index for index, n in zip(indices, shape, strict=True)]
        for nesting in permutations(range(len(shape))):
            position = np.ravel_multi_index([forwards[i] for i in nesting], [shape[i] for i in nesting])
            if np.array_equal(position, np.arange(count)):
                raise InputError(
                    f"the table is truncated: it breaks off at {row_name(column, count - 1, rows)}, {missing:,} rows "
                    f"short of a full grid; remove the rows of the last {axes[nesting[0]].name}, or add empty cells"
                )
