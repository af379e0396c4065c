"""Checks fields that have their axes in order, and puts them in standard form."""

from dataclasses import dataclass

import numpy as np

from bench_core.domain.fields import Fields
from bench_core.domain.grid import Grid
from bench_core.errors import InputError
from bench_core.observations.readers.boundary import settle_boundary
from bench_core.observations.readers.names import LETTERS, MAX_FIELDS, identifiers, listed
from bench_core.observations.readers.options import Options
from bench_core.observations.readers.spacing import even_spacing

MIN_FRAMES = 5
MIN_POINTS = 5
_NEGLIGIBLE_IMAGINARY = 1e-4
# What loggers write for a missing value. The last is NetCDF's, for values that were never written.
_MARKERS = (-999.0, -999.9, -9999.0, -99999.0, -32768.0, 9999.0, 99999.0, 1e20, -1e30, 1e30, 9.96921e36)


@dataclass(frozen=True, eq=False)
class Axis:
    """A coordinate as the file has it, under the file's name for it."""

    name: str
    points: np.ndarray
    unit: str = ""

    def described(self, role: str, points: np.ndarray) -> str:
        source = "" if self.name == role else f" (from {self.name})"
        return f"{role}{source}: {len(points)} {'frames' if role == 't' else 'points'}, " + " ".join(
            f"{points[0]:.6g} to {points[-1]:.6g} {self.unit}".split()
        )


@dataclass(frozen=True, eq=False)
class Gridded:
    """Labelled fields with the axes (t, x) or (t, x, y)."""

    axes: list[Axis]
    fields: list[tuple[str, np.ndarray]]


def assemble(data: Gridded, options: Options, notes: list[str]) -> Fields:
    names, parts = _real_fields(data.fields, bool(options.fields), notes)
    values = np.stack(parts, axis=1, dtype=np.float64)
    for index, name in enumerate(names):
        _mark_gaps(name, values[:, index], notes)

    coordinates = []
    for position, axis in zip((0, 2, 3), data.axes, strict=False):
        points, order = _ascending(axis, notes)
        coordinates.append(points)
        values = values if order is None else values.take(order, position)
    t, *space = coordinates
    empty = np.isnan(values).all(axis=tuple(range(1, values.ndim)))
    if empty.any():
        notes.append(f"Gaps: dropped the frames that hold no value, at t = {listed(f'{s:.6g}' for s in t[empty])}.")
        t, values = t[~empty], values[~empty]
    if len(t) < MIN_FRAMES:
        raise InputError(f"too few frames: there are {len(t)}, and at least {MIN_FRAMES} are needed")
    t = _times(data.axes[0], t, notes)
    origin, spacing = zip(*map(_uniform, data.axes[1:], space), strict=True)
    _check_variation(names, values)

    kind, values, verdict = settle_boundary(values, origin, spacing, options.boundary)
    grid = Grid(values.shape[2:], spacing, origin, kind)
    for role, axis, points, step in zip("xy", data.axes[1:], grid.coordinates, spacing, strict=False):
        notes.append(f"{axis.described(role, points)}, step {step:.6g}.")
    if gaps := int(np.isnan(values).sum()):
        notes.append(f"Gaps: {gaps:,} of {values.size:,} values are missing.")
    notes.append(verdict)
    return Fields(t, grid, names, np.ascontiguousarray(values))


