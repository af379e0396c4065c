"""A named array whose shape is known before its values are loaded."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bench_core.errors import InputError
from bench_core.observations.readers.conventions import PACKING, as_text, unpacked
from bench_core.observations.readers.limits import check_size

STEPS = ("dt", "dx", "dy", "dz")


@dataclass(frozen=True, eq=False)
class Variable:
    """`source` takes an index, as an array does. `group` is the path of the enclosing groups or structs.

    `attrs` holds the file's own attributes, and what its format knows beyond them:

    - `fault`: why the values cannot be had, to report should they be needed.
    - `identity`: equal for two names of one stored array, of which `link` marks the soft or external.
    - `spare`: it is used only if the file has no other array over time and space.
    - `order`: the order of its axes where their lengths leave it open, and whose order that is.
    - `first`: the axis that its first one is known to be.
    - `boundary`: the boundary that the file states.
    - `lines`: for a column, the line of each row. `decimal`: its table's decimal mark.
    - `numbering`: what is only numbered, and so needs `--grid`.
    - `unfolded`: it is the times of a table that the file has in another form.
    - `frames`: for a stack, the number of each frame.

    `remarks` gathers what loading found, for the notes.
    """

    name: str
    shape: tuple[int, ...]
    kind: str
    source: Callable[[Any], Any]
    group: tuple[str, ...] = ()
    dims: tuple[str, ...] = ()
    attrs: Mapping[str, Any] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, name: str, values: np.ndarray, group: tuple[str, ...] = (), /, **attrs: Any) -> "Variable":
        return cls(name, values.shape, values.dtype.kind, values.__getitem__, group, attrs=attrs)

    @classmethod
    def unreadable(cls, name: str, fault: str, group: tuple[str, ...] = ()) -> "Variable":
        return cls.of(name, np.array(None), group, fault=fault)

    @property
    def path(self) -> str:
        return "/".join((*self.group, self.name))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def lengths(self) -> tuple[int, ...]:
        """The shape without its axes of length one."""
        return tuple(n for n in self.shape if n != 1)

    @property
    def long_dims(self) -> tuple[str, ...]:
        """The names of the axes in `lengths`, where the file has them."""
        return tuple(dim for dim, n in zip(self.dims, self.shape, strict=False) if n != 1)

    @property
    def numeric(self) -> bool:
        return self.kind in "iufc" and self.size > 0

    def text(self, attribute: str) -> str:
        return as_text(self.attrs.get(attribute, ""))

    def load(self, only: tuple[int, int] | None = None) -> np.ndarray:
        """The values with the axes of `lengths`, unpacked, and with NaN for gaps. `only` is an axis and an index."""
        index: list[int | slice] = [0 if n == 1 else slice(None) for n in self.shape]
        if only:
            index[[axis for axis, n in enumerate(self.shape) if n != 1][only[0]]] = only[1]
        check_size(self.size // (self.lengths[only[0]] if only else 1), self.path)
        with damage_reported():
            values = np.asanyarray(self.source(tuple(index)))
            if not self.numeric:
                return values
            values, gaps = unpacked(values, {**self.attrs, "coordinate": self.dims == (self.name,)})
        self.remarks.extend(f"Gaps: {count:,} values of {self.path} {rule}." for rule, count in gaps.items())
        return values

    def __str__(self) -> str:
        return f"{self.path} ({' × '.join(map(str, self.shape)) or 'scalar'})"


@contextmanager
def damage_reported() -> Iterator[None]:
    """The libraries raise errors of every type on a damaged file."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"the file is truncated or damaged ({' '.join(str(error).split())[:120]})") from error


def from_memory(arrays: Any, group: tuple[str, ...] = ()) -> list[Variable]:
    """The arrays of a mapping, nested or not, or of an xarray dataset or array; or a lone array."""
    if isinstance(arrays, np.ndarray):
        arrays = {name: arrays[name] for name in arrays.dtype.names} if arrays.dtype.names else {"u": arrays}
    if hasattr(arrays, "to_dataset"):
        arrays = arrays.to_dataset(name=arrays.name or "u")
    if hasattr(arrays, "data_vars"):
        steps = {name: value for name, value in arrays.attrs.items() if name in STEPS}
        return [_labelled(str(name), value) for name, value in arrays.variables.items()] + from_memory(steps)
    if not hasattr(arrays, "items"):
        raise InputError("give named arrays, such as {'t': t, 'x': x, 'u': u}, or an xarray dataset")
    variables = []
    for name, value in arrays.items():
        if isinstance(value, Mapping):
            variables += from_memory(value, (*group, str(name)))
        elif hasattr(value, "dims"):
            variables.append(_labelled(str(name), value, group))
        else:
            try:
                values = np.asanyarray(value)
                if values.dtype == object and values.size and hasattr(values.flat[0], "isoformat"):
                    values = values.astype("datetime64[us]")
            except ValueError as error:
                raise InputError(f"{name} is not a rectangular array") from error
            variables.append(Variable.of(str(name), values if np.ma.isMA(values) else np.asarray(values), group))
    return variables


def _labelled(name: str, array: Any, group: tuple[str, ...] = ()) -> Variable:
    encoding, dims = array.encoding, tuple(map(str, array.dims))
    attrs = {"units": encoding.get("units", ""), "netcdf": "dtype" in encoding, **array.attrs}
    if applied := [key for key in (*PACKING, "_FillValue") if encoding.get(key) is not None]:
        attrs["decoded"] = {key: encoding[key] for key in (*applied, "dtype") if key in encoding}
    if array.dtype == object and array.ndim == 1 and array.size and hasattr(array.values[0], "calendar"):
        elapsed = (array.values - array.values.min()).astype("timedelta64[us]")  # Dates of a model's calendar.
        return Variable(name, array.shape, "m", elapsed.__getitem__, group, dims, attrs)
    return Variable(name, array.shape, array.dtype.kind, lambda index: array[index].values, group, dims, attrs)
