"""What the user says about a file, checked before the file is opened."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import cast, get_args

from bench_core.domain.boundaries import Boundary
from bench_core.errors import InputError
from bench_core.observations.readers.names import role_of

_AXES = ("t", "x", "y", "field")


@dataclass(frozen=True)
class Options:
    """`named` maps the name of an array or column to its axis, from entries of `axes` such as `x=depth`."""

    axes: tuple[str, ...]
    named: Mapping[str, str]
    fields: tuple[str, ...]
    boundary: Boundary | None

    @classmethod
    def parse(cls, axes: Sequence[str] | None, fields: Sequence[str] | None, boundary: str | None) -> "Options":
        order, named = [], {}
        for entry in _entries(axes):
            axis, _, name = (part.strip() for part in entry.partition("="))
            axis = "field" if axis.lower() in ("f", "field", "fields") else role_of(axis) or axis
            if axis not in _AXES:
                raise InputError(
                    f"unknown axis {entry!r} in --axes; the choices are {', '.join(_AXES)}, "
                    "or x=NAME for a coordinate with another name"
                )
            order.append(axis)
            if name:
                named[name] = axis
        if order and (len(set(order)) < len(order) or not {"t", "x"} <= set(order)):
            raise InputError(f"--axes {','.join(order)} must name t and x, and no axis twice, as in t,x or t,y,x")
        chosen = _entries(fields)
        if len(set(chosen)) < len(chosen):
            raise InputError(f"--fields {','.join(chosen)} names a field twice")
        kind = None if boundary is None else boundary.lower().replace("_", "-")
        if kind not in (None, *get_args(Boundary)):
            raise InputError(f"unknown boundary {boundary!r}; the choices are {', '.join(get_args(Boundary))}")
        return cls(tuple(order), named, chosen, cast(Boundary | None, kind))


def _entries(given: Sequence[str] | None) -> tuple[str, ...]:
    entries = given.split(",") if isinstance(given, str) else given or ()
    return tuple(entry.strip() for entry in entries if entry.strip())
