"""What a simulated dataset's sensors see of its solution, before any noise."""

from dataclasses import replace

import numpy as np

from bench_core.datasets.definition import Dataset
from bench_core.domain.fields import Fields
from bench_core.domain.mask import Mask
from bench_core.observations.operators import AtPoints
from bench_core.observations.runs import Run

_NODES = 10
"""Along an axis, in the interpolation to scattered places. Its error is then far below that of any method."""


def at_sensors(dataset: Dataset, solution: Fields) -> Fields:
    """The clean solution at the sensors' points and times. For scattered ones, on the grid that methods get."""
    space, time, grid = dataset.sampling.space, dataset.sampling.time, solution.grid
    every = (slice(None, None, space),) * grid.ndim
    values, mask = solution.values[:-1:time, :, *every].copy(), grid.mask and Mask.of(grid.mask.excluded[every])
    sensors = replace(grid, shape=values.shape[2:], spacing=tuple(h * space for h in grid.spacing), mask=mask)
    return Fields(solution.t[:-1:time].copy(), sensors, solution.names, values)


def sampled_run(dataset: Dataset, solution: Fields, inputs: Fields | None, rng: np.random.Generator) -> Run:
    """`rng` places scattered sensors, or picks those that work."""
    sampling, clean, grid = dataset.sampling, at_sensors(dataset, solution), solution.grid
    inputs = inputs and inputs.resampled(clean.t, replace(clean.grid, mask=None))
    if not (count := sampling.scattered_sensors or sampling.scattered_values):
        size = clean.grid.inside.size
        working = rng.permutation(size).reshape(clean.grid.shape) < sampling.working * size
        return Run.of(replace(clean, values=np.where(working, clean.values, np.nan)), inputs=inputs)
    places = grid.origin + rng.random((count, grid.ndim)) * grid.spacing * grid.intervals
    if sampling.scattered_values:
        operator = AtPoints(rng.uniform(0, clean.t[-1], count), places)
    else:
        operator = AtPoints(np.repeat(clean.t, count), np.tile(places, (len(clean.t), 1)))
    states = solution.values.swapaxes(0, 1).reshape(len(solution.names), -1).T
    values = operator(solution) if grid.mask else operator.matrix(solution.t, grid, _NODES) @ states
    return Run(solution.names, values, operator, clean.grid, inputs=inputs)
