"""The fused rollout as a torch operation."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from bench_core.rollout import Monomial, Rollout


class _FusedRollout(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, coefficients: Tensor, initial: Tensor, rollout: Rollout, terms: Any, gain: Any) -> Tensor:
        values = coefficients.detach().numpy(), initial.detach().numpy()[0]
        ctx.trajectory = rollout.run(terms, *values, gain, taped=any(ctx.needs_input_grad))
        ctx.inputs, shape = (coefficients, initial), rollout.measurements.values.shape
        return (
            torch.full(shape, torch.inf)
            if ctx.trajectory is None
            else torch.from_numpy(ctx.trajectory.seen).view(shape)
        )

    @staticmethod
    def backward(ctx: Any, seeds: Tensor) -> tuple[Tensor | None, ...]:
        coefficients, initial = ctx.inputs
        if ctx.trajectory is None:
            return torch.zeros_like(coefficients), torch.zeros_like(initial), None, None, None
        by_state, by_coefficient = ctx.trajectory.adjoints(seeds.numpy()[None])
        return torch.tensor(by_coefficient[0]).to(coefficients), torch.tensor(by_state).to(initial), None, None, None


def fused_rollout(
    rollout: Rollout, terms: Sequence[Monomial], coefficients: Tensor, initial: Tensor, gain: float | np.ndarray = 0.0
) -> Tensor:
    """The predictions (frame, field, x[, y]) at the sensors, all infinite if the rollout blows up.

    `coefficients` is (term,), and `initial` (1, field, x[, y]) on the fine grid. Their gradients come from its adjoint.
    """
    return _FusedRollout.apply(coefficients, initial, rollout, terms, gain)  # type: ignore[no-any-return]
