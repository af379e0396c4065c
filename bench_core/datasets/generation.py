"""From a dataset's definition to its clean solution, and on to the problem that methods are given."""

from dataclasses import replace

import numpy as np

from bench_core.datasets.definition import Dataset
from bench_core.datasets.solution_cache import InitialValueProblem, cached_solution
from bench_core.domain.fields import Fields
from bench_core.errors import InputError
from bench_core.observations.noise import WhiteNoise
from bench_core.solvers.runge_kutta import solve
from bench_core.spec.problem import Problem


def clean_solution(dataset: Dataset) -> Fields:
    """Every recorded step on the fine grid. It is cached on disk; a damaged or unwritable cache only costs time."""
    from threadpoolctl import threadpool_limits

    time = dataset.time
    try:
        with threadpool_limits(1):  # The last bit of a random initial state depends on the BLAS threads.
            start = dataset.truth, dataset.grid, dataset.initial_state()
            return cached_solution(InitialValueProblem(*start, time.step, time.recorded, time.dropped), solve)
    except InputError as error:
        raise InputError(f"dataset {dataset.name}: {error}") from error


def at_sensors(dataset: Dataset, solution: Fields) -> Fields:
    """The clean solution at the sensors' points and times."""
    space, time, grid = dataset.sampling.space, dataset.sampling.time, solution.grid
    values = solution.values[:-1:time, :, *[slice(None, None, space)] * grid.ndim].copy()
    sensors = replace(grid, shape=values.shape[2:], spacing=tuple(h * space for h in grid.spacing))
    return Fields(solution.t[:-1:time].copy(), sensors, solution.names, values)


def make_problem(dataset: Dataset, noise: float = 0, seed: int = 0, solution: Fields | None = None) -> Problem:
    """Measure the solution with Gaussian noise of `noise` percent of each field's standard deviation."""
    if not 0 <= noise < np.inf or seed < 0:
        raise InputError(f"the noise level and the seed must be 0 or more, not {noise} and {seed}")
    solution = solution or clean_solution(dataset)
    clean = at_sensors(dataset, solution)
    spread = np.array([solution[name].std() for name in solution.names])
    values = clean.values + WhiteNoise(noise / 100 * spread).draw(np.random.default_rng(seed), clean.values.shape)
    measurements = replace(clean, values=values)
    sampling, orders = dataset.sampling, dict(dataset.time_order)
    return Problem(measurements, dataset.candidates, dataset.known, sampling.space, sampling.time, time_order=orders)
