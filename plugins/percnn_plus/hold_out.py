"""Refits the winner without some sensors and the last frames, and predicts those."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from percnn_plus.cost_function import Fit
from percnn_plus.experiment import Experiment

_SHARE = 0.15
"""Of the sensors, and of the record at its end."""


@dataclass(frozen=True, eq=False)
class HoldOut:
    fit: Fit
    sensors: np.ndarray
    """(sensor, axis): the places that were left out of the largest run."""
    since: float
    misfit: float
    """The mean square error on all that was left out, in units of the noise."""
    change: float
    """The same for the best constant at each sensor."""


def hold_out(fit: Fit, converge: Callable[[Fit], Fit], rng: np.random.Generator) -> HoldOut:
    """The prior's spectrum and the edges' first values have seen all measurements; nothing else has."""
    data = fit.model.data
    parts = [_left_out(experiment, rng) for experiment in data.experiments]
    experiments = [replace(own, unseen=unseen) for own, (unseen, _, _) in zip(data.experiments, parts, strict=True)]
    refit = converge(fit.under(data=data.with_experiments(experiments)))
    prediction = refit.run()
    errors, changes = [], []
    for own, seen in zip(experiments, prediction.at_sensors() if prediction else [np.inf] * len(parts), strict=True):
        known = np.isfinite(own.values) if own.noise.outliers is None else np.isfinite(own.values) & ~own.noise.outliers
        axis, scored = 0 if len(own.values) > 1 else -1, known & own.unseen
        means = (own.targets * known).sum(axis, keepdims=True) / np.maximum(known.sum(axis, keepdims=True), 1)
        errors.append(((own.values - seen) / own.assumed.deviations)[scored])
        changes.append(((own.values - means) / own.assumed.deviations)[known])
    return HoldOut(refit, *parts[0][1:], *(float(np.mean(np.concatenate(own) ** 2)) for own in (errors, changes)))


def _left_out(experiment: Experiment, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, float]:
    """True at the values that are left out; those sensors' places; and the time from which all are."""
    t, sensors, grid = experiment.smooth.t, experiment.sensors, experiment.smooth.grid
    since = float(t[-max(1, round(_SHARE * len(t)))])
    places = sensors.places if sensors else np.stack(np.meshgrid(*grid.coordinates, indexing="ij"), axis=-1)
    working = np.isfinite(experiment.values).any(axis=(0, 1))
    chosen = np.zeros(working.shape, bool)
    chosen.flat[rng.choice(np.flatnonzero(working), max(1, round(_SHARE * working.sum())), replace=False)] = True
    if sensors and sensors.times is not None:
        late = sensors.times >= since
    else:
        late = (t >= since).reshape(-1, *[1] * (experiment.values.ndim - 1))
    return np.broadcast_to(late | chosen, experiment.values.shape), places[chosen], since
