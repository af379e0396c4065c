"""The background prior of 4D-Var: a Gaussian for the fine initial state, with a Matérn spectrum fitted to the data.

Its covariance B is diagonal under an orthonormal transform T. The control variable is z in

    x₀ = mean + B^½ z,    B^½ = Tᵀ diag(deviation),

so the prior's part of the cost is |z|². A state is (field, x[, y]), and z is flat with as many entries.
"""

from copy import copy
from itertools import product

import numpy as np
from scipy import fft
from scipy.optimize import minimize

from bench_core import Fields, Grid, fill_gaps

_SPECTRUM_FRAMES = 3
"""Frames whose periodograms are averaged. More would steady the fit, but later ones have lost the finest scales."""
_GAP_FRAMES = 8
"""Frames from which the gaps in those are filled, so that most gaps have a measured value after them."""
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

    `noise` is (field,). `wavenumbers` (x[, y]) holds each mode's |k|, and `deviation` (field, x[, y]) its prior
    standard deviation.
    """

    def __init__(self, measurements: Fields, noise: np.ndarray, refine: int) -> None:
        sensors = measurements.grid
        self.grid = sensors.refined(refine)
        filled = [fill_gaps(measurements[name][:_GAP_FRAMES])[:_SPECTRUM_FRAMES] for name in measurements.names]
        first = np.stack(filled, axis=1)
        self._first = Fields(measurements.t[:1], sensors, measurements.names, first[:1])
        self._axes = tuple(range(-sensors.ndim, 0))
        self._mean = first[0].mean(self._axes, keepdims=True)
        self.wavenumbers = _magnitude(_wavenumbers(self.grid), self.grid)
        powers = np.mean(self.transform(first - self._mean) ** 2, axis=0)
        densities = [self._fit_density(sensors, *pair, refine) for pair in zip(powers, noise, strict=True)]
        self.deviation = np.sqrt(np.array(densities) * refine**sensors.ndim)
        self._signal_share = np.array([d / (d + s**2) for d, s in zip(densities, noise, strict=True)])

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
            (lowest - 1, np.log(_HIGHEST_CORNER)),
            _LOG_EXTRA_SMOOTHNESS,
        ]
        start = [np.log(power.max() + noise**2), min(lowest + 1, 0), 0]
        return matern(minimize(cost, start, method="Nelder-Mead", bounds=bounds).x, self.wavenumbers**2)

    def inflated(self, factor: float) -> "BackgroundPrior":
        """The prior with every standard deviation multiplied by `factor`."""
        wider = copy(self)
        wider.deviation = factor * self.deviation
        return wider

    def transform(self, values: np.ndarray, inverse: bool = False) -> np.ndarray:
        """T or Tᵀ on (..., x[, y]): Hartley's transform if the grid is periodic, else the cosine transform."""
        if not self.grid.periodic:
            return np.asarray((fft.idctn if inverse else fft.dctn)(values, axes=self._axes, norm="ortho"))
        spectrum = fft.fftn(values, axes=self._axes, norm="ortho")
        return np.asarray(spectrum.real - spectrum.imag)

    def increments(self, z: np.ndarray) -> np.ndarray:
        """B^½ z: the change of state (..., field, x[, y]) for a change of amplitudes (..., amplitude)."""
        return self.transform(z.reshape(*z.shape[:-1], *self.deviation.shape) * self.deviation.astype(z.dtype), True)

    def state(self, z: np.ndarray) -> np.ndarray:
        """mean + B^½ z, as (field, x[, y])."""
        return self._mean + self.increments(z)

    def pull_back(self, gradients: np.ndarray) -> np.ndarray:
        """The transpose of `increments`, from (n, field, x[, y]) to (n, amplitude)."""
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
    return [2 * np.pi * fft.fftfreq(n) if grid.periodic else np.pi * np.arange(n) / n for n in grid.shape]


def _magnitude(per_axis: list[np.ndarray], grid: Grid) -> np.ndarray:
    """|k| in radians per unit of length, as (x[, y])."""
    scaled = [k / h for k, h in zip(per_axis, grid.spacing, strict=True)]
    return np.sqrt(np.sum(np.square(np.meshgrid(*scaled, indexing="ij")), axis=0))
