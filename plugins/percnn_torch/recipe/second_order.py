"""Fast training of a polynomial rate: Levenberg-Marquardt on its coefficients, then L-BFGS with the generator."""

from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import Tensor, nn

from bench_core.regression import gram, levenberg_marquardt, solve_scaled
from bench_core.rollout import Monomial
from percnn_torch.network import InitialStateGenerator, Task, generator_metric, minimise
from percnn_torch.network.fused import fused_rollout

_PRECONDITIONER_DAMPING = 1e-10
"""Lets the curvature be inverted where terms are collinear on the data, and is too small to matter elsewhere."""
_SETTLED = 3e-4
"""A joint fit ends when ten steps gain less than this share. By then it mostly fits the generator to the noise."""
_LEAST_MOVE = 1e-6
"""Added to the probe of the initial state, which would vanish for a constant field."""


class PolynomialBlock(nn.Module):
    """A rate that is a sum of given terms. Each coefficient is a trainable value times its `unit`."""

    def __init__(self, terms: Sequence[Monomial], values: np.ndarray, unit: np.ndarray | float = 1.0) -> None:
        super().__init__()
        self.unit = torch.tensor(unit, dtype=torch.float64)
        self.terms, self.values = list(terms), nn.Parameter(torch.tensor(values, dtype=torch.float64) / self.unit)

    def coefficients(self) -> Tensor:
        return self.values * self.unit

    def named(self) -> dict[Monomial, float]:
        return dict(zip(self.terms, self.coefficients().tolist(), strict=True))


class Trainer:
    """Lowers the loss of Equation 5 on the first `frames` frames, plus `ridge` times the squared coefficients."""

    def __init__(
        self,
        task: Task,
        generator: InitialStateGenerator,
        block: PolynomialBlock,
        frames: int,
        eta: float,
        ridge: np.ndarray,
    ) -> None:
        self.task, self.generator, self.block, self.eta, self.ridge = task, generator, block, eta, ridge
        self.frames, self.rollout = frames, task.rollout_over(frames)
        self.losses: list[float] = []
        self.curvature: np.ndarray | None = None
        """The last A of `normal_equations`."""
        self._metric: Callable[[np.ndarray], np.ndarray] | None = None

    def normal_equations(
        self, coefficients: np.ndarray, gain: float | np.ndarray
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """Half the Gauss-Newton Hessian by the coefficients, and minus half the gradient.

        A = J Jᵀ / n + diag(ridge) is (term, term), and b = J r / n - ridge c is (term,), for the tangents J (term, n)
        and the n residuals r. None if the rollout blows up.
        """
        trajectory = self.rollout.run(self.block.terms, coefficients, self.generator().detach()[0].numpy(), gain)
        if trajectory is None:
            return None
        size = trajectory.seen.size
        jacobian = trajectory.tangents(self.block.terms).reshape(len(coefficients), size)
        residuals = (self.rollout.sensors.values - trajectory.seen).reshape(1, size)
        A, b = gram(jacobian, jacobian) / size, gram(jacobian, residuals)[:, 0] / size
        if not np.isfinite(A).all():
            return None
        self.curvature = A + np.diag(self.ridge)
        return self.curvature, b - self.ridge * coefficients

    def loss(self, coefficients: Tensor, initial: Tensor, gain: float | np.ndarray) -> Tensor:
        seen = fused_rollout(self.rollout, self.block.terms, coefficients, initial, gain)
        return (
            self.task.loss(seen.double(), initial.double(), self.eta, self.frames)
            + torch.tensor(self.ridge) @ coefficients**2
        )

    @torch.no_grad()
    def fit_coefficients(self, gain: float | np.ndarray, iterations: int) -> None:
        """Levenberg-Marquardt steps on the coefficients, with the initial state held."""
        initial = self.generator()
        best, losses = levenberg_marquardt(
            lambda x: self.loss(torch.tensor(x), initial, gain).item(),
            lambda x: self.normal_equations(x, gain),
            self.block.values.numpy().copy(),
            iterations,
        )
        self.block.values.copy_(torch.tensor(best))
        self.losses += [loss for loss in losses if np.isfinite(loss)]

    def fit_jointly(self, gain: float | np.ndarray, iterations: int) -> bool:
        """L-BFGS steps on coefficients and generator, each preconditioned by its own Gauss-Newton matrix.

        Those matrices cost as much as dozens of steps, and change little, so a trainer keeps them from fit to fit.
        False, and nothing changes, if the rollout blows up under this gain.
        """
        count, seen_share = len(self.block.terms), self._state_weight(gain)
        if seen_share is not None and self.curvature is None:
            self.normal_equations(self.block.values.detach().numpy(), gain)
        if seen_share is None or self.curvature is None:
            return False
        covariance = solve_scaled(2 * self.curvature, np.eye(count), _PRECONDITIONER_DAMPING)
        metric = self._metric = self._metric or generator_metric(self.generator)
        weight = self.eta + seen_share
        self.losses += minimise(
            lambda: self.loss(self.block.values, self.generator(), gain),
            [self.block.values, *self.generator.parameters()],
            iterations,
            lambda gradient: np.r_[covariance @ gradient[:count], metric(gradient[count:]) / weight],
            tolerance=_SETTLED,
        )
        return True

    @torch.no_grad()
    def _state_weight(self, gain: float | np.ndarray) -> float | None:
        """The share of a smooth change of the initial state that is still seen, on average over the frames."""
        initial = self.generator().numpy()
        trajectory = self.rollout.run(self.block.terms, self.block.values.numpy(), initial[0], gain)
        if trajectory is None:
            return None
        move = initial - initial.mean(tuple(range(2, initial.ndim)), keepdims=True) + _LEAST_MOVE
        return float(np.mean(trajectory.tangents([None], move) ** 2) / np.mean(move**2))
