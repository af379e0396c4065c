"""From a dataset's definition to the problem that methods are given."""

from dataclasses import dataclass, replace

import numpy as np

from bench_core.datasets.definition import Dataset, FileDataset
from bench_core.datasets.fetching import locate
from bench_core.datasets.noise_kinds import with_noise
from bench_core.datasets.sampling import at_sensors, sampled_run
from bench_core.datasets.solving import clean_solution, driving_inputs
from bench_core.domain.fields import Fields
from bench_core.errors import InputError
from bench_core.observations.readers import read_file
from bench_core.observations.readers.boundary import settle_boundary
from bench_core.observations.runs import Observations, Run
from bench_core.spec.problem import Problem

__all__ = ["Measured", "at_sensors", "clean_solution", "make_problem", "measure"]


@dataclass(frozen=True, eq=False)
class Measured:
    """A problem, with the truth behind its first run. Only the problem goes to a method."""

    problem: Problem
    clean: Fields
    """On the grid of the problem's measurements."""
    solution: Fields
    """As fine as it is known."""


def make_problem(
    dataset: Dataset | FileDataset, noise: float = 0, seed: int = 0, solution: Fields | None = None
) -> Problem:
    """Measure the solution with Gaussian noise of `noise` percent of each field's standard deviation."""
    return measure(dataset, noise, seed, solution).problem


def measure(
    dataset: Dataset | FileDataset, noise: float = 0, seed: int = 0, solution: Fields | None = None
) -> Measured:
    """The seed draws the noise, and the member of a family. A `solution` saves computing the first run's."""
    if not 0 <= noise < np.inf or seed < 0:
        raise InputError(f"the noise level and the seed must be 0 or more, not {noise} and {seed}")
    dataset, rng, refinement = dataset.at_seed(seed), np.random.default_rng(seed), (None, None)
    if isinstance(dataset, FileDataset):
        runs = sorted(_read(dataset), key=lambda run: -run.count)
        whole = [run.gridded() for run in runs]
        clean, is_told = whole[0], dataset.reading.boundary is not None
    else:
        whole = [solution or clean_solution(dataset)]
        whole += [clean_solution(dataset.of_run(run)) for run in range(1, dataset.sampling.runs)]
        places, inputs = np.random.default_rng([dataset.random.seed, 2]), driving_inputs(dataset)
        runs = [sampled_run(dataset, own, inputs, places) for own in whole]
        clean, is_told = at_sensors(dataset, whole[0]), True
        if dataset.time.solver == "rk4":  # Any other solution is finer than a method needs.
            refinement = dataset.sampling.space, dataset.sampling.time  # type: ignore[assignment]
    spreads = (np.array([_spread(own[name]) for name in own.names]) for own in whole)
    runs = [with_noise(run, dataset.noise_kind, noise / 100, own, rng) for run, own in zip(runs, spreads, strict=True)]
    if is_open := dataset.library.open:
        runs = [_with_detected_boundary(run) for run in runs]
    is_plain = len(runs) == 1 and runs[0].is_gridded and not runs[0].noise and not runs[0].inputs
    problem = Problem(
        runs[0].gridded(),
        dataset.candidates,
        dataset.known,
        *refinement,
        observations=None if is_plain else Observations(tuple(runs)),
        time_order={} if is_open else dict(dataset.time_order),
        reserve=dataset.reserve,
        boundary_is_detected=is_open or not is_told,
    )
    return Measured(problem, clean, whole[0])


def _spread(values: np.ndarray) -> float:
    return float(np.nanstd(values) if np.isnan(values).any() else values.std())


def _read(dataset: FileDataset) -> list[Run]:
    paths = (locate(file, dataset.folder) for file in dataset.files)
    runs = [run for path in paths for run in read_file(path, **dataset.reading.model_dump()).runs]
    for run in runs:
        if not set(dataset.fields) <= set(run.names) or run.domain.ndim != dataset.ndim:
            raise InputError(
                f"dataset {dataset.name} states {', '.join(dataset.fields)} in {dataset.ndim}D, "
                f"but its file holds {', '.join(run.names)} in {run.domain.ndim}D"
            )
    return [run.ordered(dataset.fields) for run in runs]


def _with_detected_boundary(run: Run) -> Run:
    """What a reader would make of the noisy values."""
    grid = run.domain
    kind = settle_boundary(run.values, grid.origin, grid.spacing, None)[0] if run.is_gridded else "data"
    if not run.is_gridded:  # The box keeps its extent, which takes one more point along what was a periodic axis.
        run = replace(run, domain=replace(grid, shape=tuple(n + 1 for n in grid.intervals), mask=None))
    return run.with_boundary(kind)
