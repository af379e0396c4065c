"""Factorises a polynomial: finds the weights with which a network's block and highway multiply out to it."""

import numpy as np
import torch

from percnn_torch.network import PeRCNN
from percnn_torch.network.training import assign, flattened

_LOGIT_MARGIN = 1e-3
"""The highway's share of its limit stays so far from 0 and 1, where its logit is infinite. The block does the rest."""
_LEAST_EIGENVALUE = 1e-12
"""Of the scaled curvature, whose diagonal is 1. Rounding can make smaller ones negative."""
_REACHED = 1e-12
"""A relative squared error: 10⁻⁶ in the coefficients, which is near what float32 weights can resolve."""
_FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING = 1e-3, 1e-13, 1e3
"""Shares of the mean eigenvalue of J Jᵀ. The least keeps that matrix regular; beyond the most, no step gains."""
_DAMPING_FACTOR = 10
"""Marquardt's choice, for a rejected and for an accepted step alike."""


def factorise(network: PeRCNN, target: np.ndarray, curvature: np.ndarray, iterations: int = 60) -> None:
    """Move the weights w so that their coefficients c(w) minimise (c - target)ᵀ curvature (c - target).

    `target` is (term,) in the order of `network.polynomial()`, and `curvature` (term, term). With r the weighted
    c - target and J = ∂r/∂w, a step is -Jᵀ (J Jᵀ + λ I)⁻¹ r: that of Marquardt (1963), in the form that suits more
    weights than terms.

    A block with enough channels reaches the target to rounding (Appendix A). A smaller one ends at the member of its
    family that the loss's quadratic model likes best.
    """
    if network.highway is not None:
        terms, highway = network.polynomial()[0], network.highway
        shares = torch.tensor(target[[terms.index(term) for term in highway.terms]]) / highway.limits.clamp(min=1e-30)
        highway.logits.data = torch.logit(shares.float(), eps=_LOGIT_MARGIN)
    parameters = [parameter for parameter in network.block.parameters() if parameter.requires_grad]
    size = np.sqrt(np.diag(curvature))
    values, vectors = np.linalg.eigh(curvature / size / size[:, None])

    def residuals(weights: np.ndarray, root: np.ndarray) -> torch.Tensor:
        assign(parameters, weights)
        return torch.tensor(root) @ (network.polynomial()[1] - torch.tensor(target))

    weights = flattened(parameters)
    for power in (0.0, 0.5):  # The plain norm first: it is far better conditioned.
        root, damping = (vectors * values.clip(_LEAST_EIGENVALUE) ** power).T * size, _FIRST_DAMPING
        for _ in range(iterations):
            now = residuals(weights, root)
            rows = torch.autograd.grad(now, parameters, torch.eye(len(now)).to(now), is_grads_batched=True)
            jacobian, error = torch.cat([row.flatten(1) for row in rows], 1).double().numpy(), now.detach().numpy()
            if error @ error < _REACHED * np.sum((size * target) ** 2):
                break
            normal = jacobian @ jacobian.T
            while damping < _MOST_DAMPING:
                shift = damping * np.trace(normal) / len(normal) * np.eye(len(normal))
                trial = weights - jacobian.T @ np.linalg.solve(normal + shift, error)
                if residuals(trial, root).detach().square().sum() < error @ error:
                    weights, damping = trial, max(damping / _DAMPING_FACTOR, _LEAST_DAMPING)
                    break
                damping *= _DAMPING_FACTOR
            else:
                break
    assign(parameters, weights)
