"""The initial state generator, ISG (Section 3.2): from the first coarse frame to the state on the fine grid."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor, nn

from percnn_torch.network.layers import pad
from percnn_torch.network.task import Task
from percnn_torch.network.training import assign, flattened, minimise

_CHANNELS = 16
"""As in the authors' generator."""
_LEAST_SPREAD = 1e-6
"""Keeps the standardised frame finite for a constant field."""
_PROBE_STEP = 1e-2
"""Of the difference quotients by the weights: small beside the weights, and large beside float32's rounding."""
_LEAST_CURVATURE, _TINY = 1e-6, 1e-30
"""Eigenvalues are raised to this share of the largest, below which they are rounding; and are never quite zero."""
_PRETRAINING_SHARES = (0.2, 0.8)
"""Of the iterations. The metric is renewed between them, since the first steps move far from the random weights."""
_PRETRAINING_PROBES = 60
"""Fewer than in training: each probe costs about as much as an iteration here, where no rollout is paid for."""
_PRETRAINED = 1e-2
"""Pretraining ends when ten steps gain less than this share. Its target is noisy, and training goes on from there."""


def _prime_factors(number: int) -> list[int]:
    factor = next((f for f in range(2, number) if number % f == 0), number)
    return [number] if factor == number else [factor, *_prime_factors(number // factor)]


class InitialStateGenerator(nn.Module):
    """A transposed convolution and tanh for each prime factor of the refinement, then a 1 × 1 convolution.

    A stride of s has filters 2s + 1 wide, so the paper's stride of 2 has its 5 × 5. `forward()` takes no argument:
    the generator holds the task's first `frame` (1, field, x[, y]), standardised by its `mean` and `spread`.

        generator = InitialStateGenerator(task)
        pretrain(generator, task.interpolated, iterations=200)
        initial = generator()
    """

    frame: Tensor
    mean: Tensor
    spread: Tensor

    def __init__(self, task: Task) -> None:
        super().__init__()
        self.boundary, ndim, fields = task.grid.boundary, task.grid.ndim, len(task.names)
        first, axes = task.first, tuple(range(2, 2 + ndim))
        self.register_buffer("mean", first.mean(axes, keepdim=True))
        self.register_buffer("spread", first.std(axes, keepdim=True) + _LEAST_SPREAD)
        self.register_buffer("frame", (first - self.mean) / self.spread)
        transposed, plain = (nn.ConvTranspose1d, nn.Conv1d) if ndim == 1 else (nn.ConvTranspose2d, nn.Conv2d)
        self.strides = _prime_factors(task.refine)
        self.upsampling = nn.ModuleList(
            transposed(_CHANNELS if index else fields, _CHANNELS, max(2 * stride + 1, 5), stride)
            for index, stride in enumerate(self.strides)
        )
        self.mixing = plain(_CHANNELS, fields, 1)

    def forward(self) -> Tensor:
        """(1, field, x[, y])."""
        state = self.frame
        for layer, stride in zip(self.upsampling, self.strides, strict=True):
            half = max(stride, 2)
            margin = half // stride
            start, short = margin * stride + half, 0 if self.boundary == "periodic" else stride - 1
            window = [slice(start, start + n * stride - short) for n in state.shape[2:]]
            state = torch.tanh(layer(pad(state, margin, self.boundary))[:, :, *window])
        return self.mean + self.spread * self.mixing(state)


def generator_metric(generator: InitialStateGenerator, rank: int = 100) -> Callable[[np.ndarray], np.ndarray]:
    """Roughly the inverse Hessian of a mean squared error of the generated state, by the generator's weights.

    That Hessian is about H = 2 JᵀJ / n, for the Jacobian J (n, weight) of the state. A few combinations of weights
    move the state far more than the rest, and `rank` random probes find those (Halko, Martinsson and Tropp 2011). With
    their eigenpairs (λ, v), a gradient g (weight,) is mapped to g / λ_min + Σ (1 / λ - 1 / λ_min) v vᵀ g.
    """
    parameters = list(generator.parameters())
    state, weights = generator(), flattened(parameters)
    probes = (torch.autograd.grad(state, parameters, torch.randn_like(state), retain_graph=True) for _ in range(rank))
    basis = np.linalg.qr(np.array([flattened(probe) for probe in probes]).T)[0].T
    moved = []
    with torch.no_grad():
        for direction in basis:
            assign(parameters, weights + _PROBE_STEP * direction)
            moved.append(flattened([generator() - state]) / _PROBE_STEP)
    assign(parameters, weights)
    values, vectors = np.linalg.eigh(2 * np.inner(moved, moved) / state.numel())
    modes, values = vectors.T @ basis, np.maximum(values, _LEAST_CURVATURE * values[-1] + _TINY)
    return lambda gradient: np.asarray(gradient / values[0] + (modes @ gradient * (1 / values - 1 / values[0])) @ modes)


def pretrain(generator: InitialStateGenerator, target: Tensor, iterations: int) -> None:
    """Fit the generator to a fine state (1, field, x[, y]), normally the interpolated first frame (Section 3.4)."""
    for share in _PRETRAINING_SHARES:
        minimise(
            lambda: torch.mean((generator() - target.to(generator.frame)) ** 2),
            list(generator.parameters()),
            round(share * iterations),
            generator_metric(generator, min(_PRETRAINING_PROBES, iterations)),
            tolerance=_PRETRAINED,
        )
