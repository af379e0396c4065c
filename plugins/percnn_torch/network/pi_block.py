"""The Π-block (Section 3.2, Equation 2): parallel convolutions, multiplied point by point and then summed."""

from collections.abc import Callable
from functools import reduce
from itertools import product
from typing import Literal

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from bench_core import Derivative
from bench_core.rollout import Monomial, mean_squares
from percnn_torch.network.layers import convolve_each, stencil_filter
from percnn_torch.network.task import Task
from percnn_torch.network.tiled import tiled_rate
from percnn_torch.network.winograd import MOST_ROWS, WIDTH

Filters = Literal["free", "stencils", "frozen"]

_FIRST_MIXING = 0.05
"""The size of the first rates, as a share of the observed ones: small, so that the untrained rollout stays finite."""
_LEAST_SIZE = 1e-9
"""Weights are divided by their feature's size, which may vanish on the data."""


class _FreeLayer(nn.Module):
    """Filters and biases start so that a channel is below one in size, and so is a product of several."""

    def __init__(self, task: Task, channels: int, size: int) -> None:
        super().__init__()
        shape = (len(task.names) * channels, len(task.names), *[size] * task.grid.ndim)
        self.weights = nn.Parameter(torch.randn(shape) / np.sqrt(np.prod(shape[1:])) / 2)
        self.bias = nn.Parameter(torch.randn(shape[0]) / 2)

    def filters(self) -> tuple[Tensor, Tensor]:
        return self.weights, self.bias


class _StencilLayer(nn.Module):
    """Each channel is a constant plus a combination of `features`: the fields, and perhaps their derivatives."""

    basis: Tensor
    sizes: Tensor

    def __init__(self, task: Task, channels: int, size: int, operators: tuple[str, ...]) -> None:
        super().__init__()
        stencils = {name: stencil_filter(name, task.grid, size) for name in ("", *operators)}
        self.features = [Derivative(f, name) for name, taps in stencils.items() if taps is not None for f in task.names]
        basis = torch.zeros((len(self.features), len(task.names), *[size] * task.grid.ndim), dtype=torch.float64)
        for index, feature in enumerate(self.features):
            basis[index, task.names.index(feature.field)] = stencils[feature.operator]  # type: ignore[assignment]
        sizes = [1.0, *np.sqrt(mean_squares(task.smooth, [(feature,) for feature in self.features])) + _LEAST_SIZE]
        self.register_buffer("basis", basis)
        self.register_buffer("sizes", torch.tensor(sizes, dtype=torch.float32))
        self.weights = nn.Parameter(torch.randn(len(task.names) * channels, len(sizes)) / np.sqrt(len(sizes)))

    def affine(self) -> Tensor:
        """(channel, the constant and then each feature)."""
        return self.weights / self.sizes

    def filters(self) -> tuple[Tensor, Tensor]:
        affine = self.affine()
        return torch.tensordot(affine[:, 1:], self.basis.to(affine), 1), affine[:, 0]

    def freeze(self, task: Task) -> None:
        """Let the channels of each field's block be that field's first derivatives, in turn."""
        self.weights.requires_grad_(False).zero_()
        for owner, rows in zip(task.names, self.weights.chunk(len(task.names)), strict=True):
            slopes = [1 + i for i, feature in enumerate(self.features) if feature.field == owner and feature.order == 1]
            for channel, row in enumerate(rows):
                row[slopes[channel % len(slopes)] if slopes else 0] = 1


