"""A named array whose shape is known before its values are loaded."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bench_core.errors import InputError

MAX_VALUES = 250_000_000
MAX_BYTES = 8 * MAX_VALUES


@dataclass(frozen=True, eq=False)
class Variable:
    """`source` takes an index, as an array does. `group` is the path of the enclosing groups or structs."""

    name: str
    shape: tuple[int, ...]
    kind: str
    source: Callable[[Any], Any]
    group: tuple[str, ...] = ()
    dims: tuple[str, ...] = ()
    attrs: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, name: str, values: np.ndarray, group: tuple[str, ...] = (), **attrs: Any) -> "Variable":
        return cls(name, values.shape, values.dtype.kind, values.__getitem__, group, attrs=attrs)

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
        value = self.attrs.get(attribute, "")
        return value.decode(errors="replace") if isinstance(value, bytes) else str(value)

    def load(self, only: tuple[int, int] | None = None) -> np.ndarray:
        """The values with the axes of `lengths`, unpacked, and with NaN for gaps. `only` is an axis and an index."""
        index: list[int | slice] = [0 if n == 1 else slice(None) for n in self.shape]
        if only:
            index[[axis for axis, n in enumerate(self.shape) if n != 1][only[0]]] = only[1]
        check_size(self.size // (self.lengths[only[0]] if only else 1), self.path)
        with damage_reported():
            values = np.asanyarray(self.source(tuple(index)))
            return _unpacked(values, self) if self.numeric else values

    def __str__(self) -> str:
        return f"{self.path} ({' × '.join(map(str, self.shape)) or 'scalar'})"


def _unpacked(values: np.ndarray, variable: Variable) -> np.ndarray:
    """Applies masks, and the attributes with which NetCDF marks gaps and packs numbers."""
    attrs, gaps, values = variable.attrs, np.ma.getmask(values), np.ma.getdata(values)
    for key in ("_FillValue", "missing_value"):
        if key in attrs:
            gaps = gaps | np.isin(values, np.asarray(attrs[key]).astype(values.dtype))
    if variable.text("_Unsigned") == "true" and values.dtype.kind == "i":
        values = values.astype(f"u{values.itemsize}")
    if "scale_factor" in attrs or "add_offset" in attrs:
        values = values * np.float64(attrs.get("scale_factor", 1)) + np.float64(attrs.get("add_offset", 0))
    return np.where(gaps, np.nan, values) if gaps.any() else values


def check_size(count: int, what: str) -> None:
    if count > MAX_VALUES:
        raise InputError(f"{what} would take {count:,} values, over the limit of {MAX_VALUES:,}; crop or thin the data")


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
    """The arrays of a mapping, nested or not, or of an xarray dataset or array."""
    if hasattr(arrays, "to_dataset"):
        arrays = arrays.to_dataset(name=arrays.name or "u")
    if hasattr(arrays, "data_vars"):
        steps = {name: value for name, value in arrays.attrs.items() if name in ("dt", "dx", "dy")}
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
    attrs = {"units": array.encoding.get("units", ""), **array.attrs}
    dims = tuple(map(str, array.dims))
    return Variable(name, array.shape, array.dtype.kind, lambda index: array[index].values, group, dims, attrs)
