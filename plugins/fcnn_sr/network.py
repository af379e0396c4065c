"""The tanh network from (t, x[, y]) to the fields, and its derivatives in physical units."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from bench_core import Derivative, Fields, Grid, Points, Reconstruction
from fcnn_sr.runtime import tf

BATCH = 4096
"""Points evaluated at once. It bounds the memory of nested differentiation, whatever the size of the grid."""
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
        physical = np.stack([axis[index] for axis, index in zip((t, *grid.coordinates), points, strict=True)], axis=1)
        return ((physical - self.centre) / self.half_span).astype(np.float32)

    def features(self, coordinates: tf.Tensor) -> tf.Tensor:
        """The first layer's input: the time, then sin(πkξ) / k and cos(πkξ) / k for each space axis and harmonic k.

        From (points, 1 + ndim) to (points, 1 + 2 ndim harmonics). Harmonics make the network, and all its derivatives,
        exactly periodic; 1 / k gives them all the same slope.
        """
        if not self.harmonics:
            return coordinates
        numbers = np.kron(np.eye(len(self.centre) - 1), np.arange(1, self.harmonics + 1)).astype(np.float32)
        angles, damping = coordinates[:, 1:] @ (np.pi * numbers), 1 / numbers.sum(axis=0)
        return tf.concat([coordinates[:, :1], tf.sin(angles) * damping, tf.cos(angles) * damping], axis=1)


@dataclass(frozen=True, eq=False)
class Network:
    """A fitted network as a function of physical time and space."""

    scaling: Scaling
    weights: Sequence[tf.Tensor]

    def __call__(self, coordinates: tf.Tensor) -> tf.Tensor:
        return forward(self.weights, self.scaling.features(coordinates))

    def sample(self, t: np.ndarray, grid: Grid) -> np.ndarray:
        """The fields at these times on this grid, with the axes (t, field, x[, y])."""
        shape = (len(t), *grid.shape)
        values = np.empty((int(np.prod(shape)), len(self.scaling.mean)))
        compiled = self._compiled(self.__call__)
        for start in range(0, len(values), BATCH):
            points = np.unravel_index(np.arange(start, min(start + BATCH, len(values))), shape)
            batch = compiled(self.scaling.coordinates(t, grid, points)).numpy()
            values[start : start + BATCH] = self.scaling.mean + self.scaling.spread * batch
        return np.moveaxis(values.reshape(*shape, -1), -1, 1)

    def partial_derivative(self, field: int, orders: Sequence[int], coordinates: np.ndarray) -> np.ndarray:
        """One field, differentiated `orders` α times along each of (t, x[, y]): spread ∂ᵅN/∂ξᵅ / Π half_spanᵅ.

        From (points, 1 + ndim) values of ξ to (points,), by nested reverse-mode differentiation.
        """

        def value(at: tf.Tensor) -> tf.Tensor:
            return self(at)[:, field]

        function: Callable[[tf.Tensor], tf.Tensor] = value
        for axis in np.repeat(np.arange(len(orders)), orders):
            function = partial(_gradient, function, int(axis))
        compiled, result = self._compiled(function), np.empty(len(coordinates))
        for start in range(0, len(result), BATCH):
            result[start : start + BATCH] = compiled(coordinates[start : start + BATCH])
        return result * self.scaling.spread[field] / np.prod(self.scaling.half_span ** np.array(orders))

    def _compiled(self, function: Callable[[tf.Tensor], tf.Tensor]) -> Callable[[np.ndarray], tf.Tensor]:
        """A plain graph for any number of points. XLA would compile anew for each, and is no faster here."""
        signature = [tf.TensorSpec([None, len(self.scaling.centre)])]
        return tf.function(lambda coordinates: function(coordinates), input_signature=signature, autograph=False)


def _gradient(function: Callable[[tf.Tensor], tf.Tensor], axis: int, coordinates: tf.Tensor) -> tf.Tensor:
    """Each output depends on its own point only, so the gradient of their sum holds every point's derivative."""
    with tf.GradientTape() as tape:
        tape.watch(coordinates)
        values = function(coordinates)
    return tape.gradient(values, coordinates)[:, axis]


@dataclass(eq=False, kw_only=True)
class NetworkReconstruction(Reconstruction):
    """Fields sampled from a network, whose derivatives come from automatic differentiation."""

    network: Network
    supported: np.ndarray
    """For each time and point of `fields`, whether the nearest measurement exists."""

    def derivative(self, derivative: Derivative, points: Points) -> np.ndarray:
        if not derivative.operator:
            return super().derivative(derivative, points)
        t, grid = self.fields.t, self.fields.grid
        coordinates = self.network.scaling.coordinates(t, grid, points)
        field, in_time = self.fields.names.index(derivative.field), derivative.operator.count("t")
        summands = [(in_time, *in_space) for in_space in derivative.orders(grid.ndim)]
        total = sum(self.network.partial_derivative(field, orders, coordinates) for orders in summands)
        # Inside a gap the network only guesses, and NaN keeps such rows out of the regression.
        return np.where(self.supported[points], total, np.nan)
