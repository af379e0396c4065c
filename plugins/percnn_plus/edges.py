"""The values on a prescribed boundary as further unknowns: their smoothed measurements, plus a Gaussian correction.

Taken as they are, their noise would spread into the domain, and terms would be chosen to mend it. The correction is
δ(t, p) = Σ z_km T_k(t) S_m(p) with standard normal z, where T and S factorise a correlation in time and one in space.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial.distance import cdist

from bench_core import Grid, matern
from percnn_plus.experiment import Experiment

_FRAMES, _SPACINGS = 4.0, 5.0
"""The lengths of those correlations, in frames and in spacings of the smoothed fields: about what smoothing
averages."""
_LEFT_OVER, _MOST_MODES = 5e-3, {1: 20, 2: 120, 3: 250}
"""Modes are added until this share of the variance is left, up to a limit that depends on the number of axes."""
_MOST_TIME_MODES = 60
_BEYOND_REGION = 2
"""Points further from the sensors' region than the stencils reach, and so many more, are never read."""


def rim_of(experiment: Experiment, grid: Grid, depth: int) -> np.ndarray:
    """The points that follow the data: so deep at each `data` side, and all outside the sensors' region."""
    rim = np.zeros(grid.shape, bool)
    if experiment.sensors and "data" in grid.boundary and (region := experiment.sensors.region(grid)) is not None:
        rim |= ~region
    return rim | _at_sides(grid, "data", depth)


def _at_sides(grid: Grid, kind: str, depth: int) -> np.ndarray:
    chosen = np.zeros(grid.shape, bool)
    for axis, (lower, upper) in enumerate(grid.sides):
        lined_up = np.moveaxis(chosen, axis, 0)
        lined_up[: depth * (lower.name == kind)] = lined_up[len(lined_up) - depth * (upper.name == kind) :] = True
    return chosen & grid.inside


@dataclass(frozen=True, eq=False)
class _Group:
    """Points that share their modes. `weights` (centre, mode) gives S from the correlations with the `centres`."""

    is_wall: bool
    in_time: np.ndarray
    centres: np.ndarray
    weights: np.ndarray


class EdgePrior:
    """The modes for one experiment. They do not depend on the model's grid, so z keeps its meaning on a finer one."""

    def __init__(self, experiment: Experiment, depth: int) -> None:
        grid, t = experiment.smooth.grid.refined(experiment.refine), experiment.smooth.t
        self.experiment, self.depth = experiment, depth
        self.length = _SPACINGS * np.array(experiment.smooth.grid.spacing)
        rim, self.groups = rim_of(experiment, grid, depth), []
        read = ndimage.distance_transform_cdt(rim) <= depth + _BEYOND_REGION if not rim.all() else rim
        for is_wall, points in (False, rim & read), (True, _at_sides(grid, "fixed", 1) & ~rim):
            if points.any():
                frames = (t / np.median(np.diff(t)) / max(_FRAMES, 2 * len(t) / _MOST_TIME_MODES))[:, None]
                centres, weights = _modes(frames, _MOST_TIME_MODES)
                in_time = np.ones((len(t), 1)) if is_wall else matern(cdist(frames, centres)) @ weights
                self.groups.append(_Group(is_wall, in_time, *_modes(self.places(grid, points), _MOST_MODES[grid.ndim])))

    def places(self, grid: Grid, points: np.ndarray) -> np.ndarray:
        return np.asarray((grid.origin + np.argwhere(points) * grid.spacing) / self.length)


class Edges:
    """The prior on one grid. Values are (frame, field, prescribed point), and z has `size` entries."""

    def __init__(self, prior: EdgePrior, grid: Grid, dtype: np.dtype) -> None:
        experiment = prior.experiment
        self.rim = rim_of(experiment, grid, prior.depth)
        walls = _at_sides(grid, "fixed", 1) & ~self.rim
        prescribed = self.rim | walls
        self.fields = experiment.smooth.resampled(experiment.smooth.t, grid).values
        """What the rollout is given: the smoothed fields, and on a fixed wall their mean over time."""
        self.fields[:, :, walls] = self.fields[:, :, walls].mean(axis=0)
        self.mean, self._sizes = self.fields[:, :, prescribed], experiment.error[:, None, None].astype(dtype)
        self._modes = [
            (
                group.in_time.astype(dtype),
                (matern(cdist(prior.places(grid, prescribed), group.centres)) @ group.weights).astype(dtype)
                * (walls[prescribed] == group.is_wall)[:, None],
            )
            for group in prior.groups
        ]
        energies = [self._sizes**2 * np.outer(np.sum(T**2, axis=0), np.sum(S**2, axis=0)) for T, S in self._modes]
        self.energies = np.concatenate([own.reshape(len(self._sizes), -1) for own in energies], axis=1)
        """(field, mode): the sum of the squared values that an amplitude of one adds."""
        self.size = self.energies.size

    def increments(self, z: np.ndarray) -> np.ndarray:
        """For (n, size)."""
        z, start, parts = z.reshape(len(z), len(self._sizes), -1), 0, []
        for T, S in self._modes:
            count = T.shape[1] * S.shape[1]
            parts.append(T @ (self._sizes * z[..., start : start + count].reshape(*z.shape[:2], T.shape[1], -1)) @ S.T)
            start += count
        return np.asarray(sum(parts[1:], parts[0])).swapaxes(1, 2)

    def pull_back(self, gradients: np.ndarray) -> np.ndarray:
        """The transpose of `increments`."""
        by_field = gradients.swapaxes(1, 2).astype(self._sizes.dtype)
        parts = [(self._sizes * (T.T @ by_field @ S)).reshape(*by_field.shape[:2], -1) for T, S in self._modes]
        return np.concatenate(parts, axis=2).reshape(len(gradients), self.size)


def _modes(places: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """Centres (centre, axis) and weights (centre, mode), by a pivoted Cholesky factorisation of the correlation.

    The modes, `matern` of the distances to the centres times the weights, are orthogonal over the `places`.
    """
    left, columns, chosen = np.ones(len(places)), np.zeros((min(most, len(places)), len(places))), []
    for k in range(len(columns)):
        chosen.append(pivot := int(left.argmax()))
        fresh = matern(cdist(places[[pivot]], places))[0] - columns[:k, pivot] @ columns[:k]
        columns[k] = fresh / np.sqrt(left[pivot])
        if (left := left - columns[k] ** 2).max() < _LEFT_OVER:
            break
    columns = columns[: len(chosen)]
    return places[chosen], np.linalg.solve(columns[:, chosen], np.linalg.eigh(columns @ columns.T)[1])
