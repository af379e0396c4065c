"""SOAP: Adam, run in the eigenbases of each layer's gradient covariances.

Vyas et al., "SOAP: Improving and Stabilizing Shampoo using Adam" (2024), arXiv 2409.11321. Unlike there, the moments
have no bias correction, the step is clipped, and the bases come from a full eigendecomposition.
"""

from typing import NamedTuple

from fcnn_sr.runtime import tf

MOMENTUM = 0.95
"""β₁, the decay per step of the mean gradient: it averages the batches' noise over about 20 steps."""
MEMORY = 0.99
"""β₂, that of the squared gradients and the covariances: about 100 steps, which outlasts a renewal of the bases."""
VARIANCE_FLOOR = 1e-24
"""ε. It keeps 0/0 from directions without a gradient, and is far below any other variance, yet a normal float32."""
LARGEST_STEP = 1
"""Along one direction, in learning rates: what Adam takes under a steady gradient. Just after the bases have turned,
the variance can be far too small along some of them, and the step would be far longer."""


class Layer(NamedTuple):
    """A layer's weights and the optimiser's state for them. It is immutable, so a compiled loop can carry it."""

    weights: tf.Tensor
    """W, (m, n)."""
    momentum: tf.Tensor
    """M, the mean gradient, (m, n)."""
    variance: tf.Tensor
    """V, the mean squared gradient in the eigenbases, (m, n)."""
    covariances: tuple[tf.Tensor, tf.Tensor]
    """L and R, of the gradient's rows and of its columns: (m, m) and (n, n)."""
    bases: tuple[tf.Tensor, tf.Tensor]
    """P and Q, whose columns are the eigenvectors of L and R at the last renewal."""

    @classmethod
    def start(cls, weights: tf.Tensor) -> "Layer":
        zeros, rows, columns = tf.zeros_like(weights), tf.eye(weights.shape[0]), tf.eye(weights.shape[1])
        return cls(weights, zeros, zeros, (0 * rows, 0 * columns), (rows, columns))

    def stepped(self, gradient: tf.Tensor, rate: tf.Tensor, decay: float) -> "Layer":
        """After one step with the gradient G, (m, n), the learning rate η and the weight decay λ.

            M ← β₁ M + (1 − β₁) G           V ← β₂ V + (1 − β₂) (Pᵀ G Q)²
            L ← β₂ L + (1 − β₂) G Gᵀ        R ← β₂ R + (1 − β₂) Gᵀ G
            W ← W − η (P clip(Pᵀ M Q / √(V + ε)) Qᵀ + λ W)

        The square, the root and the quotient act on each entry.
        """
        left, right = self.bases
        momentum = _blend(self.momentum, gradient, MOMENTUM)
        variance = _blend(self.variance, tf.square(tf.matmul(left, gradient @ right, transpose_a=True)), MEMORY)
        direction = tf.matmul(left, momentum @ right, transpose_a=True) * tf.math.rsqrt(variance + VARIANCE_FLOOR)
        step = tf.matmul(left @ tf.clip_by_value(direction, -LARGEST_STEP, LARGEST_STEP), right, transpose_b=True)
        covariances = (
            _blend(self.covariances[0], tf.matmul(gradient, gradient, transpose_b=True), MEMORY),
            _blend(self.covariances[1], tf.matmul(gradient, gradient, transpose_a=True), MEMORY),
        )
        return Layer(self.weights - rate * (step + decay * self.weights), momentum, variance, covariances, self.bases)

    def rebased(self) -> "Layer":
        """With the current eigenbases P′ and Q′, and the variance carried over: V ← (P′ᵀ P)² V (Qᵀ Q′)².

        The squares act on each entry. This is exact if the gradient's entries are uncorrelated in the old bases.
        """
        left, right = (tf.cast(tf.linalg.eigh(tf.cast(c, tf.float64))[1], tf.float32) for c in self.covariances)
        variance = (
            (tf.transpose(left) @ self.bases[0]) ** 2 @ self.variance @ (tf.transpose(self.bases[1]) @ right) ** 2
        )
        return self._replace(variance=variance, bases=(left, right))


def _blend(mean: tf.Tensor, value: tf.Tensor, keep: float) -> tf.Tensor:
    return keep * mean + (1 - keep) * value
