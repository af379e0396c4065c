"""The background prior of 4D-Var: a Gaussian for the fine initial state, with a Matérn spectrum fitted to the data.

Its covariance B is diagonal under an orthonormal transform T. The control variable is z in

    x₀ = mean + B^½ z,    B^½ = Tᵀ diag(deviation),

so the prior's part of the cost is |z|². A state is (field, *grid.shape), and z is flat with as many entries.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from itertools import product

import numpy as np
from scipy import fft
from scipy.optimize import minimize

from bench_core import Fields, Grid

_SPECTRUM_FRAMES = 3
"""Frames whose periodograms are averaged. More would steady the fit, but later ones have lost the finest scales."""
_VELOCITY_FRAMES = 10
_SMOOTHED_NOISE = 0.05
"""Roughly the share of a field's noise that is left in the smoothed field's change from frame to frame."""
_LEAST_SMOOTHNESS = 0.5
"""Matérn's ν at which the covariance is exponential. No field is taken to be rougher."""
_LOG_EXTRA_SMOOTHNESS = (-2, 1.2)
"""Keeps ν between 0.64 and 3.8. A steeper spectrum would forbid the scales that noise hides from the first frames."""
_LOG_LEVEL_BELOW_NOISE = 6
"""The spectrum's level is at least e⁻⁶ of the noise's, so that a state which looks like pure noise can still move."""
_HIGHEST_CORNER = 2.0
"""In radians per sensor spacing. The sensors see up to π, and the slope can only be fitted beyond the corner."""


