"""How well a found equation predicts an experiment that no method saw."""

import math
import time
from contextlib import suppress
from itertools import islice

import numpy as np

from bench_core.datasets.definition import Dataset
from bench_core.datasets.solving import driving_inputs, solved
from bench_core.datasets.unseen_start import unseen_start
from bench_core.equations.equation import Equation
from bench_core.solvers.adaptive import solve_adaptively
from bench_core.solvers.control import BlowUp, OverTime
from bench_core.solvers.runge_kutta import march
from bench_core.solvers.system import FirstOrderSystem

_SUBSTEPS = (1, 4)
"""An equation that is only stiffer than the true one survives shorter steps, and one that blows up does not."""
_SECONDS = 15.0
"""Of processor time, for one equation."""
_GROWTH = 1e3
"""A forecast that is this many times the largest true value has blown up, though it may still be finite."""
_TOLERANCE = 1e-5
"""Of one step of the adaptive solver. It leaves the true equation a forecast error of about that size."""
_TOO_COSTLY = "the equation is too costly to solve within the time limit"


class NoForecast(Exception):
    """The error cannot be given. The message says why."""


def forecast_error(found: Equation, dataset: Dataset, seconds: float = _SECONDS) -> float:
    """‖u - u*‖ / ‖u*‖ over all fields, fine-grid points and frames of the recorded duration; infinite for a blow-up.

    Both equations are solved by the dataset's own solver from its `unseen_start`, so the truth scores zero.
    """
    try:
        start = unseen_start(dataset)
        truth = _true_frames(dataset, start)
    except BlowUp as error:
        raise NoForecast("the true equation blows up from the forecast's start") from error
    try:
        ceiling, deadline = _GROWTH * np.abs(truth).max(), time.process_time() + seconds
        forecast = _frames(found.over(dataset.fields), dataset, start, _SUBSTEPS, ceiling, deadline)
    except BlowUp:
        return math.inf
    return float(np.linalg.norm(forecast - truth) / np.linalg.norm(truth))


def _true_frames(dataset: Dataset, start: np.ndarray) -> np.ndarray:
    """Every cell of a dataset needs them, so they are cached if the dataset's own step will do."""
    with suppress(BlowUp):
        return np.nan_to_num(solved(dataset, start, dataset.time.recorded, 0).values[:: dataset.sampling.time])
    return _frames(dataset.truth, dataset, start, _SUBSTEPS[1:], math.inf, math.inf)


def _frames(
    equation: Equation, dataset: Dataset, start: np.ndarray, substeps: tuple[int, ...], ceiling: float, deadline: float
) -> np.ndarray:
    """The fields (frame, field, *shape) at the first of the `substeps` that does not blow up."""
    inputs = driving_inputs(dataset)
    system, (parts, *finer) = FirstOrderSystem(equation, dataset.grid, inputs), substeps
    given = dict(zip(FirstOrderSystem(dataset.truth, dataset.grid, inputs).rows, start, strict=True))
    initial = np.array([given.get(row, np.zeros(dataset.grid.shape)) for row in system.rows])
    if dataset.time.solver == "adaptive":
        step, steps, limits = dataset.time.step, dataset.time.recorded, {"tolerance": _TOLERANCE, "deadline": deadline}
        try:
            forecast = solve_adaptively(equation, dataset.grid, initial, step, steps, 0, inputs, **limits)
        except OverTime as error:
            raise NoForecast(_TOO_COSTLY) from error
        return np.nan_to_num(forecast.values[:: dataset.sampling.time])
    states = march(system, initial, dataset.time.step / parts)
    frames = []
    try:
        for state in islice(states, 0, parts * dataset.time.recorded + 1, parts * dataset.sampling.time):
            frames.append(state[: len(dataset.fields)])
            if np.abs(frames[-1]).max() > ceiling:
                raise BlowUp("the forecast outgrows the truth")
            if time.process_time() > deadline:
                raise NoForecast(_TOO_COSTLY)
    except BlowUp as blow_up:
        if not finer:
            raise
        try:
            return _frames(equation, dataset, start, tuple(finer), ceiling, deadline)
        except NoForecast:
            raise blow_up from None
    return np.array(frames)
