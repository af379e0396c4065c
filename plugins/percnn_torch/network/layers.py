"""Convolutions that respect the boundary, in one or two dimensions."""

import torch
from torch import Tensor
from torch.nn import functional

from bench_core import Derivative, Grid, stencil

_PADDING = {"periodic": "circular", "zero-flux": "reflect", "data": "replicate"}


def pad(state: Tensor, radius: int, boundary: str) -> Tensor:
    """Continue (batch, channel, x[, y]) by `radius` points on every side."""
    return functional.pad(state, [radius] * 2 * (state.ndim - 2), _PADDING[boundary]) if radius else state


def convolve(state: Tensor, filters: Tensor, boundary: str, bias: Tensor | None = None, groups: int = 1) -> Tensor:
    """Apply filters (out, in / groups, k[, k]) and keep the grid's size."""
    operation = functional.conv1d if state.ndim == 3 else functional.conv2d
    return operation(pad(state, filters.shape[-1] // 2, boundary), filters, bias, groups=groups)


def stencil_filter(operator: str, grid: Grid, size: int) -> Tensor | None:
    """An operator's fourth-order stencil as a filter of this size; None if it does not fit."""
    weights = torch.zeros((size,) * grid.ndim, dtype=torch.float64)
    for offset, weight in stencil(Derivative("", operator), grid.spacing).items():
        if max(map(abs, offset)) > size // 2:
            return None
        weights[tuple(shift + size // 2 for shift in offset)] = weight
    return weights
