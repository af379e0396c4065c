"""The tanh network from (t, x[, y]) to the fields, and its derivatives in physical units."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from math import factorial, prod

import numpy as np

from bench_core import Derivative, Fields, Grid, Points, Reconstruction
from fcnn_sr.runtime import tf
from fcnn_sr.taylor import Series, through_network

BATCH = 1024
"""Points evaluated at once, so that a layer's values stay in the cache."""
OUTPUT_GAIN = 0.1
"""Shrinks the last layer's first weights, so that the network starts near each field's mean."""
SENSORS_PER_WAVE = 4
"""The fewest in a period of the highest harmonic. With fewer, the sensors could hardly tell it from a lower one."""


def forward(weights: Sequence[tf.Tensor], features: tf.Tensor) -> tf.Tensor:
    """h ← tanh(h W + b) in each hidden layer, then h W + b: from (points, features) to (points, fields).

    A layer is one (inputs + 1, outputs) matrix: W, and b as its last row.
    """
    for layer in weights[:-1]:
        features = tf.tanh(features @ layer[:-1] + layer[-1])
    return features @ weights[-1][:-1] + weights[-1][-1]


def initial_weights(sizes: Sequence[int], rng: np.random.Generator) -> list[tf.Tensor]:
    """Layers for `forward` between these widths, with entries from N(0, 1 / inputs).

    That variance keeps each tanh off its plateaus (LeCun, Bottou, Orr and Müller, "Efficient BackProp", 1998).
    numpy draws them, so that TensorFlow's global random state plays no part.
    """
    layers = [rng.normal(size=(inputs + 1, outputs)) / np.sqrt(inputs) for inputs, outputs in pairwise(sizes)]
    layers[-1] *= OUTPUT_GAIN
    return [tf.constant(layer, tf.float32) for layer in layers]


