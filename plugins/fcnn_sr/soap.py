"""SOAP (Vyas et al. 2024): Adam, run in the eigenbases of each layer's gradient covariances."""

from typing import NamedTuple

from fcnn_sr.runtime import tf

MOMENTUM = 0.95
MEMORY = 0.99
"""The decay per step of the squared gradients and of the covariances."""


class Layer(NamedTuple):
    """A layer's weights and the optimiser's state for them. It is immutable, so a compiled loop can carry it."""

    weights: tf.Tensor
    momentum: tf.Tensor
    variance: tf.Tensor
    """The mean squared gradient, in the eigenbases."""
    covariances: tuple[tf.Tensor, tf.Tensor]
    """Of the gradient's rows and of its columns."""
    bases: tuple[tf.Tensor, tf.Tensor]

    @classmethod
    def start(cls, weights: tf.Tensor) -> "Layer":
        zeros, rows, columns = tf.zeros_like(weights), tf.eye(weights.shape[0]), tf.eye(weights.shape[1])
        return cls(weights, zeros, zeros, (0 * rows, 0 * columns), (rows, columns))

    def stepped(self, gradient: tf.Tensor, rate: tf.Tensor, decay: float) -> "Layer":
        left, right = self.bases
        momentum = _blend(self.momentum, gradient, MOMENTUM)
        variance = _blend(self.variance, tf.square(tf.matmul(left, gradient @ right, transpose_a=True)), MEMORY)
        direction = tf.matmul(left, momentum @ right, transpose_a=True) * tf.math.rsqrt(variance + 1e-24)
        # Just after the bases have turned, the variance can be far too small along some of them.
        step = tf.matmul(left @ tf.clip_by_value(direction, -1, 1), right, transpose_b=True)
        covariances = (
            _blend(self.covariances[0], tf.matmul(gradient, gradient, transpose_b=True), MEMORY),
            _blend(self.covariances[1], tf.matmul(gradient, gradient, transpose_a=True), MEMORY),
        )
        return Layer(self.weights - rate * (step + decay * self.weights), momentum, variance, covariances, self.bases)

    def rebased(self) -> "Layer":
        """With the current eigenbases, and the variance carried over to them."""
        left, right = (tf.cast(tf.linalg.eigh(tf.cast(c, tf.float64))[1], tf.float32) for c in self.covariances)
        variance = (
            (tf.transpose(left) @ self.bases[0]) ** 2 @ self.variance @ (tf.transpose(self.bases[1]) @ right) ** 2
        )
        return self._replace(variance=variance, bases=(left, right))


def _blend(mean: tf.Tensor, value: tf.Tensor, keep: float) -> tf.Tensor:
    return keep * mean + (1 - keep) * value