class PiBlock(nn.Module):
    """F(U) = Σ_c f_c Π_l (K_cl ⊛ U + b_cl) + b, over `channels` c and `layers` l: Equation 2, with its biases.

    The filters K are `kernel_size` wide. Each field's rate has its own block; they lie side by side in the channels.

    `free` filters are the paper's. With `stencils`, the first `wide_layers` layers combine the identity and the
    difference stencils that fit `kernel_size`, and the others are 1 × 1; the block is then exactly a polynomial.
    `frozen` is the same with the first layer fixed to first derivatives (Appendix J).

        block = PiBlock(task, kernel_size=5, layers=3, channels=16)
        rate = block(task.interpolated)
    """

    rates: Tensor
    """(field,): the typical rates of change, which scale the output so that the weights are of order one."""

    def __init__(
        self, task: Task, kernel_size: int, layers: int, channels: int, filters: Filters = "free", wide_layers: int = 1
    ) -> None:
        super().__init__()
        self.boundary, self.names, self.kernel_size = task.grid.boundary, task.names, kernel_size
        self.shape = task.grid.shape
        self.register_buffer("rates", torch.tensor(task.rates, dtype=torch.float32))
        self.mixing = nn.Parameter(_FIRST_MIXING * torch.randn(len(task.names), channels) / np.sqrt(channels))
        self.offset = nn.Parameter(torch.zeros(len(task.names)))
        self.terms: list[Monomial] | None = None
        """The terms of the block's polynomial; None if free filters make it something else."""
        if filters == "free" and kernel_size > 1:
            self.layers = nn.ModuleList(_FreeLayer(task, channels, kernel_size) for _ in range(layers))
            return
        sizes = [kernel_size if index < wide_layers else 1 for index in range(layers)]
        held = [_StencilLayer(task, channels, size, task.operators) for size in sizes]
        if filters == "frozen":
            held[0].freeze(task)
        self.layers = nn.ModuleList(held)
        choices = product(*([(), *((feature,) for feature in layer.features)] for layer in held))
        products = [sorted((f for chosen in choice for f in chosen), key=self._rank) for choice in choices]
        distinct = list(dict.fromkeys(map(tuple, products)))
        self.terms = [(owner, factors) for owner in task.names for factors in distinct]
        self._places = torch.tensor([distinct.index(tuple(factors)) for factors in products])

    def _rank(self, factor: Derivative) -> tuple[str, int]:
        """Orders factors as a library term does."""
        return factor.operator, self.names.index(factor.field)

    def forward(self, state: Tensor) -> Tensor:
        """The rate of a state (1, field, x[, y])."""
        filters = [layer.filters() for layer in self.layers]  # type: ignore[operator]
        fused = reduce(torch.mul, convolve_each(state, filters, self.boundary))
        summed = (self.mixing[:, None] @ fused.reshape(*self.mixing.shape, -1))[:, 0] + self.offset[:, None]
        return (self.rates[:, None] * summed).reshape(state.shape)

    @property
    def tileable(self) -> bool:
        """Whether `tiled` can stand in for `forward`."""
        fits = self.kernel_size <= WIDTH and self.mixing.shape[1] * len(self.layers) < MOST_ROWS
        return self.terms is None and fits and not self.mixing.is_cuda

    def tiled(self, highway: Tensor | None, threads: int = 1) -> Callable[[Tensor], Tensor]:
        """`forward` at the present weights, several times as fast, plus the filters `highway` (field, 1, k[, k])."""
        weights, biases = zip(*(layer.filters() for layer in self.layers), strict=True)  # type: ignore[operator]
        fields, ndim = len(self.names), weights[0].ndim - 2
        own = torch.eye(fields).to(self.mixing).view(fields, 1, fields, *[1] * ndim)
        linear = 0 * own if highway is None else own * highway[:, None]
        parts = [torch.stack(weights, 1).reshape(fields, -1, *weights[0].shape[1:]), linear]
        filters = torch.cat([functional.pad(part, [(WIDTH - part.shape[-1]) // 2] * 2 * ndim) for part in parts], 1)
        shifts = torch.cat([torch.stack(biases, 1).view(fields, -1), (self.rates * self.offset)[:, None]], 1)
        return tiled_rate(filters, shifts, self.rates[:, None] * self.mixing, self.shape, self.boundary, threads)

    def coefficients(self) -> Tensor:
        """The block multiplied out: one coefficient for each of `terms`."""
        assert self.terms is not None, "a block with free filters is no polynomial"
        expanded = self.mixing.reshape(-1, 1)
        for layer in self.layers:
            expanded = (expanded[:, :, None] * layer.affine()[:, None]).flatten(1)  # type: ignore[operator]
        summed = expanded.reshape(*self.mixing.shape, -1).sum(1)
        constant = functional.pad(self.offset[:, None], (0, len(self.terms) // len(self.names) - 1))
        return (self.rates[:, None] * constant.index_add(1, self._places.to(summed.device), summed)).ravel()
