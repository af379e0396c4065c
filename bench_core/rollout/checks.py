"""What must hold before compiled code runs, since that code checks no index."""

from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from bench_core.domain.fields import Fields
from bench_core.equations.factors import AXES
from bench_core.errors import InputError


def check_measurements(measurements: Fields) -> None:
    t = measurements.t
    if measurements.grid.ndim > len(AXES):
        raise InputError(f"a rollout takes up to three space axes, but the measurements have {measurements.grid.ndim}")
    if len(t) < 2 or not (np.isfinite(t).all() and (np.diff(t) > 0).all()):
        raise InputError("a rollout needs two or more frames, at finite times that increase")


def check_count(name: str, value: object, multiple: int = 1) -> None:
    if not isinstance(value, Integral) or int(value) < 1 or int(value) % multiple:
        wanted = "a positive whole number" if multiple == 1 else f"a positive multiple of {multiple}"
        raise InputError(f"a rollout's {name} is {value!r}, but must be {wanted}")


def numbers(name: str, values: ArrayLike, dtype: DTypeLike) -> np.ndarray:
    """The values as an array in C order that may be written to: numba would compile anew for any other kind."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} must be an array of real numbers, but its rows differ in length") from None
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must be an array of real numbers, but is a {type(values).__name__} of {array.dtype}")
    array = np.asarray(array, dtype, order="C")
    return array if array.flags.writeable else array.copy()


def check_shape(name: str, shape: tuple[int, ...], axes: str, *allowed: tuple[int, ...]) -> None:
    """Nothing is broadcast or reshaped, since a missing or swapped axis would give wrong numbers."""
    if shape not in allowed:
        raise InputError(f"the shape of {name} is {shape}, but must be {' or '.join(map(str, allowed))}: {axes}")
