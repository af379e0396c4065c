"""Finds the coordinates among a file's arrays."""

from dataclasses import dataclass

import numpy as np

from bench_core.errors import InputError
from bench_core.observations.readers.names import SPACE, listed, plainness, role_of
from bench_core.observations.readers.options import Options
from bench_core.observations.readers.variables import Variable

_SECONDS = {"minutes": 60.0, "hours": 3600.0, "days": 86400.0}
_FRACTIONS = {"milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9}


@dataclass(frozen=True, eq=False)
class Coordinate:
    """The points of one axis. `along` is the axis on which a meshgrid varies. A step alone fits any length.

    So do the two ends that `--grid` gives, which are the `points` of a `span`.
    """

    variable: Variable
    points: np.ndarray
    unit: str = ""
    along: int | None = None
    span: bool = False

    @property
    def is_step(self) -> bool:
        return self.variable.size == 1

    def fits(self, length: int) -> bool:
        # PDEBench stores one time more than it has frames.
        spare = self.variable.name == "t-coordinate" and len(self.points) == length + 1
        return self.is_step or self.span or spare or len(self.points) == length

    def first(self, length: int, numbers: np.ndarray | None = None) -> np.ndarray:
        """The points of an axis of this length. Numbered frames keep the spacing of their `numbers`."""
        if self.span:
            return spanned(self.points, np.arange(length) if numbers is None else numbers)
        return self.points.item() * np.arange(length) if self.is_step else self.points[:length]


def spanned(ends: np.ndarray | tuple[float, ...], counts: np.ndarray) -> np.ndarray:
    """Points from the first end to the last, spaced like `counts`."""
    return np.asarray(ends[0] + (ends[1] - ends[0]) / ((counts[-1] - counts[0]) or 1) * (counts - counts[0]))


def role(variable: Variable, options: Options) -> str | None:
    """The axis that this array is named or marked as."""
    if given := options.named.get(variable.path) or options.named.get(variable.name):
        return given
    if variable.path in options.fields or variable.name in options.fields:
        return None
    found = role_of(variable.name) or role_of(variable.text("axis"))
    if found is None and (variable.kind in "Mm" or " since " in variable.text("units")):
        found = "t"
    return None if found in options.named.values() else found


def check_several_times(variables: list[Variable], options: Options) -> None:
    """A lone frame leaves no time axis to match, so it is caught first. A scalar `T` is only the final time."""
    if "t" in options.grid:
        return
    times = [v for v in variables if (role(v, options) == "t" and v.name != "T") or v.name == "dt"]
    if times and all("fault" in v.attrs and v.size < 2 for v in times):
        raise InputError(f"{times[0].attrs['fault']}, or give the times with --grid")
    if times and all(v.size < 2 and v.name != "dt" for v in times) and not any(v.name == "T" for v in variables):
        raise InputError(f"too few frames: {times[0].path} holds {'only one time' if times[0].size else 'no times'}")


def numbers(variable: Variable) -> tuple[np.ndarray, str]:
    """The values of a coordinate as real numbers, and their unit. Dates count from the earliest."""
    values, unit = variable.load(), variable.text("units")
    word = unit.partition(" ")[0]
    if values.dtype.kind in "Mm":
        elapsed = values - np.nanmin(values) if values.dtype.kind == "M" else values
        seconds = elapsed.astype("timedelta64[us]" if np.datetime_data(values.dtype)[0] in "YMWD" else elapsed.dtype)
        unit = word if word in _SECONDS else "seconds"
        return seconds / np.timedelta64(1, "s") / _SECONDS.get(word, 1.0), unit
    if " since " in unit and word in _FRACTIONS:
        return (values - np.nanmin(values)) * _FRACTIONS[word], "seconds"
    return values.real, unit


def find_coordinates(
    variables: list[Variable], group: tuple[str, ...], options: Options
) -> dict[str, list[Coordinate]]:
    """For each axis, the arrays that may hold its points: those nearest to `group`, the likeliest first."""
    for name in options.named:
        if not any(name in (variable.name, variable.path) for variable in variables):
            raise InputError(f"--axes names {name!r}, but the arrays are {listed(variables)}")
    found: dict[str, list[Coordinate]] = {}
    roles = {v: role(v, options) for v in variables if v.kind in "iufcMm" or ("fault" in v.attrs and v.size < 2)}
    for axis in ("t", *SPACE):
        named = _nearest(
            [v for v in roles if roles[v] == axis and (v.size > 1 or "fault" in v.attrs)], group, variables
        )
        if named and all("fault" in v.attrs for v in named) and axis in "tx" and axis not in options.grid:
            raise InputError(named[0].attrs["fault"])
        named = [variable for variable in named if "fault" not in variable.attrs or variable.size > 1]
        # Meshgrids come first, since they also show the order of the axes.
        named.sort(key=lambda variable: (variable.name == "T", -len(variable.lengths), plainness(variable.name)))
        usable = [coordinate for variable in named if (coordinate := _coordinate(variable))]
        steps = _nearest(
            [v for v in roles if v.name.lower() == f"d{axis}" and v.numeric and v.size == 1], group, variables
        )
        borrowed = usable and _in_other_run(usable[0].variable, _runs_beside(group, variables))
        if steps and (not usable or (borrowed and steps[0].group == group)):
            usable = [Coordinate(steps[0], steps[0].load().real.astype(float).reshape(1), steps[0].text("units"))]
        elif usable and axis not in options.grid:
            _check_agreement(usable, axis)
        if axis in options.grid:
            ends = np.array(options.grid[axis])
            usable.insert(0, Coordinate(Variable.of("--grid", ends, axis=axis), ends, span=True))
        if usable:
            found[axis] = usable
    return found


def _check_agreement(rivals: list[Coordinate], axis: str) -> None:
    """Of equally near arrays of one name and size in different groups, none is the field's more than another."""
    first = rivals[0]
    for other in rivals[1:]:
        alike = other.variable.name == first.variable.name and other.variable.shape == first.variable.shape
        if alike and not np.array_equal(other.points, first.points, equal_nan=True):
            raise InputError(
                f"both {first.variable.path} and {other.variable.path} could be {axis}; "
                f"choose with {axis}={first.variable.path} in --axes"
            )


def unnamed_coordinates(variables: list[Variable], field: Variable, options: Options) -> list[Coordinate]:
    """Vectors without a usual name that run along an axis of `field`: its own dimensions, or else monotonic ones."""
    found = []
    for variable in _nearest(variables, field.group, variables):
        if variable.numeric and len(variable.lengths) == 1 and not role(variable, options):
            if any(field.dims):
                if variable.name in field.dims:
                    found.append(Coordinate(variable, *numbers(variable)))
            elif variable.size in field.lengths:
                points, unit = numbers(variable)
                if abs(np.sign(np.diff(points.astype(float))).sum()) == len(points) - 1:
                    found.append(Coordinate(variable, points, unit))
    return found


def _runs_beside(group: tuple[str, ...], variables: list[Variable]) -> set[tuple[str, ...]]:
    """The other groups that hold an array like one of this group's."""
    arrays = [variable for variable in variables if len(variable.lengths) > 1 and not role_of(variable.name)]
    own = {variable.name for variable in arrays if variable.group == group}
    return {v.group for v in arrays if v.name in own and v.group != group[: len(v.group)]}


def _in_other_run(variable: Variable, runs: set[tuple[str, ...]]) -> bool:
    return any(variable.group[: depth + 1] in runs for depth in range(len(variable.group)))


def _nearest(variables: list[Variable], group: tuple[str, ...], every: list[Variable]) -> list[Variable]:
    """Another run's arrays come last, however near they are, and those in cell arrays after plain ones."""
    runs = _runs_beside(group, every)

    def closeness(variable: Variable) -> tuple[bool, int, bool, int]:
        shared = sum(variable.group[: depth + 1] == group[: depth + 1] for depth in range(len(group)))
        return not _in_other_run(variable, runs), shared, not variable.attrs.get("spare"), -len(variable.group)

    best = max(map(closeness, variables), default=None)
    return [variable for variable in variables if closeness(variable) == best]


def _coordinate(variable: Variable) -> Coordinate | None:
    """A vector, or a meshgrid that varies along one axis only. Anything else may be a field, such as T."""
    values, unit = numbers(variable)
    if values.ndim == 1:
        return Coordinate(variable, values, unit)
    for axis in range(values.ndim):
        lines = np.moveaxis(values, axis, -1)
        points = lines[(0,) * (values.ndim - 1)]
        span = float(points.max()) - float(points.min())
        if span > 0 and np.allclose(lines, points, rtol=0, atol=1e-3 * span / len(points)):
            return Coordinate(variable, points.copy(), unit, axis)
    return None
