"""SOAP: Adam, run in the eigenbases of each layer's gradient covariances.

Vyas et al., "SOAP: Improving and Stabilizing Shampoo using Adam" (2024), arXiv 2409.11321. Unlike there, the moments
have no bias correction, the step is clipped, and the bases come from a full eigendecomposition.
"""

from typing import NamedTuple

from fcnn_sr.runtime import tf

MOMENTUM = 0.95
"""β₁, the decay per step of the mean gradient: it averages the batches' noise over about 20 steps."""
MEMORY = 0.99
"""β₂, that of the squared gradients: about 100 steps."""
OBSERVED_EVERY = 5
"""Steps for each gradient that enters the covariances. Their products cost as much as the rest of a step."""
COVARIANCE_MEMORY = 0.97
"""β₃, the decay per such gradient: about 170 steps, which outlasts a renewal of the bases."""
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
    """M, the mean gradient in the eigenbases, (m, n)."""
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

            M ← β₁ M + (1 − β₁) Pᵀ G Q      V ← β₂ V + (1 − β₂) (Pᵀ G Q)²
            W ← W − η (P clip(M / √(V + ε)) Qᵀ + λ W)

        The square, the root and the quotient act on each entry.
        """
        left, right = self.bases
        turned = tf.matmul(left, gradient @ right, transpose_a=True)
        momentum, variance = _blend(self.momentum, turned, MOMENTUM), _blend(self.variance, turned**2, MEMORY)
        direction = tf.clip_by_value(momentum * tf.math.rsqrt(variance + VARIANCE_FLOOR), -LARGEST_STEP, LARGEST_STEP)
        step = tf.matmul(left @ direction, right, transpose_b=True)
        weights = self.weights - rate * (step + decay * self.weights)
        return self._replace(weights=weights, momentum=momentum, variance=variance)

    def observed(self, gradient: tf.Tensor) -> "Layer":
        """With L ← β₃ L + (1 − β₃) G Gᵀ and R ← β₃ R + (1 − β₃) Gᵀ G."""
        rows, columns = tf.matmul(gradient, gradient, transpose_b=True), tf.matmul(gradient, gradient, transpose_a=True)
        left, right = self.covariances
        return self._replace(
            covariances=(_blend(left, rows, COVARIANCE_MEMORY), _blend(right, columns, COVARIANCE_MEMORY))
        )

    def rebased(self) -> "Layer":
        """With the current eigenbases P′ and Q′: M ← (P′ᵀ P) M (Qᵀ Q′) and V ← (P′ᵀ P)² V (Qᵀ Q′)².

        The squares act on each entry. For V this is exact if the gradient's entries are uncorrelated in the old bases.
        """
        left, right = (tf.cast(tf.linalg.eigh(tf.cast(c, tf.float64))[1], tf.float32) for c in self.covariances)
        before, after = tf.transpose(left) @ self.bases[0], tf.transpose(self.bases[1]) @ right
        momentum, variance = before @ self.momentum @ after, before**2 @ self.variance @ after**2
        return self._replace(momentum=momentum, variance=variance, bases=(left, right))


def _blend(mean: tf.Tensor, value: tf.Tensor, keep: float) -> tf.Tensor:
    return keep * mean + (1 - keep) * value
