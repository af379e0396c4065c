"""What the user says about a file, checked before the file is opened."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from bench_core.domain.boundaries import parse_boundary
from bench_core.errors import InputError
from bench_core.observations.readers.names import LETTERS, SPACE, role_of
from bench_core.observations.readers.units import SECONDS, time_unit

_AXES = ("t", *SPACE, "field")

Spans = str | Sequence[str] | Mapping[str, Any]
"""The text of `--grid`, its entries, or a mapping such as `{"t": (0, 1), "x": (1, 2)}`."""


@dataclass(frozen=True)
class Options:
    """`named` maps the name of an array or column to its axis, from entries of `axes` such as `x=depth`.

    `grid` has each axis's first and last coordinate, in the order given. `keep` maps the name of a mask or flag to
    the values that mark good data; empty, it turns all masks off.
    """

    axes: tuple[str, ...] = ()
    named: Mapping[str, str] = field(default_factory=dict)
    fields: tuple[str, ...] = ()
    boundary: str | None = None
    grid: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    time_unit: str | None = None
    keep: Mapping[str, tuple[str, ...]] | None = None
    inputs: tuple[str, ...] = ()

    @classmethod
    def parse(
        cls,
        axes: Sequence[str] | None = None,
        fields: Sequence[str] | None = None,
        boundary: str | None = None,
        grid: Spans | None = None,
        time_unit: str | None = None,
        keep: Sequence[str] | None = None,
    ) -> "Options":
        chosen = entries(fields)
        if len(set(chosen)) < len(chosen):
            raise InputError(f"--fields {','.join(chosen)} names a field twice")
        if boundary is not None:
            parse_boundary(str(boundary), SPACE, "data")
        return cls(*_axes(axes), chosen, boundary, _grid(grid), _time_unit(time_unit), _keep(keep))


def entries(given: Sequence[str] | None) -> tuple[str, ...]:
    parts = given.split(",") if isinstance(given, str) else given or ()
    return tuple(text for entry in parts if (text := str(entry).strip()))


def _axes(given: Sequence[str] | None) -> tuple[tuple[str, ...], dict[str, str]]:
    order, named = [], {}
    for entry in entries(given):
        axis, _, name = (part.strip() for part in entry.partition("="))
        axis = "field" if axis.lower() in ("f", "field", "fields", *LETTERS) else role_of(axis) or axis
        if axis not in _AXES:
            raise InputError(
                f"unknown axis {entry!r} in --axes; the choices are t, x, y, field, z in three dimensions, "
                "or x=NAME for a coordinate with another name"
            )
        order.append(axis)
        if name:
            named[name] = axis
    placed = [axis for axis in order if axis != "field"]
    if order and (len(set(placed)) < len(placed) or not {"t", "x"} <= set(order)):
        raise InputError(f"--axes {','.join(order)} must name t and x, and no axis twice, as in t,x or t,y,x")
    return tuple(order), named


def _grid(given: Spans | None) -> dict[str, tuple[float, float]]:
    spans = {}
    pairs = given.items() if isinstance(given, Mapping) else (entry.partition("=")[::2] for entry in entries(given))
    for name, span in pairs:
        axis = role_of(str(name).strip())
        if axis is None or axis in spans:
            cause = f"gives {axis} twice" if axis else f"has the unknown axis {name!r}"
            raise InputError(f"--grid {cause}; give t, x, y or z once each, as in t=0:1,x=1:2")
        try:
            first, last = map(float, span.split(":") if isinstance(span, str) else span)
        except (TypeError, ValueError):
            first = last = math.nan
        if first == last or not math.isfinite(last - first):
            raise InputError(f"--grid needs two different numbers for {axis}, its first and last, as in {axis}=0:1.5")
        spans[axis] = first, last
    return spans


def _time_unit(given: str | None) -> str | None:
    if given is not None and not time_unit(str(given)):
        raise InputError(f"unknown time unit {given!r}; the choices are {', '.join(SECONDS)}, months, years")
    return given and time_unit(given)


def _keep(given: Sequence[str] | None) -> dict[str, tuple[str, ...]] | None:
    listed = entries(given)
    if listed in ((), ("all",)):
        return {} if listed else None
    pairs = [entry.partition("=")[::2] for entry in listed]
    if not all(name and values for name, values in pairs):
        raise InputError("--keep needs a mask or flag and its good values, as in mask=1 or qc=1:2, or else all")
    return {name.strip(): tuple(value.strip() for value in values.split(":")) for name, values in pairs}
