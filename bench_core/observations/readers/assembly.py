"""Checks fields that have their axes in order, and puts them in standard form."""

from dataclasses import replace

import numpy as np

from bench_core.domain.grid import Grid
from bench_core.errors import InputError
from bench_core.observations.operators import AtPoints, OnGrid
from bench_core.observations.readers.boundary import settle_boundary
from bench_core.observations.readers.field_values import check_variation, real_values
from bench_core.observations.readers.limits import check_size
from bench_core.observations.readers.names import SPACE, listed
from bench_core.observations.readers.options import Options
from bench_core.observations.readers.samples import Axis, Samples
from bench_core.observations.readers.scatter import noise_model, rows_of, scattered_run
from bench_core.observations.readers.spacing import MIN_POINTS, lattice
from bench_core.observations.readers.times import check_frames, evened, unwritten_frames
from bench_core.observations.runs import Run

# Below, `values` has the axes (layer, t, field, space). The layers are the replicates, and then their deviations.
_TIME, _FIELD, _SPACE = 1, 2, 3


def assemble(data: Samples, options: Options, notes: list[str]) -> Run:
    names, values, copies = real_values(data, bool(options.fields), notes)
    if data.scattered:
        return scattered_run(names, data.axes, values, copies, options, notes)

    values, t = _measured_frames(values, copies, data.axes[0], notes)
    axes = [replace(data.axes[0], points=t), *data.axes[1:]]
    for index, axis in enumerate(axes):
        points, order = _ascending(axis, notes)
        axes[index] = replace(axis, points=points)
        values = values if order is None else values.take(order, _SPACE + index - 1 if index else _TIME)
    check_frames(len(t))
    axes[0] = replace(axes[0], points=evened(axes[0], notes))
    for axis in axes[1:]:
        if len(axis.points) < MIN_POINTS:
            raise InputError(
                f"too few points: {axis.name} has {len(axis.points)}, and at least {MIN_POINTS} are needed"
            )
    lattices = [found for axis in axes[1:] if (found := lattice(axis.points))]
    if len(lattices) < len(axes) - 1:
        return scattered_run(names, *rows_of(axes, values, copies), copies, options, notes, described=True)
    origin, spacing, indices = zip(*lattices, strict=True)
    values = _spread(values, axes[1:], indices, notes)

    mean = values[0] if copies == 1 else _mean(values[:copies])
    check_variation(names, mean)
    boundary, repeating, verdict = settle_boundary(mean, origin, spacing, options.boundary, data.boundary)
    for axis_index in repeating:
        lined_up = np.moveaxis(values, _SPACE + axis_index, 0)
        np.copyto(lined_up[0], lined_up[-1], where=np.isnan(lined_up[0]))
        values = np.moveaxis(lined_up[:-1], 0, _SPACE + axis_index)
    grid = Grid(values.shape[_SPACE:], spacing, origin, boundary)
    for role, axis, points, step in zip(SPACE, axes[1:], grid.coordinates, spacing, strict=False):
        notes.append(f"{axis.described(role, points)}, step {step:.6g}.")
    if gaps := int(np.isnan(values[:copies]).sum()):
        notes.append(f"Gaps: {gaps:,} of {values[:copies].size:,} values are missing.")
    notes.append(verdict)
    return _run(names, axes[0].points, grid, values, copies, options, notes)


def _run(
    names: tuple[str, ...],
    t: np.ndarray,
    grid: Grid,
    values: np.ndarray,
    copies: int,
    options: Options,
    notes: list[str],
) -> Run:
    if copies == 1:
        measured = np.ascontiguousarray(values[0])
        noise = noise_model(names, measured, values[1], options, notes) if len(values) > 1 else None
        return Run(names, measured, OnGrid(t, grid), grid, noise)
    notes.append(f"There are up to {copies} replicates of each value. Methods that need a grid are given their mean.")
    axes, rows = rows_of([Axis("", points) for points in (t, *grid.coordinates)], values, copies)
    times, *places = (np.tile(axis.points, copies) for axis in axes)
    measured, deviations = (part.reshape(-1, len(names)) for part in (rows[:copies], rows[copies:]))
    known = np.isfinite(measured).any(axis=1)
    noise = noise_model(names, measured[known], deviations[known], options, notes) if deviations.size else None
    return Run(names, measured[known], AtPoints(times[known], np.column_stack(places)[known]), grid, noise)


def _mean(replicates: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return np.nansum(replicates, axis=0) / np.isfinite(replicates).sum(axis=0)


def _measured_frames(values: np.ndarray, copies: int, time: Axis, notes: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Without the frames that hold nothing. This comes first, since their times may never have been written either."""
    t = time.points.astype(np.float64)
    empty = np.isnan(values[:copies]).all(axis=(0, *range(_FIELD, values.ndim)))
    if empty.any():
        notes.append(f"Gaps: dropped the frames that hold no value, at t = {listed(f'{s:.6g}' for s in t[empty])}.")
        t, values = t[~empty], values[:, ~empty]
    if count := unwritten_frames(values[0], t):
        notes.append(f"Gaps: dropped the last {count} frames, which are all zero, as if they had never been written.")
        t, values = t[:-count], values[:, :-count]
    return values, t


def _ascending(axis: Axis, notes: list[str]) -> tuple[np.ndarray, np.ndarray | None]:
    """The sorted points, and the order that sorts them if they need one."""
    points = axis.points.astype(np.float64)
    if not np.isfinite(points).all():
        raise InputError(f"the coordinate {axis.name} has missing or infinite values")
    order = np.argsort(points, kind="stable")
    if (repeated := np.diff(points[order]) == 0).any():
        raise InputError(
            f"repeated coordinates: {axis.name} holds {points[order][1:][repeated][0]:.10g} more than once"
        )
    if (np.diff(order) == 1).all():
        return points, None
    notes.append(f"{axis.name} {'descends, and was reversed' if (np.diff(order) == -1).all() else 'was sorted'}.")
    return points[order], order


def _spread(values: np.ndarray, axes: list[Axis], indices: tuple[np.ndarray, ...], notes: list[str]) -> np.ndarray:
    """With gaps at the points that an otherwise even grid lacks."""
    shape = (*values.shape[:_SPACE], *(int(index[-1]) + 1 for index in indices))
    if shape == values.shape:
        return values
    check_size(int(np.prod(shape)), "the fields on an even grid")
    for axis, count in zip(axes, shape[_SPACE:], strict=True):
        if count > len(axis.points):
            notes.append(f"Gaps: {axis.name} lacks {count - len(axis.points)} of {count} evenly spaced points.")
    spread = np.full(shape, np.nan)
    spread[np.ix_(*map(np.arange, shape[:_SPACE]), *indices)] = values
    return spread
