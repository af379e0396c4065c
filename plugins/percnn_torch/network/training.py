"""Preconditioned L-BFGS on torch parameters."""

from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import Tensor
from torch.nn.utils import parameters_to_vector

from bench_core.regression import lbfgs

_MEMORY = 30
"""Pairs that L-BFGS keeps. They cost little beside a rollout, so this is more than the usual ten."""
_PATIENCE = 10
"""Steps over which progress is judged, since a single one may gain little by chance."""


def assign(parameters: Sequence[Tensor], values: np.ndarray) -> None:
    with torch.no_grad():
        for parameter, part in zip(
            parameters, torch.tensor(values).split([p.numel() for p in parameters]), strict=True
        ):
            parameter.copy_(part.view_as(parameter))


def flattened(tensors: Sequence[Tensor]) -> np.ndarray:
    return np.asarray(parameters_to_vector([t.detach().contiguous() for t in tensors]).cpu().numpy(), float)


def minimise(
    loss: Callable[[], Tensor],
    parameters: Sequence[Tensor],
    iterations: int,
    precondition: Callable[[np.ndarray], np.ndarray] = np.copy,
    tolerance: float = 1e-6,
) -> list[float]:
    """Leave `parameters` at the lowest loss found, and return the losses on the way.

    It is L-BFGS (Liu and Nocedal 1989). `precondition` applies a rough inverse Hessian to the gradient, flattened to
    (weight,). A loss that is not finite is a rejected step. It stops early when `_PATIENCE` steps gain less than the
    share `tolerance`.
    """

    def evaluate(x: np.ndarray) -> tuple[float, Callable[[], np.ndarray]]:
        assign(parameters, x)
        value = loss()
        number = value.item() if torch.isfinite(value) else np.inf
        return number, lambda: flattened(torch.autograd.grad(value, parameters, materialize_grads=True))

    def settled(values: list[float]) -> bool:
        return len(values) > _PATIENCE and values[-1 - _PATIENCE] - values[-1] < tolerance * values[-1]

    with np.errstate(over="ignore", invalid="ignore"):
        best, values = lbfgs(evaluate, flattened(parameters), precondition, iterations, settled, memory=_MEMORY)
    assign(parameters, best)
    return values
