"""One run as it is assimilated, in reduced units, with all that is estimated from it only once."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from bench_core import Fields, Grid, InstrumentNoise, Whitening, estimate_from_neighbours, estimate_noise_model
from percnn_plus.sensors import ScatteredSensors

NOISE_FLOOR = 3e-3
"""The least noise assumed, as a share of a field's spread: clean data are still met by an inexact scheme."""
_SPARSE = 0.6
_SAME_SIZE = 1.15
"""Two estimates of the noise that differ by less than this factor lead to the same terms."""


@dataclass(frozen=True, eq=False)
class Experiment:
    """`values` are what a rollout is compared with: (frame, field, *grid.shape), or as `sensors` describes."""

    values: np.ndarray
    noise: InstrumentNoise
    smooth: Fields
    """An estimate of the fields on a grid, without gaps. It gives scales and first guesses, and is never fitted."""
    error: np.ndarray
    """(field,): roughly how far `smooth` is off."""
    spread: np.ndarray
    """(field,): the standard deviations over all runs."""
    zeros: np.ndarray
    """(field,): the reduced values of a physical zero."""
    refine: int = 1
    """Points of the model's grid per spacing of `smooth`, at first."""
    sensors: ScatteredSensors | None = None
    stated: np.ndarray | None = None
    """The uncertainties that came with the values."""
    inputs: Fields | None = None
    thinning: float = 1.0
    """How many times closer the sensors were than the points of `smooth`, along the axis with the least."""
    floor: float = NOISE_FLOOR
    whole: Grid | None = None
    """If margins at rest were cropped, the grid that was measured, in physical units."""
    unseen: np.ndarray | None = None
    """True at values that are held out."""
    made: dict[Any, Any] = field(default_factory=dict)
    """Priors and the like, which variants with other values or noise share."""

    @cached_property
    def assumed(self) -> InstrumentNoise:
        """The noise that the cost function assumes."""
        return self.noise.at_least(self.floor * self.spread)

    @cached_property
    def whitening(self) -> Whitening:
        present = np.isfinite(self.values) if self.unseen is None else np.isfinite(self.values) & ~self.unseen
        return Whitening(self.assumed, present, self.dtype)

    @property
    def dtype(self) -> np.dtype:
        """On a line, double precision costs little."""
        return np.dtype(np.float64 if self.smooth.grid.ndim == 1 else np.float32)

    @cached_property
    def targets(self) -> np.ndarray:
        """The values, with zeros in the gaps."""
        return np.nan_to_num(self.values).astype(self.dtype)

    @cached_property
    def count(self) -> int:
        return int(self.whitening.present.sum())

    @cached_property
    def measurements(self) -> Fields:
        """On the grid of `smooth`, with NaN where nothing is to be used. Nudging pulls towards them."""
        if self.sensors:
            return self.smooth
        unused = self.noise.outliers if self.noise.outliers is not None else np.zeros((), bool)
        if self.unseen is not None:  # Nudging goes on through held-out frames, or chaos could not be predicted.
            unused = unused | self.unseen.all(axis=0)
        return replace(self.smooth, values=np.where(unused, np.nan, self.values))

    @cached_property
    def rollouts(self) -> dict[Any, Any]:
        return {}

    def on(self, **changes: Any) -> "Experiment":
        """The same measurements on a domain with another `boundary` or `mask`."""
        smooth = replace(self.smooth, grid=replace(self.smooth.grid, **changes))
        inputs = self.inputs and replace(self.inputs, grid=replace(self.inputs.grid, boundary=smooth.grid.boundary))
        return replace(self, smooth=smooth, inputs=inputs, made={})

    def renoised(self, predicted: np.ndarray) -> "Experiment":
        """With the noise that the residuals of a prediction show. It is itself if that would change little."""
        if self.sensors:
            levels = predicted - self.zeros[:, None]
            residuals = self.values - predicted
            noise = estimate_from_neighbours(residuals, self.sensors.neighbours, self.smooth.t, levels, self.stated)
        else:
            noise = estimate_noise_model(replace(self.smooth, values=self.values), predicted, self.stated, self.zeros)
            if not noise.correlations and (working := np.isfinite(self.values).any(axis=(0, 1))).mean() < _SPARSE:
                noise = self._among_neighbours(predicted, working)
        if np.all(np.maximum(noise.sizes(), self.noise.sizes()) < self.floor * self.spread / 2):
            return self  # What is left is the scheme's error.
        other = replace(self, noise=noise)
        ratios = other.assumed.sizes() / self.assumed.sizes()
        alike = self.noise.is_white and noise.is_white and noise.outliers is None and self.noise.outliers is None
        return self if alike and np.abs(np.log(ratios)).max() < np.log(_SAME_SIZE) else other

    def _among_neighbours(self, predicted: np.ndarray, working: np.ndarray) -> InstrumentNoise:
        """On a grid with so few `working` sensors that hardly any five lie in a row."""
        index, neighbours = np.flatnonzero(working), np.arange(working.size)
        neighbours[index] = index[ScatteredSensors(np.argwhere(working).astype(float)).neighbours]
        flat = (*self.values.shape[:2], -1)
        residuals, levels = (self.values - predicted).reshape(flat), predicted.reshape(flat) - self.zeros[:, None]
        stated = None if self.stated is None else self.stated.reshape(flat)
        noise = estimate_from_neighbours(residuals, neighbours, self.smooth.t, levels, stated)

        def on_grid(own: np.ndarray) -> np.ndarray:
            return own.reshape(*own.shape[:2], *(working.shape if own.shape[2] > 1 else [1] * working.ndim))

        outliers = None if noise.outliers is None else on_grid(noise.outliers)
        return replace(noise, deviations=on_grid(noise.deviations), outliers=outliers)

    def neighbour_products(self, residuals: np.ndarray) -> float:
        """Σ r_i r_j over neighbouring whitened residuals, in a direction in which the noise is white."""
        if len(residuals) > 1 and not self.noise.in_time:
            return float(np.sum(residuals[1:] * residuals[:-1], dtype=float))
        if self.sensors:
            return float(np.sum(residuals * residuals[..., self.sensors.neighbours], dtype=float))
        return float(np.sum(residuals[..., 1:] * residuals[..., :-1], dtype=float))
