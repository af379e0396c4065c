"""Runs whose points lie on no even grid."""

import math

import numpy as np

from bench_core.domain.boundaries import Periodic, boundary_text, parse_boundary
from bench_core.domain.grid import Grid
from bench_core.errors import InputError
from bench_core.observations.noise import Uncertainties
from bench_core.observations.operators import AtPoints
from bench_core.observations.readers.field_values import check_variation
from bench_core.observations.readers.limits import check_size
from bench_core.observations.readers.names import SPACE
from bench_core.observations.readers.options import Options
from bench_core.observations.readers.samples import Axis
from bench_core.observations.readers.spacing import MIN_ON_LATTICE, MIN_POINTS, distinct, lattice
from bench_core.observations.readers.times import check_frames
from bench_core.observations.readers.uneven import OnUnevenGrid
from bench_core.observations.runs import Run

# Values that share a time, on average, for the times to count as frames.
_MIN_PER_FRAME = 4
# The share of an uneven grid's values that must be there to interpolate between them.
_MIN_FULL = 0.75


def rows_of(axes: list[Axis], values: np.ndarray, copies: int) -> tuple[list[Axis], np.ndarray]:
    """From (layer, t, field, space) to (layer, row, field), with a row for each time and point that has a value."""
    known = np.isfinite(values[:copies]).any(axis=(0, 2))
    placed = [Axis(axis.name, axis.points[at], axis.unit) for axis, at in zip(axes, np.nonzero(known), strict=True)]
    return placed, np.moveaxis(values, 2, -1)[:, known]


def noise_model(
    names: tuple[str, ...], values: np.ndarray, deviations: np.ndarray, options: Options, notes: list[str]
) -> Uncertainties | None:
    """Fields are on axis 1. A value without a positive uncertainty gets its field's median, so it has a weight."""
    deviations = deviations.copy()
    for index, name in enumerate(names):
        own = deviations[:, index]
        given = np.isfinite(own) & (own > 0)
        if name in options.inputs:  # It is not fitted, so it needs none.
            own[~given] = 0
            continue
        if not given.any():
            notes.append(f"The uncertainties are not used, since {name} has none above zero.")
            return None
        if lacking := int((~given & np.isfinite(values[:, index])).sum()):
            notes.append(f"{lacking:,} values of {name} have no uncertainty above zero, and were given the median.")
        own[~given] = np.median(own[given])
    return Uncertainties(deviations)


def scattered_run(
    names: tuple[str, ...],
    axes: list[Axis],
    values: np.ndarray,
    copies: int,
    options: Options,
    notes: list[str],
    described: bool = False,
) -> Run:
    """`values` has the axes (layer, row, field). With `described`, the notes have told of the times already."""
    t, *space = (np.tile(axis.points.astype(np.float64), copies) for axis in axes)
    measured, deviations = (part.reshape(-1, len(names)) for part in (values[:copies], values[copies:]))
    known = np.isfinite(measured).any(axis=1)
    t, places, measured = t[known], np.column_stack(space)[known], measured[known]
    frames = distinct(t)[0]
    check_frames(len(frames))
    check_variation(names, measured)
    if not described:
        notes.append(f"{axes[0].described('t', frames)}.")

    lines = [distinct(points) for points in places.T]
    for role, axis, (points, _) in zip(SPACE, axes[1:], lines, strict=False):
        if len(points) < MIN_POINTS:
            raise InputError(f"too few points: {axis.name} has {len(points)}, and at least {MIN_POINTS} are needed")
        notes.append(f"{axis.described(role, points)}, uneven or scattered.")
    place = lines[0][1]
    for points, index in lines[1:]:
        place = distinct(place * len(points) + index)[1]
    count = int(place.max()) + 1
    shared = len(frames) * _MIN_PER_FRAME <= len(t)
    # Sensors that move have as many places as rows, but resolve no more than those of one frame do.
    per_frame = len(t) / len(frames) if shared else len(t) ** (len(lines) / (len(lines) + 1))
    domain = _domain([points for points, _ in lines], count, min(count, 2 * per_frame), options.boundary)
    check_size(math.prod(domain.shape) * len(names) * (len(frames) if shared else 1), "the nearest grid")
    full = shared and len(t) >= _MIN_FULL * copies * len(frames) * math.prod(len(points) for points, _ in lines)
    operator = (OnUnevenGrid if full else AtPoints)(t, places)
    notes.append(
        f"The {len(t):,} values at {count:,} places lie on no even grid. For methods that need one, they are "
        f"{operator.gridding} {' × '.join(map(str, domain.shape))} points."
    )
    said = "as given" if options.boundary else "since none is detected for scattered points"
    notes.append(f"Boundary: {domain.boundary}, {said}.")
    noise = noise_model(names, measured, deviations[known], options, notes) if deviations.size else None
    return Run(names, measured, operator, domain, noise)


def _domain(lines: list[np.ndarray], places: int, sensors: float, boundary: str | None) -> Grid:
    """The box around the places, with about one grid point for each sensor. `lines` are their distinct coordinates."""
    names = SPACE[: len(lines)]
    sides = parse_boundary(boundary or "data", names, "data")
    periodic = [isinstance(lower, Periodic) for lower, _ in sides]
    text = boundary_text(sides, names)
    even = [found for points in lines if (found := lattice(points))]
    shape = tuple(int(index[-1]) + 1 for _, _, index in even)
    if len(even) == len(lines) and places >= MIN_ON_LATTICE * math.prod(shape):
        return Grid(shape, tuple(step for _, step, _ in even), tuple(origin for origin, _, _ in even), text)

    # Across a periodic seam, the outermost places are taken to be as far apart as neighbours are elsewhere.
    extents = np.array([np.ptp(p) + joined * np.median(np.diff(p)) for p, joined in zip(lines, periodic, strict=True)])
    if places == math.prod(map(len, lines)) and sensors >= places:  # An uneven grid keeps its numbers of points.
        shape = tuple(map(len, lines))
    else:
        step = (extents.prod() / sensors) ** (1 / len(lines))
        shape = tuple(int(np.clip(round(e / step), MIN_POINTS, len(p))) for e, p in zip(extents, lines, strict=True))
    lower = tuple(float(points[0]) for points in lines)
    return Grid.spanning(lower, tuple(float(a + e) for a, e in zip(lower, extents, strict=True)), shape, text)
