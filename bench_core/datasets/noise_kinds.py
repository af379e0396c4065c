"""The kinds of noise that a cell can add to clean values."""

from dataclasses import replace
from itertools import pairwise
from typing import Literal

import numpy as np

from bench_core.errors import InputError
from bench_core.observations.noise import Uncertainties
from bench_core.observations.operators import AtPoints
from bench_core.observations.runs import Run

NoiseKind = Literal["additive", "multiplicative", "correlated", "smoothed", "offsets", "outliers", "stated"]

_FRAMES = 2.0
"""Correlated noise has the correlation exp(-frames apart / this)."""
_SPACINGS = 1.0
"""The standard deviation of the Gaussian that smoothed noise has passed through."""
_OUTLIERS, _OUTLIER_SIZES = 0.01, (10, 30)
"""Their share of the values, and their size in standard deviations of the noise."""
_UNEVENNESS = 0.6
"""The standard deviation of the logarithm of stated uncertainties."""


def with_noise(run: Run, kind: NoiseKind, level: float, spread: np.ndarray, rng: np.random.Generator) -> Run:
    """The noise's root mean square is `level` times each field's `spread` (field,).

    Multiplicative noise is MDBench's instead: u (1 + level ε).
    """
    values = run.values
    size = level * (values if kind == "multiplicative" else spread.reshape(-1, *[1] * (values.ndim - 2)))
    if kind == "stated" and level:
        size = size * np.exp(_UNEVENNESS * rng.normal(size=values.shape) - _UNEVENNESS**2)
        run = replace(run, noise=Uncertainties(size))
    return replace(run, values=values + size * _standard(run, kind, rng))


def _standard(run: Run, kind: NoiseKind, rng: np.random.Generator) -> np.ndarray:
    """Shaped like the run's values, and of variance one apart from any outliers."""
    operator, shape = run.operator, run.values.shape
    if kind in ("correlated", "offsets") and not isinstance(operator, AtPoints):
        return _along_time(kind, rng.normal(size=shape), rng)
    if kind in ("correlated", "offsets") and isinstance(operator, AtPoints) and operator.has_frames:
        frame, place = (np.unique(own, axis=0, return_inverse=True)[1].ravel() for own in (operator.t, operator.places))
        return _along_time(kind, rng.normal(size=(frame.max() + 1, shape[1], place.max() + 1)), rng)[frame, :, place]
    white = rng.normal(size=shape)
    if kind == "smoothed":
        if not run.is_gridded:
            raise InputError("smoothed noise needs sensors on a grid")
        from scipy.ndimage import gaussian_filter

        smooth = gaussian_filter(white, (0, 0, *[_SPACINGS] * run.domain.ndim), mode="wrap")
        return np.asarray(smooth / smooth.std())
    if kind == "outliers":
        return white + (rng.random(shape) < _OUTLIERS) * rng.choice([-1, 1], shape) * rng.uniform(
            *_OUTLIER_SIZES, shape
        )
    return white


def _along_time(kind: NoiseKind, white: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """With offsets, half of the variance stays white."""
    if kind == "offsets":
        return np.asarray((white + rng.normal(size=white.shape[1:])) / np.sqrt(2))
    kept = np.exp(-1 / _FRAMES)
    for before, frame in pairwise(white):
        frame[...] = kept * before + np.sqrt(1 - kept**2) * frame
    return white
