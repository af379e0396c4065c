"""A Gaussian prior for the fine initial state, with a Matérn spectrum fitted to the first frames."""

from copy import copy
from itertools import product

import numpy as np
from scipy import fft
from scipy.optimize import minimize

from bench_core import Fields, Grid, fill_gaps


class StatePrior:
    """Describes a state by whitened amplitudes `z`, whose prior is the standard normal."""

    def __init__(self, measurements: Fields, noise: np.ndarray, refine: int) -> None:
        sensors = measurements.grid
        self.grid = sensors.refined(refine)
        first = np.stack([fill_gaps(measurements[name][:8])[:3] for name in measurements.names], axis=1)
        self._first = Fields(measurements.t[:1], sensors, measurements.names, first[:1])
        self._axes = tuple(range(-sensors.ndim, 0))
        self._mean = first[0].mean(self._axes, keepdims=True)
        self.wavenumbers = _magnitude(_wavenumbers(self.grid), self.grid)
        powers = np.mean(self.transform(first - self._mean) ** 2, axis=0)
        densities = [self._fit_density(sensors, *pair, refine) for pair in zip(powers, noise, strict=True)]
        self.deviation = np.sqrt(np.array(densities) * refine**sensors.ndim)
        self._signal_share = np.array([d / (d + s**2) for d, s in zip(densities, noise, strict=True)])

    def _fit_density(self, sensors: Grid, power: np.ndarray, noise: float, refine: int) -> np.ndarray:
        """Whittle's likelihood, in which each sensor wavenumber collects those of the fine grid that alias to it."""
        aliases = []
        for shifts in product(range(refine), repeat=sensors.ndim):
            shifted = [k + 2 * np.pi * shift for k, shift in zip(_wavenumbers(sensors), shifts, strict=True)]
            aliases.append(
                _magnitude([(k + np.pi * refine) % (2 * np.pi * refine) - np.pi * refine for k in shifted], sensors)
            )
        squares = np.array(aliases) ** 2

        def matern(p: np.ndarray, squared: np.ndarray) -> np.ndarray:
            return np.exp(p[0]) * (1 + squared * np.exp(-2 * p[1])) ** -(sensors.ndim / 2 + 0.5 + np.exp(p[2]))

        def cost(p: np.ndarray) -> float:
            expected = matern(p, squares).sum(0) + noise**2
            return float(np.sum(np.log(expected) + power / expected))

        lowest = np.log(np.sort(self.wavenumbers.ravel())[1])
        bounds = [(2 * np.log(noise) - 6, None), (lowest - 1, np.log(2.0)), (-2, 1.2)]
        start = [np.log(power.max() + noise**2), min(lowest + 1, 0), 0]
        return matern(minimize(cost, start, method="Nelder-Mead", bounds=bounds).x, self.wavenumbers**2)

    def widened(self, factor: float) -> "StatePrior":
        wider = copy(self)
        wider.deviation = factor * self.deviation
        return wider

    def transform(self, values: np.ndarray, inverse: bool = False) -> np.ndarray:
        """A real orthonormal transform over the grid's axes: Hartley's if periodic, else the cosine transform."""
        if not self.grid.periodic:
            return np.asarray((fft.idctn if inverse else fft.dctn)(values, axes=self._axes, norm="ortho"))
        spectrum = fft.fftn(values, axes=self._axes, norm="ortho")
        return np.asarray(spectrum.real - spectrum.imag)

    def moves(self, z: np.ndarray) -> np.ndarray:
        """The change of state for a change of amplitudes (..., size)."""
        return self.transform(z.reshape(*z.shape[:-1], *self.deviation.shape) * self.deviation.astype(z.dtype), True)

    def state(self, z: np.ndarray) -> np.ndarray:
        return self._mean + self.moves(z)

    def pull_back(self, gradients: np.ndarray) -> np.ndarray:
        """The transpose of `moves`, for (n, field, x[, y])."""
        return (self.transform(gradients) * self.deviation.astype(gradients.dtype)).reshape(
            len(gradients), self.deviation.size
        )

    def amplitudes(self, state: np.ndarray) -> np.ndarray:
        """The inverse of `state`."""
        return (self.transform(state - self._mean) / self.deviation).ravel()

    def first_guess(self) -> np.ndarray:
        """The first frame, interpolated and Wiener-filtered."""
        interpolated = self._first.resampled(self._first.t, self.grid).values[0]
        return self.amplitudes(interpolated) * self._signal_share.ravel()


def _wavenumbers(grid: Grid) -> list[np.ndarray]:
    """Per axis, in radians per point."""
    return [2 * np.pi * fft.fftfreq(n) if grid.periodic else np.pi * np.arange(n) / n for n in grid.shape]


def _magnitude(per_axis: list[np.ndarray], grid: Grid) -> np.ndarray:
    scaled = [k / h for k, h in zip(per_axis, grid.spacing, strict=True)]
    return np.sqrt(np.sum(np.square(np.meshgrid(*scaled, indexing="ij")), axis=0))
