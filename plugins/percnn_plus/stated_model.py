"""A stated model as unknowns, and first values for its parameters."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import least_squares
from scipy.stats import qmc

from bench_core import Derivative, Parameter, StatedModel, partial_derivative
from bench_core.verdict import LocalStates
from percnn_plus.forward_model import Stated, Summand
from percnn_plus.observed_data import ObservedData
from percnn_plus.scales import Scales
from percnn_plus.unknowns import Unknown

_STATES, _TRIALS, _POLISHED = 1500, 9, 4
"""Points of the smoothed fields that are regressed on; 2 to the second are the trials; the best so many are
polished."""
_DECADES = 3
"""A parameter that enters nonlinearly is sought so far beyond the sizes of the fields, the domain and the record."""
_NEGATIVE = 0.25
"""The share of the trials in which such a parameter is negative. People mostly name positive ones."""
_LEAST_EFFECT = 0.05
"""In a start that makes all parameters positive, each linear one has at least this share of the rate."""


@dataclass(frozen=True, eq=False)
class StatedStart:
    stated: Stated
    unknowns: tuple[Unknown, ...]
    guesses: list[dict[Unknown, float]]


def stated_start(model: StatedModel, scales: Scales, data: ObservedData, rng: np.random.Generator) -> StatedStart:
    """The parameters' first values come from a regression on the smoothed fields, and each is its own unit."""
    summands = tuple(
        (owner, product, c * weight / scales.rate(owner, model.equation.time_order[owner]))
        for (owner, term), c in model.equation.flat.items()
        for product, weight in scales.reduced(term.factors).items()
    )
    starts = _regression(summands, model.parameters, scales, data, rng)
    sizes = {name: abs(value) or 1.0 for name, value in starts[0].items()}
    unknowns = []
    for name in model.parameters:
        slopes = tuple(
            ((owner, slope), c * weight * sizes[name])
            for owner, product, c in summands
            for slope, weight in partial_derivative(product, Parameter(name)).items()
        )
        unknowns.append(Unknown("", name, "parameter", {}, slopes=slopes))
    guesses = [{unknown: start[unknown.name] / sizes[unknown.name] for unknown in unknowns} for start in starts]
    return StatedStart(Stated(summands, sizes), tuple(unknowns), guesses)


def _linear_parameters(summands: tuple[Summand, ...], names: tuple[str, ...]) -> list[str]:
    """As many as enter linearly all at once: each only as a plain factor, and no two in one product."""
    linear: list[str] = []
    for name in names:
        slopes = [slope for _, product, _ in summands for slope in partial_derivative(product, Parameter(name))]
        if not any(partial_derivative(slope, Parameter(other)) for slope in slopes for other in [*linear, name]):
            linear.append(name)
    return linear


def _regression(
    summands: tuple[Summand, ...], names: tuple[str, ...], scales: Scales, data: ObservedData, rng: np.random.Generator
) -> list[dict[str, float]]:
    """Variable projection (Golub and Pereyra 1973): nonlinear parameters are searched, and the others solved for."""
    states = LocalStates(data.smooth, [own.inputs for own in data.experiments], _STATES)
    rates = {f: states.value(Derivative(f, "t" * (1 + (f in data.second_order)))) for f in data.names}
    linear = _linear_parameters(summands, names)
    others = [name for name in names if name not in linear]

    def sides(values: dict[str, float]) -> np.ndarray:
        total = {name: 0 * rate for name, rate in rates.items()}
        for owner, product, c in summands:
            total[owner] = total[owner] + c * states.evaluate(product, values)
        return np.concatenate([total[name] / (rate.std() or 1) for name, rate in rates.items()])

    target = np.concatenate([rate / (rate.std() or 1) for rate in rates.values()])

    def solved(nonlinear: np.ndarray) -> tuple[np.ndarray, dict[str, float], np.ndarray]:
        """The residuals, all values, and each linear parameter's effect for a value of one."""
        values = dict(zip(others, nonlinear.tolist(), strict=True)) | dict.fromkeys(linear, 0.0)
        with np.errstate(all="ignore"):
            base = sides(values)
            columns = (
                np.array([sides(values | {name: 1.0}) - base for name in linear]).reshape(len(linear), len(base)).T
            )
            norms = np.linalg.norm(columns, axis=0) + np.finfo(float).tiny
            if not (np.isfinite(norms).all() and np.isfinite(base @ base)):
                return 2 * target, values, norms
            fit = np.linalg.lstsq(columns / norms, target - base)[0] / norms
        return target - base - columns @ fit, values | dict(zip(linear, fit.tolist(), strict=True)), norms

    found = [solved(trial) for trial in _polished(solved, _trials(len(others), scales, data, rng))]
    positive = [
        {
            n: max(abs(v), _LEAST_EFFECT * np.linalg.norm(target) / norms[linear.index(n)]) if n in linear else abs(v)
            for n, v in own.items()
        }
        for _, own, norms in found[:1]
    ]
    return [*positive, *(own for _, own, _ in found)]


def _trials(count: int, scales: Scales, data: ObservedData, rng: np.random.Generator) -> np.ndarray:
    """(trial, parameter): sizes that are spread evenly in their logarithm."""
    if not count:
        return np.zeros((1, 0))
    first = data.smooth[0]
    known = [*scales.amplitudes.values(), scales.length * max(first.grid.shape), scales.time * len(first.t)]
    reach = np.abs(np.log10([*known, *map(abs, scales.origins.values())])).max() + _DECADES
    cube = qmc.Sobol(2 * count, seed=rng).random_base2(_TRIALS + (count > 1) * 2)
    return np.asarray(np.where(cube[:, :count] < _NEGATIVE, -1, 1) * 10 ** (reach * (2 * cube[:, count:] - 1)))


def _polished(solved: Callable[[np.ndarray], tuple[np.ndarray, Any, Any]], trials: np.ndarray) -> list[np.ndarray]:
    """The best trials after a local search in their logarithms, best first."""

    def misfit(trial: np.ndarray) -> float:
        return float(np.sum(solved(trial)[0] ** 2))

    def improved(trial: np.ndarray) -> np.ndarray:
        steps = least_squares(lambda x: solved(trial * np.exp(x))[0], 0 * trial, bounds=(-5, 5), max_nfev=30).x
        return np.asarray(trial * np.exp(steps))

    best = sorted(trials, key=misfit)[:_POLISHED]
    return sorted(map(improved, best), key=misfit) if trials.size else best
