"""The states from which a simulation starts."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bench_core.domain.fields import Fields
from bench_core.domain.grid import Grid
from bench_core.errors import InputError
from bench_core.observations.gaps import fill_gaps
from bench_core.observations.readers import read_arrays, read_file
from bench_core.observations.readers.formats import open_file
from bench_core.observations.readers.names import role_of
from bench_core.observations.readers.options import Options
from bench_core.observations.readers.spacing import MIN_POINTS, even_spacing
from bench_core.observations.readers.variables import Variable, from_memory
from bench_core.regression.weak_form import Windows


def denoised(measurements: Fields) -> Fields:
    """The measurements with their gaps filled, and without the wavenumbers that hold only noise."""
    windows = Windows(measurements, (), np.random.default_rng(0))
    return replace(
        measurements, t=windows.t, values=np.where(measurements.grid.inside, windows.low_pass(windows.values), np.nan)
    )


def new_start(initial: Any, measured: Fields, moving: Sequence[str] = ()) -> Fields:
    """A single state, or measurements in any form that `discover` reads, with the fields and boundary of `measured`.

    It keeps `u_t` too, if that is given for a field u among the `moving` ones, which are of second order.
    """
    boundary = measured.grid.boundary
    if isinstance(initial, Fields):
        start = initial
    elif isinstance(initial, str | os.PathLike):
        try:
            with open_file(Path(initial).expanduser(), Options.parse(None, None, None), []) as variables:
                single = _single_state(variables, measured)
        except InputError as error:
            raise InputError(f"{initial}: {error}") from error
        start = single or read_file(initial, boundary=boundary).measurements
    else:
        start = _single_state(from_memory(initial), measured) or read_arrays(initial, boundary=boundary).measurements
    if not set(measured.names) <= set(start.names) or start.grid.ndim != measured.grid.ndim:
        found, needed = (f"{', '.join(one.names)} in {one.grid.ndim}D" for one in (start, measured))
        raise InputError(f"the initial state has {found}, but the equation needs {needed}")
    grid = start.grid
    if measured.grid.mask and not grid.mask:
        if grid.shape != measured.grid.shape:
            raise InputError(f"the domain has a mask, so an initial state needs its {measured.grid.shape} points")
        grid = replace(grid, mask=measured.grid.mask)
    names = (
        *measured.names,
        *(f"{name}_t" for name in measured.names if f"{name}_t" in start.names and name in moving),
    )
    return Fields(start.t, grid, names, np.stack([fill_gaps(start[name].astype(float)) for name in names], axis=1))


def new_inputs(given: Any, names: Sequence[str], measured: Fields) -> Fields:
    """Inputs over time, in any form that `discover` reads."""
    if not names:
        raise InputError("the equation holds no input, so other inputs would change nothing")
    read = read_file if isinstance(given, str | os.PathLike) else read_arrays
    found = given if isinstance(given, Fields) else read(given, boundary=measured.grid.boundary).measurements
    if not set(names) <= set(found.names) or found.grid.ndim != measured.grid.ndim:
        raise InputError(
            f"the inputs need {', '.join(names)} in {measured.grid.ndim}D, but hold {', '.join(found.names)}"
        )
    return Fields(
        found.t, found.grid, tuple(names), np.stack([fill_gaps(found[name].astype(float)) for name in names], 1)
    )


def _single_state(variables: list[Variable], measured: Fields) -> Fields | None:
    """One array per field with the space axes, or None if the variables hold several times."""
    old, roles = measured.grid, {role_of(variable.name): variable for variable in variables if variable.numeric}
    times = np.unique(roles["t"].load()) if "t" in roles else measured.t[:1]
    if len(times) > 1:
        return None
    states = {v.name: v for v in variables if v.numeric and len(v.lengths) == old.ndim and not role_of(v.name)}
    if len(states) == len(measured.names) == 1:
        states = dict(zip(measured.names, states.values(), strict=True))
    names = tuple(dict.fromkeys([*measured.names, *(f"{name}_t" for name in measured.names if f"{name}_t" in states)]))
    if not set(names) <= set(states) or len({states[name].lengths for name in names}) > 1:
        axes = ", ".join(old.axes)
        raise InputError(
            f"an initial state needs arrays {', '.join(measured.names)} of one shape, with the axes ({axes})"
        )
    values = np.array([states[name].load() for name in names])
    if np.iscomplexobj(values) or np.isinf(values).any() or min(values.shape[1:]) < MIN_POINTS:
        raise InputError(f"an initial state needs real, finite values on at least {MIN_POINTS} points along each axis")

    lines = []
    for axis, (name, n) in enumerate(zip(old.axes, values.shape[1:], strict=True)):
        length, periodic = old.spacing[axis] * old.intervals[axis], old.periodic_axes[axis]
        line: tuple[float, float] | None = (old.origin[axis], length / (n - (not periodic)))
        if name in roles:
            points = roles[name].load().astype(float)
            line = (
                even_spacing(points, np.arange(n), slack=1e-2)
                if points.shape == (n,) and points[0] < points[-1]
                else None
            )
        if line is None:
            raise InputError(
                f"{name} must hold {n} evenly spaced, increasing values, one for each point along that axis"
            )
        if periodic and abs((n - 1) * line[1] - length) < 1e-2 * line[1]:  # The end repeats the start.
            values = values.take(range(n - 1), 1 + axis)
        lines.append(line)
    origin, spacing = zip(*lines, strict=True)
    return Fields(times.astype(float), Grid(values.shape[1:], spacing, origin, old.boundary), names, values[None])
