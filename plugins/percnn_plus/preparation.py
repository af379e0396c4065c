"""From a problem's runs to experiments in reduced units."""

from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from bench_core import (
    AtPoints,
    Fields,
    Grid,
    InstrumentNoise,
    Problem,
    Run,
    Uncertainties,
    estimate_from_neighbours,
    estimate_noise,
    estimate_noise_model,
    fill_gaps,
    krige,
    smoothed,
)
from percnn_plus.cropping import active_part, cropped
from percnn_plus.experiment import NOISE_FLOOR, Experiment
from percnn_plus.resolution import choose_resolution, is_too_large
from percnn_plus.scales import Scales
from percnn_plus.sensors import ScatteredSensors

_FEWEST_POINTS = {1: 96, 2: 28, 3: 14}
"""Along an axis of the grid for scattered sensors, by the number of axes. It is refined later if the fit asks for
it."""
_FEWEST_FRAMES = 40
"""Of the model, for values that each have their own time. They are interpolated between those frames."""
_RECURRING = 3
"""Places count as sensors that stay if at least one in so many has a value in a frame."""
_WELL_COVERED = 0.6
"""With a smaller share of a grid's points measured, filling the gaps along lines is too rough."""
_FRAMES_FOR_NOISE = 8
"""With fewer, differences in time hold more signal than noise."""
_COARSE_FLOOR = 0.04
"""The least noise assumed, as a share of the spread, where short waves were given up. The model then errs at fronts."""
_SMOOTHED_ERROR = 0.7
"""The share of the noise that smoothing leaves at an edge, where it has neighbours on one side only."""


@dataclass(frozen=True, eq=False)
class _Prepared:
    """An `Experiment` in physical units."""

    values: np.ndarray
    noise: InstrumentNoise
    smooth: Fields
    error: np.ndarray
    refine: int = 1
    sensors: ScatteredSensors | None = None
    stated: np.ndarray | None = None
    thinning: float = 1.0
    floor: float = NOISE_FLOOR
    whole: Grid | None = None


def prepare(problem: Problem) -> tuple[Scales, list[Experiment]]:
    """The largest run comes first."""
    runs = sorted(problem.runs, key=lambda run: -run.count)
    prepared = [_gridded(run, problem.refine) if run.is_gridded else _scattered(run, problem.refine) for run in runs]
    inputs = [run.inputs and smoothed(run.inputs, np.nan_to_num(estimate_noise(run.inputs), posinf=0)) for run in runs]
    measured = [own.smooth if own.sensors else _without_outliers(own.smooth, own.values, own.noise) for own in prepared]
    scales, names = Scales.of(measured, [own for own in inputs if own]), problem.fields
    origins, amplitudes = scales.of_values(names, 2)
    spread = (
        np.array([np.nanstd(np.concatenate([own[name].ravel() for own in measured])) for name in names]) / amplitudes
    )
    experiments = []
    for own, given in zip(prepared, inputs, strict=True):
        shift, size = scales.of_values(names, own.values.ndim)
        sensors = own.sensors and ScatteredSensors(
            own.sensors.places / scales.length,
            None if own.sensors.times is None else (own.sensors.times - scales.start) / scales.time,
        )
        experiments.append(
            Experiment(
                (own.values - shift) / size,
                replace(own.noise, deviations=own.noise.deviations / size),
                scales.reduce(own.smooth),
                np.maximum(own.error / amplitudes, NOISE_FLOOR * np.where(spread, spread, 1)),
                np.where(spread, spread, 1),
                -origins / amplitudes,
                own.refine,
                sensors,
                None if own.stated is None else own.stated / size,
                given and scales.reduce(given),
                own.thinning,
                own.floor,
                own.whole,
            )
        )
    return scales, experiments


def _without_outliers(like: Fields, values: np.ndarray, noise: InstrumentNoise) -> Fields:
    return replace(like, values=values if noise.outliers is None else np.where(noise.outliers, np.nan, values))


def _stated(run: Run) -> np.ndarray | None:
    return run.noise.deviations if isinstance(run.noise, Uncertainties) else None


def _gridded(run: Run, refine: int | None) -> _Prepared:
    fields, stated = run.gridded(), _stated(run)
    box = None if refine or stated is not None or run.inputs else active_part(fields)
    fields = cropped(fields, box) if box else fields
    noise = estimate_noise_model(fields, stated=stated)
    thinned, refine = choose_resolution(fields, refine, noise, box is not None)
    if thinned.values.shape != fields.values.shape:
        stated = None if stated is None else replace(fields, values=stated).resampled(thinned.t, thinned.grid).values
        noise = estimate_noise_model(thinned, stated=stated)
    usable, grid = _without_outliers(thinned, thinned.values, noise), thinned.grid
    working = np.isfinite(usable.values).any(axis=0).all(axis=0)
    if grid.ndim > 1 and working.mean() < _WELL_COVERED and not grid.mask:
        places = np.stack(np.meshgrid(*grid.coordinates, indexing="ij"), axis=-1)[working]
        smooth, error, _ = _kriged(usable, ScatteredSensors(places), usable.values[:, :, working])
    else:
        smooth, error = smoothed(usable, noise.sizes()), _SMOOTHED_ERROR * noise.sizes()
    thinning = float(np.min(np.divide(grid.spacing, fields.grid.spacing)))
    floor = _COARSE_FLOOR if (box or is_too_large(fields)) and grid.shape != fields.grid.shape else NOISE_FLOOR
    return _Prepared(
        thinned.values.astype(float),
        noise,
        smooth,
        error,
        refine,
        stated=stated,
        thinning=thinning,
        floor=floor,
        whole=run.domain if box else None,
    )


