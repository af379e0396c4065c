"""The Π-block with free filters as one torch operation, around the loops of `winograd`."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor

from bench_core import each
from percnn_torch.network import winograd
from percnn_torch.network.layers import pad
from percnn_torch.network.winograd import MOST_ROWS, OUTPUTS, PIECE, TILE, WIDTH


class _Tiling:
    """The arrays that all steps of one rollout share. A line is a plane with one column."""

    def __init__(self, shape: tuple[int, ...], weights: list[Tensor], threads: int) -> None:
        self.weights, self.threads = [tensor.detach().contiguous().numpy() for tensor in weights], threads
        fields, _, rows, taps = self.weights[0].shape
        self.lines, self.inner = (*shape, 1)[:2]
        self.strips, self.columns = -(-self.lines // OUTPUTS), self.inner + taps // fields - 1
        self.pieces, self.dtype = -(-self.strips * self.columns // PIECE), self.weights[0].dtype
        self.layers = ((self.dtype.type(0),) * OUTPUTS,) * ((rows - 1) // self.weights[2].shape[1])
        sizes = (TILE, taps, PIECE), (TILE * MOST_ROWS * PIECE,)
        # Torch starts an array on a cache line, which numpy does not.
        self.work = [tuple(weights[0].new_empty(size).numpy() for size in sizes) for _ in range(min(threads, fields))]

    def arguments(self, padded: np.ndarray) -> Callable[[int], tuple[Any, ...]]:
        """For each field, those that the loops forwards and backwards have in common."""
        tiles = np.zeros((TILE, len(padded), self.pieces * PIECE + WIDTH - 1), self.dtype)
        winograd.to_tiles(padded, tiles)
        return lambda f: (tiles, *(part[f] for part in self.weights), self.layers, self.work[f % len(self.work)])

    def for_fields(self, task: Callable[[int], object]) -> None:
        """Fields that share work arrays take turns."""
        fields, count = len(self.weights[0]), len(self.work)
        each(lambda first: [task(field) for field in range(first, fields, count)], range(count), self.threads)

    def to_grid(self, pieces: np.ndarray) -> np.ndarray:
        """From (field, piece, 4 × tile) to (field, x, y)."""
        rows = pieces.reshape(len(pieces), -1, OUTPUTS, PIECE).swapaxes(1, 2).reshape(len(pieces), OUTPUTS, -1)
        strips = rows[:, :, : self.strips * self.columns].reshape(len(pieces), OUTPUTS, self.strips, -1)
        return strips[..., : self.inner].swapaxes(1, 2).reshape(len(pieces), -1, self.inner)[:, : self.lines]

    def from_grid(self, values: np.ndarray) -> np.ndarray:
        """The transpose of `to_grid`."""
        rows = np.zeros((len(values), OUTPUTS, self.pieces * PIECE), self.dtype)
        strips = rows[:, :, : self.strips * self.columns].reshape(len(values), OUTPUTS, self.strips, -1)
        for r in range(OUTPUTS):
            lines = values[:, r::OUTPUTS]
            strips[:, r, : lines.shape[1], : self.inner] = lines
        return rows.reshape(len(values), OUTPUTS, -1, PIECE).swapaxes(1, 2).reshape(len(values), self.pieces, -1).copy()


class _Products(torch.autograd.Function):
    """From a padded state (field, x, y) to its rate. The weights are those of the tiling, given for their gradients."""

    @staticmethod
    def forward(ctx: Any, tiling: _Tiling, padded: Tensor, *weights: Tensor) -> Tensor:
        ctx.tiling, ctx.padded = tiling, padded.detach().contiguous().numpy()
        arguments = tiling.arguments(ctx.padded)
        rates = np.zeros((len(padded), tiling.pieces, OUTPUTS * PIECE), tiling.dtype)
        tiling.for_fields(lambda field: winograd.forward(*arguments(field), rates[field]))
        return torch.from_numpy(tiling.to_grid(rates))

    @staticmethod
    def backward(ctx: Any, seeds: Tensor) -> tuple[Tensor | None, ...]:
        tiling = ctx.tiling
        if not seeds.numpy().any():  # As in the held-out frames.
            return (None,) * (2 + len(tiling.weights))
        arguments, pieces = tiling.arguments(ctx.padded), tiling.from_grid(seeds.numpy())
        by_tiles, *by_weights = gradients = [
            np.zeros((len(pieces), *part.shape), tiling.dtype) for part in arguments(0)[:4]
        ]
        tiling.for_fields(lambda f: winograd.backward(*arguments(f), pieces[f], tuple(part[f] for part in gradients)))
        by_state = np.zeros_like(ctx.padded)
        winograd.from_tiles(by_state, by_tiles.sum(axis=0))
        return None, *map(torch.from_numpy, [by_state, *by_weights])


def tiled_rate(
    filters: Tensor, biases: Tensor, mixing: Tensor, shape: tuple[int, ...], boundary: str, threads: int = 1
) -> Callable[[Tensor], Tensor]:
    """The map from a state (1, field, *shape) to Σ_c mixing_c Π_l (K_cl ⊛ U + b_cl) + K ⊛ U + b, for each field.

    `filters` is (field, row, field that is read, 5[, 5]) and `biases` (field, row). The rows hold each channel's layers
    in turn, and last K and b. `mixing` is (field, channel).
    """
    planar = filters.reshape(*filters.shape[:4], -1)
    transformed = torch.einsum("ai,frgij->fargj", torch.tensor(winograd.FILTER_TRANSFORM).to(filters), planar)
    weights = [transformed.flatten(3), biases, mixing]
    tiling = _Tiling(shape, weights, threads)

    def rate(state: Tensor) -> Tensor:
        padded = pad(state, WIDTH // 2, boundary).view(len(mixing), -1, tiling.columns)
        return _Products.apply(tiling, padded, *weights).view(state.shape)  # type: ignore[no-any-return]

    return rate