@dataclass(frozen=True, eq=False)
class Scaling:
    """Between physical units and the network's, in which coordinates span [-1, 1] and fields are standardised.

    A coordinate x becomes ξ = (x − centre) / half_span, and the network's output N gives u = mean + spread N.
    """

    centre: np.ndarray
    half_span: np.ndarray
    """One entry for each of (t, x[, y]), like `centre`. A periodic axis spans one whole period."""
    mean: np.ndarray
    spread: np.ndarray
    """Each field's standard deviation, or 1 if it is constant."""
    harmonics: int
    """Sine and cosine pairs that stand for each space coordinate. With 0 the coordinate enters as it is."""

    @classmethod
    def of(cls, measurements: Fields, harmonics: int) -> "Scaling":
        grid, t = measurements.grid, measurements.t
        cells = np.array(grid.shape) - (0 if grid.periodic else 1)
        half_span = np.array([t[-1] - t[0], *(cells * grid.spacing)], float) / 2
        mean = np.array([np.nanmean(measurements[name], dtype=float) for name in measurements.names])
        spread = np.array([np.nanstd(measurements[name], dtype=float) for name in measurements.names])
        harmonics = min(harmonics, max(1, min(grid.shape) // SENSORS_PER_WAVE)) if grid.periodic else 0
        return cls(np.array([t[0], *grid.origin]) + half_span, half_span, mean, np.where(spread, spread, 1), harmonics)

    def coordinates(self, t: np.ndarray, grid: Grid, points: Points) -> np.ndarray:
        """The (points, axes) coordinates of some indices into these times and this grid."""
        return self.reduced(
            np.stack([axis[index] for axis, index in zip((t, *grid.coordinates), points, strict=True)], 1)
        )

    def reduced(self, physical: np.ndarray) -> np.ndarray:
        """From times and places (points, axes) to ξ."""
        return ((physical - self.centre) / self.half_span).astype(np.float32)

    def features(self, coordinates: tf.Tensor) -> tf.Tensor:
        """The first layer's input: the time, then sin(πkξ) / k and cos(πkξ) / k for each space axis and harmonic k.

        From (points, 1 + ndim) to (points, 1 + 2 ndim harmonics). Harmonics make the network, and all its derivatives,
        exactly periodic; 1 / k gives them all the same slope.
        """
        if not self.harmonics:
            return coordinates
        angles, damping = coordinates[:, 1:] @ (np.pi * self._numbers), 1 / self._numbers.sum(axis=0)
        return tf.concat([coordinates[:, :1], tf.sin(angles) * damping, tf.cos(angles) * damping], axis=1)

    @property
    def _numbers(self) -> np.ndarray:
        """(space axis, angle): the harmonic k of each angle, along its own axis."""
        return np.kron(np.eye(len(self.centre) - 1), np.arange(1, self.harmonics + 1)).astype(np.float32)

    def feature_series(self, coordinates: np.ndarray, orders: Sequence[int]) -> Series:
        """The Taylor series of `features`, up to these orders along each of (t, x[, y])."""
        series, plain = {}, 1 if self.harmonics else len(orders)
        angles, sizes = coordinates[:, 1:] @ (np.pi * self._numbers), self._numbers.sum(axis=0)
        for index in np.ndindex(*np.add(orders, 1)):
            order = sum(index)
            linear = np.broadcast_to(np.multiply(index, order == 1), coordinates.shape) if order else coordinates
            slopes = np.prod((np.pi * self._numbers.T) ** index[1:], axis=1) * (index[0] == 0)
            factor = slopes / factorial(order) / sizes
            waves = [factor.astype(np.float32) * wave(angles + order * np.pi / 2) for wave in (np.sin, np.cos)]
            series[index] = np.hstack([linear[:, :plain], *waves], dtype=np.float32, casting="unsafe")
        return series


@dataclass(frozen=True, eq=False)
class Network:
    """A fitted network as a function of physical time and space."""

    scaling: Scaling
    weights: Sequence[tf.Tensor]

    def sample(self, t: np.ndarray, grid: Grid) -> np.ndarray:
        """The fields at these times on this grid, with the axes (t, field, x[, y])."""
        points, zeros = np.indices(grid.shape).reshape(grid.ndim, -1), (0,) * (1 + grid.ndim)
        frames = [self.scaling.coordinates(t, grid, (np.full_like(points[0], n), *points)) for n in range(len(t))]
        values = np.array([self.partial_derivative(zeros, coordinates).T for coordinates in frames])
        return values.reshape(len(t), -1, *grid.shape)

    def partial_derivative(self, orders: tuple[int, ...], coordinates: np.ndarray) -> np.ndarray:
        """The fields, differentiated `orders` α times along each of (t, x[, y]): spread ∂ᵅN/∂ξᵅ / Π half_spanᵅ.

        From (points, 1 + ndim) values of ξ to (points, fields).
        """
        scaling, weights = self.scaling, [np.asarray(layer) for layer in self.weights]
        result = np.empty((len(coordinates), len(scaling.mean)))
        for start in range(0, len(result), BATCH):
            features = scaling.feature_series(coordinates[start : start + BATCH], orders)
            result[start : start + BATCH] = through_network(weights, features)[orders]
        result *= prod(map(factorial, orders)) * scaling.spread / np.prod(scaling.half_span ** np.array(orders))
        return result if any(orders) else result + scaling.mean


@dataclass(eq=False, kw_only=True)
class NetworkReconstruction(Reconstruction):
    """Fields sampled from a network, whose derivatives come from automatic differentiation."""

    network: Network
    supported: np.ndarray
    """For each time and point of `fields`, whether the nearest measurement exists."""

    _known: tuple[Points, dict[tuple[int, ...], np.ndarray]] = field(default=((), {}), init=False, repr=False)
    """The points last asked for, and all fields' derivatives there: a regression asks for one field after another."""

    def derivative(self, derivative: Derivative, points: Points) -> np.ndarray:
        t, grid = self.fields.t, self.fields.grid
        if not np.array_equal(points, self._known[0]):
            self._known = tuple(np.array(points)), {}
        known, coordinates = self._known[1], self.network.scaling.coordinates(t, grid, points)
        summands = [(derivative.operator.count("t"), *in_space) for in_space in derivative.orders(grid.ndim)]
        known |= {own: self.network.partial_derivative(own, coordinates) for own in summands if own not in known}
        total = np.sum([known[own][:, self.fields.names.index(derivative.field)] for own in summands], axis=0)
        # Inside a gap the network only guesses, and NaN keeps such rows out of the regression.
        return np.where(self.supported[points], total, np.nan) if derivative.operator else total
