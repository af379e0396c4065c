"""A Gauss-Newton approximation of the loss's Hessian, which preconditions the training.

A weight that adds φ to the rate moves the state at a sensor by about the integral of φ over time there. That ignores
how the change is carried along, but needs no rollout of sensitivities. So H_ab = 2 mean(∫φ_a ∫φ_b), over frames and
sensors. A `Solver` applies the inverse of one group's H to that group's flattened gradient.
"""

from collections.abc import Callable

import numpy as np
import torch
from scipy.linalg import cho_factor, cho_solve
from torch import Tensor

from pdenet_sr.network import PdeNet

Solver = Callable[[np.ndarray], np.ndarray]
_DAMPING, _LEAST_DAMPING = 1e-3, 1e-12
"""A share of the diagonal, since the approximation cannot be trusted in its flattest directions; and a floor that lets
a matrix with a row of zeros be factorised."""


def _solver(matrix: Tensor) -> Solver:
    damped = matrix.numpy().copy()
    damped[np.diag_indices(len(damped))] += _DAMPING * damped.diagonal() + _LEAST_DAMPING
    factor = cho_factor(damped, overwrite_a=True)
    return lambda gradient: cho_solve(factor, gradient, check_finite=False)


class Curvature:
    """Of the mean squared error over the first `frames` frames, at the network's present weights."""

    @torch.no_grad()
    def __init__(self, network: PdeNet, frames: int, misfit: float) -> None:
        self.network = network
        read, t = torch.from_numpy(network.neighbourhoods(frames)).double(), network.task.measurements.t[:frames]
        intervals = torch.tensor(np.diff(t)).view(-1, 1, 1, 1)
        integrals = torch.cumsum((read[1:] + read[:-1]) * (intervals / 2), 0)
        self.integrals = integrals * np.sqrt(2 / read[..., 0].numel())
        """(frame, field, sensor, tap), scaled so that sums of their products are second derivatives of the error."""
        self.white = misfit * 2 * float(np.mean((t - t[0]) ** 2)) / read[0, ..., 0].numel()
        """The same for white noise as large as the misfit. It shortens the steps that would make ripples grow."""

    def _products(self, taps: Tensor) -> Tensor:
        """(sensor, filter, filter), for filters (field, filter, tap) with their first two axes merged."""
        columns = torch.einsum("ngpk,gak->pnga", self.integrals, taps.double()).flatten(2)
        return columns.mT @ columns + self.white * torch.block_diag(*(taps @ taps.mT))

    @torch.no_grad()
    def of_values(self, penalties: Tensor) -> Solver:
        """For the block's values at the nodes. `penalties` weighs each map's variance, as the loss does."""
        block = self.network.block
        products = self._products(block.taps()[:, 1:])
        matrix = products.view(*self.network.sensors.shape, *products.shape[1:])
        for spline in block.splines:
            seen = spline[:: self.network.task.refine].double()
            matrix = torch.tensordot(matrix, seen[:, :, None] * seen[:, None], ([0], [0]))
        matrix = matrix.permute(*range(0, matrix.ndim, 2), *range(1, matrix.ndim, 2)).reshape(
            block.values[0].numel(), -1
        )
        nodes = block.values[0, 0, 0].numel()
        centring = 2 * (torch.eye(nodes, dtype=torch.float64) - 1 / nodes) / nodes
        solvers = [_solver(matrix + torch.kron(weights.ravel().diag(), centring)) for weights in penalties]
        return lambda g: np.concatenate([s(part) for s, part in zip(solvers, np.split(g, len(solvers)), strict=True)])

    @torch.no_grad()
    def of_moments(self, penalty: float) -> Solver:
        """For the filters' moments, whose squares the loss weighs by `penalty`."""
        block, fields = self.network.block, len(self.network.task.names)
        filters, factors = block.filters, block.factors()[:, :, :, *self.network.task.at_sensors].flatten(3).double()
        free, matrices = filters.is_free.ravel().double(), []
        for field in range(fields):
            columns = (self.integrals[:, field] @ filters.basis.T).transpose(0, 1)
            products = columns.mT @ columns + self.white * filters.basis @ filters.basis.T
            pairs = torch.einsum("fip,fjp->pij", factors[:, field], factors[:, field])
            matrix = torch.einsum("pij,pab->iajb", pairs, products).reshape(len(free), -1)
            matrices.append(matrix * free * free[:, None] + torch.diag(2 * penalty + 1 - free))
        return _solver(torch.block_diag(*matrices))

    @torch.no_grad()
    def of_highway(self) -> Solver:
        """For the highway's logits. A block of order two or more can do the same, so they move cautiously."""
        highway = self.network.highway
        assert highway is not None
        return _solver(self._products(highway.steepest_filters().flatten(2)).sum(0))