class BackgroundPrior:
    """Describes a state by whitened amplitudes `z`, whose prior is the standard normal.

    Its rows are the fields, and then the velocities of those of `second_order`. `wavenumbers` (*grid.shape) holds each
    mode's |k|, and `deviation` (row, *grid.shape) its prior standard deviation.
    """

    def __init__(
        self, measurements: Fields, smooth: Fields, noise: np.ndarray, refine: int, second_order: Sequence[str]
    ) -> None:
        sensors = replace(measurements.grid, mask=None)
        self.grid = sensors.refined(refine)
        early = measurements.values[:_SPECTRUM_FRAMES]
        first = np.where(np.isfinite(early), early, smooth.values[:_SPECTRUM_FRAMES])
        moving = [measurements.names.index(name) for name in second_order]
        rates = np.gradient(smooth.values[:, moving], smooth.t, axis=0, edge_order=2 if len(smooth.t) > 2 else 1)
        start = np.concatenate([first[0], rates[0]])
        self._first = Fields(measurements.t[:1], sensors, tuple(map(str, range(len(start)))), start[None])
        self._axes = tuple(range(-sensors.ndim, 0))
        self._mean = start.mean(self._axes, keepdims=True)
        self.wavenumbers = _magnitude(_wavenumbers(self.grid), self.grid)
        powers = [*np.mean(self.transform(first - self._mean[: len(noise)]) ** 2, axis=0)]
        # A run may start at rest, so a velocity's spectrum is that of the whole record.
        powers += [*np.mean(self.transform(rates[:: len(rates) // _VELOCITY_FRAMES + 1]) ** 2, axis=0)]
        levels = np.r_[noise, _SMOOTHED_NOISE * noise[moving]]
        densities = [self._fit_density(sensors, *pair, refine) for pair in zip(powers, levels, strict=True)]
        self.deviation = np.sqrt(np.array(densities) * refine**sensors.ndim)
        self._signal_share = np.array([d / (d + s**2) for d, s in zip(densities, levels, strict=True)])

    def _fit_density(self, sensors: Grid, power: np.ndarray, noise: float, refine: int) -> np.ndarray:
        """The spectrum S(k) = a (1 + k² / k₀²)^-(d/2 + ν) on the fine grid, from a periodogram on the sensors' grid.

        It minimises Σ_k ln E_k + power_k / E_k (Whittle 1953). E_k is the noise's variance plus S at every fine
        wavenumber that aliases to k. The parameters are ln a, ln k₀ and ln(ν − ½).
        """
        aliases = []
        for shifts in product(range(refine), repeat=sensors.ndim):
            shifted = [k + 2 * np.pi * shift for k, shift in zip(_wavenumbers(sensors), shifts, strict=True)]
            aliases.append(
                _magnitude([(k + np.pi * refine) % (2 * np.pi * refine) - np.pi * refine for k in shifted], sensors)
            )
        squares = np.array(aliases) ** 2

        def matern(p: np.ndarray, squared: np.ndarray) -> np.ndarray:
            exponent = sensors.ndim / 2 + _LEAST_SMOOTHNESS + np.exp(p[2])
            return np.exp(p[0]) * (1 + squared * np.exp(-2 * p[1])) ** -exponent

        def cost(p: np.ndarray) -> float:
            expected = matern(p, squares).sum(0) + noise**2
            return float(np.sum(np.log(expected) + power / expected))

        # The corner k₀ starts a factor e above the domain's longest wave, and may fall to a factor e below it.
        lowest = np.log(np.sort(self.wavenumbers.ravel())[1])
        bounds = [
            (2 * np.log(noise) - _LOG_LEVEL_BELOW_NOISE, None),
            (lowest - 1, np.log(_HIGHEST_CORNER / sensors.spacing[0])),
            _LOG_EXTRA_SMOOTHNESS,
        ]
        start = [np.log(power.max() + noise**2), min(lowest + 1, -np.log(sensors.spacing[0])), 0]
        return matern(minimize(cost, start, method="Nelder-Mead", bounds=bounds).x, self.wavenumbers**2)

    def inflated(self, factor: float) -> "BackgroundPrior":
        """The prior with every standard deviation multiplied by `factor`."""
        wider = copy(self)
        wider.deviation = factor * self.deviation
        return wider

    def transform(self, values: np.ndarray, inverse: bool = False) -> np.ndarray:
        """T or Tᵀ on (..., *grid.shape): Hartley's transform along periodic axes, the cosine transform along others."""
        joined = [axis for axis, periodic in zip(self._axes, self.grid.periodic_axes, strict=True) if periodic]
        if walled := [axis for axis in self._axes if axis not in joined]:
            values = (fft.idctn if inverse else fft.dctn)(values, axes=walled, norm="ortho")
        if joined:
            spectrum = fft.fftn(values, axes=joined, norm="ortho")
            values = spectrum.real - spectrum.imag
        return np.asarray(values)

    def increments(self, z: np.ndarray) -> np.ndarray:
        """B^½ z: the change of state (..., field, *grid.shape) for a change of amplitudes (..., amplitude)."""
        return self.transform(z.reshape(*z.shape[:-1], *self.deviation.shape) * self.deviation.astype(z.dtype), True)

    def state(self, z: np.ndarray) -> np.ndarray:
        """mean + B^½ z, as (field, *grid.shape)."""
        return self._mean + self.increments(z)

    def pull_back(self, gradients: np.ndarray) -> np.ndarray:
        """The transpose of `increments`, from (n, field, *grid.shape) to (n, amplitude)."""
        return (self.transform(gradients) * self.deviation.astype(gradients.dtype)).reshape(
            len(gradients), self.deviation.size
        )

    def amplitudes(self, state: np.ndarray) -> np.ndarray:
        """The inverse of `state`."""
        return (self.transform(state - self._mean) / self.deviation).ravel()

    def first_guess(self) -> np.ndarray:
        """The amplitudes of the first frame, interpolated and multiplied by Wiener's filter S / (S + noise²)."""
        interpolated = self._first.resampled(self._first.t, self.grid).values[0]
        return self.amplitudes(interpolated) * self._signal_share.ravel()


def _wavenumbers(grid: Grid) -> list[np.ndarray]:
    """Per axis, in radians per point."""
    axes = zip(grid.shape, grid.periodic_axes, strict=True)
    return [2 * np.pi * fft.fftfreq(n) if periodic else np.pi * np.arange(n) / n for n, periodic in axes]


def _magnitude(per_axis: list[np.ndarray], grid: Grid) -> np.ndarray:
    """|k| in radians per unit of length, as (*grid.shape)."""
    scaled = [k / h for k, h in zip(per_axis, grid.spacing, strict=True)]
    return np.sqrt(np.sum(np.square(np.meshgrid(*scaled, indexing="ij")), axis=0))
