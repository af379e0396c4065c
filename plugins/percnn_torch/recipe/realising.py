"""Finds the weights with which a network's block and highway multiply out to given coefficients."""

import numpy as np
import torch

from percnn_torch.network import PeRCNN
from percnn_torch.network.training import assign, flattened


def realise(network: PeRCNN, target: np.ndarray, curvature: np.ndarray, iterations: int = 60) -> None:
    """Gauss-Newton steps on the weights, towards `target` in the norm that `curvature` gives.

    A block with enough channels reaches it to rounding. A smaller one ends at the member of its family that the
    loss's quadratic model likes best.
    """
    if network.highway is not None:
        terms, highway = network.polynomial()[0], network.highway
        shares = torch.tensor(target[[terms.index(term) for term in highway.terms]]) / highway.limits.clamp(min=1e-30)
        highway.logits.data = torch.logit(shares.float(), eps=1e-3)
    parameters = [parameter for parameter in network.block.parameters() if parameter.requires_grad]
    size = np.sqrt(np.diag(curvature))
    values, vectors = np.linalg.eigh(curvature / size / size[:, None])

    def residuals(weights: np.ndarray, root: np.ndarray) -> torch.Tensor:
        assign(parameters, weights)
        return torch.tensor(root) @ (network.polynomial()[1] - torch.tensor(target))

    weights = flattened(parameters)
    for power in (0.0, 0.5):  # The plain norm first: it is far better conditioned.
        root, damping = (vectors * values.clip(1e-12) ** power).T * size, 1e-3
        for _ in range(iterations):
            now = residuals(weights, root)
            rows = torch.autograd.grad(now, parameters, torch.eye(len(now)).to(now), is_grads_batched=True)
            jacobian, error = torch.cat([row.flatten(1) for row in rows], 1).double().numpy(), now.detach().numpy()
            if error @ error < 1e-12 * np.sum((size * target) ** 2):
                break
            normal = jacobian @ jacobian.T
            while damping < 1e3:
                shift = damping * np.trace(normal) / len(normal) * np.eye(len(normal))
                trial = weights - jacobian.T @ np.linalg.solve(normal + shift, error)
                if residuals(trial, root).detach().square().sum() < error @ error:
                    weights, damping = trial, max(damping / 10, 1e-13)
                    break
                damping *= 10
            else:
                break
    assign(parameters, weights)