def _real_fields(
    fields: list[tuple[str, np.ndarray]], keep_order: bool, notes: list[str]
) -> tuple[tuple[str, ...], list[np.ndarray]]:
    labels: list[str] = []
    sources, parts = [], []
    for label, values in fields:
        if np.iscomplexobj(values):
            known = values[np.isfinite(values)]
            imaginary = np.abs(known.imag).max(initial=0)
            if imaginary > _NEGLIGIBLE_IMAGINARY * np.abs(known - known.real[:1]).max(initial=0):
                labels += LETTERS[:2] if len(fields) == 1 else [f"re_{label}", f"im_{label}"]
                sources += [f"the real part of {label}", f"the imaginary part of {label}"]
                parts += [np.where(np.isfinite(values), part, np.nan) for part in (values.real, values.imag)]
                continue
            notes.append(f"{label} is stored as complex; its imaginary part, at most {imaginary:.1g}, was dropped.")
        labels.append(label)
        sources.append(label)
        parts.append(values.real)
    if len(parts) > MAX_FIELDS:
        raise InputError(f"there are {len(parts)} fields ({listed(sources)}); choose one to three with --fields")
    named = list(zip(identifiers(labels), sources, parts, strict=True))
    if not keep_order and all(name in LETTERS for name, _, _ in named):
        named.sort(key=lambda entry: entry[0])
    notes.append(f"Fields: {listed(name if name == source else f'{name} is {source}' for name, source, _ in named)}.")
    return tuple(name for name, _, _ in named), [part for _, _, part in named]


def _mark_gaps(name: str, values: np.ndarray, notes: list[str]) -> None:
    """Turns into NaN what cannot be a measurement: infinities, and a usual marker far from all other values."""
    if (infinite := np.isinf(values)).any():
        notes.append(f"Gaps: {infinite.sum():,} infinite values of {name} are taken as missing.")
        values[infinite] = np.nan
    if np.isnan(values).all():
        raise InputError(f"the field {name} holds no values")
    for extreme in (np.nanmin(values), np.nanmax(values)):
        if np.isclose(extreme, _MARKERS, rtol=1e-6).any():
            rest = values[np.isfinite(values) & (values != extreme)]
            if rest.size and np.abs(rest - extreme).min() > 3 * np.ptp(rest) > 0:
                notes.append(f"Gaps: {extreme:g} lies far from all other values of {name}, and is taken as missing.")
                values[values == extreme] = np.nan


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


def _times(axis: Axis, t: np.ndarray, notes: list[str]) -> np.ndarray:
    """The times, freed of rounding where they are even but for missing frames."""
    steps = np.diff(t)
    multiples = np.rint(steps / steps[steps < 1.5 * steps.min()].mean())
    counts = np.concatenate([[0], multiples.cumsum()])
    even = even_spacing(t, counts, slack=1e-4) if counts[-1] < 10 * len(t) else None
    if even is None:
        notes.append(f"{axis.described('t', t)}, uneven steps of {steps.min():.6g} to {steps.max():.6g}.")
        return t
    origin, step = even
    moved = np.abs(origin + step * counts - t).max() / step
    rounded = f" (evened out by up to {moved:.1%} of a step, taken as rounding)" if moved > 1e-3 else ""
    notes.append(f"{axis.described('t', t)}, step {step:.6g}{rounded}.")
    if missing := int(counts[-1]) + 1 - len(t):
        notes.append(f"Gaps: {missing} of {missing + len(t)} evenly spaced frames are missing.")
    return t if moved < 1e-9 else origin + step * counts


def _uniform(axis: Axis, points: np.ndarray) -> tuple[float, float]:
    if len(points) < MIN_POINTS:
        raise InputError(f"too few points: {axis.name} has {len(points)}, and at least {MIN_POINTS} are needed")
    even = even_spacing(points, np.arange(len(points)), slack=1e-2)
    if even is None:
        steps = np.diff(points)
        raise InputError(
            f"the spatial grid is uneven: the steps of {axis.name} go from {steps.min():.6g} to {steps.max():.6g} "
            f"(after {points[steps.argmax()]:.6g}); interpolate to even steps, or give missing points as NaN"
        )
    return even


def _check_variation(names: tuple[str, ...], values: np.ndarray) -> None:
    for index, name in enumerate(names):
        low, high = np.nanmin(values[:, index]), np.nanmax(values[:, index])
        if high - low <= 1e-14 * abs(high):
            advice = "; leave it out with --fields" if len(names) > 1 else ""
            raise InputError(f"the field {name} is constant ({high:g}), so it shows no equation{advice}")
    if not (np.fmax.reduce(values) > np.fmin.reduce(values)).any():
        raise InputError("the fields are constant in time, so they show no equation")