def _scattered(run: Run, refine: int | None) -> _Prepared:
    operator = run.operator
    assert isinstance(operator, AtPoints)
    sensors, t, slots = _arranged(operator)
    shape = (1 if sensors.times is not None else len(t), len(run.names), len(sensors.places))

    def arranged(rows: np.ndarray) -> np.ndarray:
        table = np.full(shape, np.nan)
        table[slots[0], :, slots[1]] = rows
        return table

    values, given, nearest = arranged(run.values), _stated(run), run.gridded()
    stated = None if given is None else np.nan_to_num(arranged(given), nan=float(np.median(given)))
    offsets = (sensors.places - run.domain.origin) / run.domain.spacing
    on_lattice = np.abs(offsets - offsets.round()).max() < 1e-6
    is_full = type(operator) is not AtPoints or (on_lattice and np.isfinite(nearest.values).mean() > _WELL_COVERED)
    if sensors.times is None and is_full:
        sizes = np.nan_to_num(estimate_noise(nearest), posinf=0)
        smooth, error = smoothed(nearest, sizes), sizes
        refine = refine or choose_resolution(nearest, None, InstrumentNoise(sizes[None, :, None]))[1]
    else:
        finer = refine or ceil(_FEWEST_POINTS[run.domain.ndim] / max(run.domain.shape))
        like = Fields(
            t,
            run.domain.refined(finer),
            run.names,
            np.zeros((len(t), len(run.names), *run.domain.refined(finer).shape)),
        )
        (smooth, error, sizes), refine = _kriged(like, sensors, values), 1
    if sensors.times is None and len(np.unique(sensors.places, axis=0)) < len(sensors.places):
        fitted = sensors.reading(t, smooth.grid, np.dtype(float))(smooth.values.reshape(1, len(t), -1), len(run.names))[
            0
        ]
        noise = estimate_from_neighbours(values - fitted, sensors.neighbours, t, fitted, stated)
    else:
        if len(values) >= _FRAMES_FOR_NOISE:
            in_time = [np.sqrt(np.nanmean(np.diff(own, 4, axis=0) ** 2) / 70) for own in values.swapaxes(0, 1)]
            sizes = np.where(np.isfinite(in_time), in_time, sizes)
        noise = (
            InstrumentNoise(sizes[None, :, None]) if stated is None else InstrumentNoise(stated, scaling="as stated")
        )
    return _Prepared(values, noise, smooth, error, refine, sensors, stated)


def _arranged(operator: AtPoints) -> tuple[ScatteredSensors, np.ndarray, tuple[np.ndarray, np.ndarray]]:
    """The sensors, the model's frames, and each value's frame and sensor. A replicate is a sensor of its own."""
    t, frame = np.unique(operator.t, return_inverse=True)
    place = np.unique(operator.places, axis=0, return_inverse=True)[1].ravel()
    order = np.argsort(key := place * len(t) + frame, kind="stable")
    replicate = np.empty_like(place)
    replicate[order] = np.arange(len(key)) - np.searchsorted(key[order], key[order])
    _, first, sensor = np.unique(place * (replicate.max() + 1) + replicate, return_index=True, return_inverse=True)
    if operator.has_frames and len(first) * len(t) <= _RECURRING * len(key):
        return ScatteredSensors(operator.places[first]), t, (frame, sensor)
    frames = t if operator.has_frames else np.linspace(t[0], t[-1], _FEWEST_FRAMES)
    return ScatteredSensors(operator.places, operator.t), frames, (0 * frame, np.arange(len(key)))


def _kriged(like: Fields, sensors: ScatteredSensors, values: np.ndarray) -> tuple[Fields, np.ndarray, np.ndarray]:
    """The fields at the times and points of `like`, their errors (field,), and the noise (field,)."""
    grid, found = like.grid, []
    periods = np.where(grid.periodic_axes, np.multiply(grid.shape, grid.spacing), np.inf)
    for own in values.swapaxes(0, 1):
        known = np.isfinite(own).any(axis=0)
        if sensors.times is None:
            series = np.column_stack([fill_gaps(line) if np.isnan(line).any() else line for line in own.T[known]])
            found.append(krige(sensors.places[known], series.T, _mesh(grid.coordinates), periods))
        else:
            places = np.column_stack([sensors.times, sensors.places])[known]
            found.append(krige(places, own.T[known], _mesh((like.t, *grid.coordinates)), np.r_[np.inf, periods]))
    fields = np.stack([own.values.T.reshape(len(like.t), *grid.shape) for own in found], axis=1)
    return replace(like, values=fields), np.array([own.error for own in found]), np.array([own.noise for own in found])


def _mesh(axes: tuple[np.ndarray, ...]) -> np.ndarray:
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
