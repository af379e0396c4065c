"""Convolutions that respect the boundary, in one or two dimensions."""

from collections.abc import Sequence
from functools import cache

import torch
from torch import Tensor
from torch.nn import functional

from bench_core import Condition, Derivative, Grid, continued_on_all_sides, stencil


@cache
def _sides(boundary: str, ndim: int) -> tuple[tuple[Condition, Condition], ...]:
    return Grid((1,) * ndim, (1.0,) * ndim, (0.0,) * ndim, boundary).sides


def pad(state: Tensor, radius: int, boundary: str) -> Tensor:
    """Continue (batch, channel, x[, y]) by `radius` points on every side: how Section 3.2 encodes a boundary."""
    return continued_on_all_sides(state, radius, _sides(boundary, state.ndim - 2), torch) if radius else state


def convolve(state: Tensor, filters: Tensor, boundary: str, bias: Tensor | None = None, groups: int = 1) -> Tensor:
    """Apply filters (out, in / groups, k[, k]) and keep the grid's size."""
    return convolve_each(state, [(filters, bias)], boundary, groups)[0]


def convolve_each(
    state: Tensor, layers: Sequence[tuple[Tensor, Tensor | None]], boundary: str, groups: int = 1
) -> list[Tensor]:
    """The same for several (filters, bias). They share the padding, which on a small grid costs as much as they do."""
    operation = functional.conv1d if state.ndim == 3 else functional.conv2d
    padded = {width: pad(state, width // 2, boundary) for width in {filters.shape[-1] for filters, _ in layers}}
    return [operation(padded[filters.shape[-1]], filters, bias, groups=groups) for filters, bias in layers]


def stencil_filter(operator: str, grid: Grid, size: int) -> Tensor | None:
    """An operator's fourth-order stencil as a filter of this size; None if it does not fit."""
    weights = torch.zeros((size,) * grid.ndim, dtype=torch.float64)
    for offset, weight in stencil(Derivative("", operator), grid.spacing).items():
        if max(map(abs, offset)) > size // 2:
            return None
        weights[tuple(shift + size // 2 for shift in offset)] = weight
    return weights
