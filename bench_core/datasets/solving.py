"""A simulated dataset's clean solutions, and the inputs that drive them."""

from dataclasses import replace

import numpy as np

from bench_core.datasets.definition import Dataset
from bench_core.datasets.initial_state import formula_on_grid
from bench_core.datasets.solution_cache import InitialValueProblem, cached_solution
from bench_core.domain.fields import Fields
from bench_core.errors import InputError
from bench_core.solvers.adaptive import solve_adaptively
from bench_core.solvers.runge_kutta import solve

_INPUT_FRAMES = 4
"""For each step. The solvers follow an input by a cubic spline through them."""


def clean_solution(dataset: Dataset) -> Fields:
    """Every recorded step on the fine grid. It is cached on disk; a damaged or unwritable cache only costs time."""
    from threadpoolctl import threadpool_limits

    if not isinstance(dataset, Dataset):
        raise InputError(f"dataset {dataset.name} is a file, and has no solution on a fine grid")
    try:
        with threadpool_limits(1):  # The last bit of a random initial state depends on the BLAS threads.
            return solved(dataset, dataset.initial_state(), dataset.time.recorded, dataset.time.dropped)
    except InputError as error:
        raise InputError(f"dataset {dataset.name}: {error}") from error


def solved(dataset: Dataset, initial: np.ndarray, steps: int, dropped: int) -> Fields:
    """The true equation under the dataset's own solver and step."""
    given = dataset.truth, dataset.grid, initial, dataset.time.step, steps, dropped, driving_inputs(dataset)
    return cached_solution(InitialValueProblem(*given), solve if dataset.time.solver == "rk4" else solve_adaptively)


def driving_inputs(dataset: Dataset) -> Fields | None:
    """On the fine grid, from the first step that is dropped to the last that is recorded."""
    if not dataset.inputs:
        return None
    time, grid, values = dataset.time, replace(dataset.grid, mask=None), dataset.values
    t = time.step * np.arange(-time.dropped * _INPUT_FRAMES, time.recorded * _INPUT_FRAMES + 1) / _INPUT_FRAMES
    frames = [[formula_on_grid(text, grid, values | {"t": now}) for text in dataset.inputs.values()] for now in t]
    return Fields(t, grid, dataset.input_names, np.array(frames))
