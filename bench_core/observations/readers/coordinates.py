"""Finds the coordinates among a file's arrays."""

from dataclasses import dataclass

import numpy as np

from bench_core.errors import InputError
from bench_core.observations.readers.names import listed, plainness, role_of
from bench_core.observations.readers.options import Options
from bench_core.observations.readers.variables import Variable

_SECONDS = {"minutes": 60.0, "hours": 3600.0, "days": 86400.0}
_FRACTIONS = {"milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9}


@dataclass(frozen=True, eq=False)
class Coordinate:
    """The points of one axis. `along` is the axis on which a meshgrid varies. A step alone fits any length."""

    variable: Variable
    points: np.ndarray
    unit: str = ""
    along: int | None = None

    @property
    def is_step(self) -> bool:
        return self.variable.size == 1

    def fits(self, length: int) -> bool:
        # PDEBench stores one time more than it has frames.
        spare = self.variable.name == "t-coordinate" and len(self.points) == length + 1
        return self.is_step or spare or len(self.points) == length

    def first(self, length: int) -> np.ndarray:
        return self.points.item() * np.arange(length) if self.is_step else self.points[:length]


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
    times = [v for v in variables if (role(v, options) == "t" and v.name != "T") or v.name == "dt"]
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
    roles = {variable: role(variable, options) for variable in variables if variable.kind in "iufcMm"}
    for axis in "txyz":
        named = _nearest([v for v in roles if roles[v] == axis and v.size > 1], group)
        # Meshgrids come first, since they also show the order of the axes.
        named.sort(key=lambda variable: (variable.name == "T", -len(variable.lengths), plainness(variable.name)))
        if usable := [coordinate for variable in named if (coordinate := _coordinate(variable))]:
            found[axis] = usable
    for axis in "txy":
        steps = _nearest([v for v in roles if v.name.lower() == f"d{axis}" and v.size == 1], group)
        if steps and axis not in found:
            found[axis] = [Coordinate(steps[0], steps[0].load().real.astype(float).reshape(1))]
    return found


def unnamed_coordinates(variables: list[Variable], field: Variable, options: Options) -> list[Coordinate]:
    """Vectors without a usual name that run along an axis of `field`: its own dimensions, or else monotonic ones."""
    found = []
    for variable in _nearest(variables, field.group):
        if variable.numeric and len(variable.lengths) == 1 and not role(variable, options):
            if any(field.dims):
                if variable.name in field.dims:
                    found.append(Coordinate(variable, *numbers(variable)))
            elif variable.size in field.lengths:
                points, unit = numbers(variable)
                if abs(np.sign(np.diff(points.astype(float))).sum()) == len(points) - 1:
                    found.append(Coordinate(variable, points, unit))
    return found


def _nearest(variables: list[Variable], group: tuple[str, ...]) -> list[Variable]:
    def closeness(variable: Variable) -> tuple[int, int]:
        shared = sum(variable.group[: depth + 1] == group[: depth + 1] for depth in range(len(group)))
        return shared, -len(variable.group)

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
