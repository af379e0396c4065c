"""The δt-block: D₀u + δt Σ c_ij(x, y) D_ij u, with filters that are constrained through their moments.

It is that of PDE-Net: Long, Lu, Ma and Dong (ICML 2018).
"""

from functools import reduce
from itertools import product

import numpy as np
import torch
from torch import Tensor, nn

from bench_core import Fields, Grid, difference_weights
from percnn_torch.network import convolve

WIDTH = 5
"""Of a filter: the Π-block's, and the least that holds a fourth derivative. The compiled steps are written for it."""


class MomentFilters(nn.Module):
    """For each field, one filter for each of `orders`, at unit spacing.

    A filter q has the moments m_ab = Σ k₁ᵃ k₂ᵇ q[k] / (a! b!). That of order (i, j) has m_ij = 1, and no other with
    a + b ≤ i + j. Its higher moments are the parameters. While they are zero, it is the most accurate central
    difference that fits.
    """

    basis: Tensor
    fixed: Tensor
    is_free: Tensor

    def __init__(self, fields: int, orders: list[tuple[int, ...]]) -> None:
        super().__init__()
        ndim, offsets = len(orders[0]), np.arange(WIDTH) - WIDTH // 2
        along_axis = np.array([difference_weights(offsets, power) for power in range(WIDTH)])
        powers = list(product(range(WIDTH), repeat=ndim))
        self.places = [powers.index(order) for order in orders]
        """Where each filter's own moment lies among all moments."""
        # Row m holds the taps whose only moment is m.
        self.register_buffer("basis", torch.tensor(reduce(np.kron, [along_axis] * ndim)))
        self.register_buffer("fixed", torch.eye(len(powers))[self.places])
        self.register_buffer("is_free", torch.tensor([[sum(m) > sum(order) for m in powers] for order in orders]))
        self.moments = nn.Parameter(torch.zeros(fields, len(orders), len(powers)))

    def forward(self) -> Tensor:
        """(field, filter, tap)."""
        return torch.where(self.is_free, self.moments, self.fixed) @ self.basis.to(self.moments)


def _interpolation(grid: Grid, axis: int, nodes: int) -> Tensor:
    """(point, node): the cubic splines through evenly spread nodes."""
    points = grid.shape[axis]
    nodes = min(nodes, points)
    if nodes == 1:
        return torch.ones(points, 1)
    spacing = points / nodes if grid.periodic else (points - 1) / (nodes - 1)
    coarse, fine = Grid((nodes,), (spacing,), (0,), grid.boundary), Grid((points,), (1,), (0,), grid.boundary)
    each = np.arange(nodes, dtype=float)
    splines = Fields(each, coarse, ("spline",), np.eye(nodes)[:, None]).resampled(each, fine)
    return torch.tensor(splines["spline"].T, dtype=torch.float32)


class DeltaTBlock(nn.Module):
    """Maps a state to its rate, (next state − state) / `step`. Every field's rate takes every field's derivatives."""

    def __init__(self, grid: Grid, fields: int, step: float, order: int, nodes: int) -> None:
        super().__init__()
        self.grid, self.step = grid, step
        self.orders = [powers for powers in product(range(order + 1), repeat=grid.ndim) if sum(powers) <= order]
        self.filters = MomentFilters(fields, [self.orders[0], *self.orders])
        """D₀ and then each D_ij."""
        self.splines = [_interpolation(grid, axis, nodes) for axis in range(grid.ndim)]
        counts = [spline.shape[1] for spline in self.splines]
        self.values = nn.Parameter(torch.zeros(fields, fields, len(self.orders), *counts))
        """c_ij at the nodes, in grid spacings: (field that changes, field that is read, order, node...)."""

    def taps(self) -> Tensor:
        """(field, filter, tap), where the first filter is D₀ less the identity."""
        taps = self.filters()
        identity = torch.zeros_like(taps)
        identity[:, 0, taps.shape[-1] // 2] = 1
        return taps - identity

    def factors(self) -> Tensor:
        """What multiplies each of `taps`: (field that changes, field that is read, filter, x[, y])."""
        maps = self.values
        for spline in self.splines:
            maps = torch.tensordot(maps, spline.to(maps), ([3], [1]))
        own = torch.eye(len(maps)).to(maps).view(*maps.shape[:2], 1, *[1] * self.grid.ndim) / self.step
        return torch.cat([own.expand_as(maps[:, :, :1]), maps], 2)

    def filtered(self, states: Tensor) -> Tensor:
        """Each of `taps` applied to states (batch, field, x[, y]): (batch, field, filter, x[, y])."""
        fields, filters = states.shape[1], self.taps().view(-1, 1, *[WIDTH] * self.grid.ndim)
        return convolve(states, filters, self.grid.boundary, groups=fields).unflatten(1, (fields, -1))

    def forward(self, state: Tensor) -> Tensor:
        """The rate of a state (1, field, x[, y])."""
        return (self.factors() * self.filtered(state)).sum((1, 2))[None]
