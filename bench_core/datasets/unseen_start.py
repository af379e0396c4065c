"""An initial state of a dataset's system that no method has seen, for forecasts."""

from itertools import islice

import numpy as np

from bench_core.datasets.definition import Dataset
from bench_core.datasets.solving import driving_inputs, solved
from bench_core.domain.fields import Fields
from bench_core.domain.grid import Grid
from bench_core.observations.operators import AtPoints
from bench_core.solvers.runge_kutta import march
from bench_core.solvers.system import FirstOrderSystem

_STRAIN = 0.25
"""The largest slope of the displacement along any axis. More would sharpen fronts beyond what the grid resolves."""
_PHASES = (1.0, 2.0)
"""In radians. Any would do that spoil the symmetries which textbook initial states have."""


def unseen_start(dataset: Dataset) -> np.ndarray:
    """The first recorded state y, smoothly deformed to y(x + d(x)), as (row, *shape).

    A new random draw would serve only datasets that have one, and added noise would break positivity. A deformation
    keeps the range of the values and those on the walls, while every gradient and neighbourhood changes.
    """
    grid, time = dataset.grid, dataset.time
    system = FirstOrderSystem(dataset.truth, grid, driving_inputs(dataset))
    if len(system.rows) == len(dataset.fields):  # A stored solution holds no velocities.
        first = solved(dataset, dataset.initial_state(), 0, time.dropped).values[0]
        first = np.where(grid.inside, first, dataset.initial_state())
    elif time.solver == "rk4":
        first = next(islice(march(system, dataset.initial_state(), time.step, -time.dropped), time.dropped, None))
    else:
        first = dataset.initial_state()
    state = Fields(np.zeros(1), grid, tuple(map(str, system.rows)), first[None])
    places = _deformed(grid).reshape(grid.ndim, -1).T
    return AtPoints(np.zeros(len(places)), places)(state).T.reshape(first.shape)


def _deformed(grid: Grid) -> np.ndarray:
    """x + d(x), as (axis, *shape). For s = x / L, d_a = strain L_a / 2π · sin(2π s_a + φ) cos(2π Σ_{b≠a} s_b + ψ).

    Between walls φ is 0, so that they stay where they are.
    """
    s = np.array(
        np.meshgrid(*(np.arange(n) / m for n, m in zip(grid.shape, grid.intervals, strict=True)), indexing="ij")
    )
    places = []
    for axis, periodic in enumerate(grid.periodic_axes):
        along = np.sin(2 * np.pi * s[axis] + _PHASES[0] * periodic)
        across = np.cos(2 * np.pi * (s.sum(axis=0) - s[axis]) + _PHASES[1] * (grid.ndim > 1))
        length = grid.spacing[axis] * grid.intervals[axis]
        places.append(grid.origin[axis] + length * (s[axis] + _STRAIN / (2 * np.pi) * along * across))
    return np.array(places)
