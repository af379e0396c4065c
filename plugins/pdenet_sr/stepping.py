"""Euler steps of a linear rate whose stencil differs from point to point, and their adjoint.

The core's rollout cannot take these steps: it compiles each stencil in as constants and has one coefficient per term,
while here every tap at every point is trained. PeRCNN's `march` takes the same steps, more slowly, and tests these.

A state is (field, cell): the grid inside a halo, flattened, between two guards. A tap is then a fixed offset.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from bench_core import Grid, continued_on_all_sides
from bench_core.rollout import cached_njit
from pdenet_sr.block import WIDTH

_RADIUS = WIDTH // 2
_CELLS_AT_ONCE = 512
"""With `_STEPS_AT_ONCE`, 20 kB of adjoints and as much of states, which stay in the cache while all taps read them."""
_STEPS_AT_ONCE = 10
"""Steps that share one pass over the gradient by the weights, which is too large for the cache."""


@cached_njit(fastmath={"contract", "reassoc"})
def _step(weights: np.ndarray, rows: np.ndarray, size: float, old: np.ndarray, new: np.ndarray) -> None:
    """new[f, p] = old[f, p] + size Σ weights[f, g, tap, p] old[g, p + tap], over the fields g and the taps.

    `rows` holds the first cell that each row of five taps reads.
    """
    fields, cells = weights.shape[0], weights.shape[-1]
    guard = (old.shape[1] - cells) // 2
    for f in range(fields):
        rate = np.zeros(cells, old.dtype)
        for g in range(fields):
            for row in range(len(rows)):
                w, u = weights[f, g, WIDTH * row : WIDTH * (row + 1)], old[g, rows[row] :]
                for p in range(cells):
                    near = w[1, p] * u[p + 1] + w[2, p] * u[p + 2] + w[3, p] * u[p + 3]
                    rate[p] += w[0, p] * u[p] + near + w[4, p] * u[p + 4]
        before, after = old[f, guard:], new[f, guard:]
        for p in range(cells):
            after[p] = before[p] + size * rate[p]


@cached_njit(fastmath={"contract", "reassoc"})
def _correlate(adjoints: np.ndarray, states: np.ndarray, starts: np.ndarray, total: np.ndarray) -> None:
    """total[f, g, tap, p] += Σ_n adjoints[n, f, p] states[n, g, p + tap], over `_STEPS_AT_ONCE` steps n."""
    fields, cells = total.shape[0], total.shape[-1]
    for first in range(0, cells, _CELLS_AT_ONCE):
        for f in range(fields):
            for g in range(fields):
                for tap in range(len(starts)):
                    part, shift = total[f, g, tap, first : first + _CELLS_AT_ONCE], first + starts[tap]
                    for p in range(len(part)):
                        # Unsigned indices need no test for wrapping round, which would prevent vectorising.
                        here, there, added = np.uint64(first + p), np.uint64(shift + p), part[p]
                        for n in range(_STEPS_AT_ONCE):
                            added += adjoints[n, f, here] * states[n, g, there]
                        part[p] = added


class Stepper:
    """Rollouts on one grid. `rim` marks the points that take the `given` values (step, field, point) instead."""

    def __init__(self, grid: Grid, sizes: np.ndarray, rim: np.ndarray, given: np.ndarray) -> None:
        padded = tuple(n + 2 * _RADIUS for n in grid.shape)
        strides = np.array((padded[-1], 1)[-grid.ndim :])
        self.sizes, self.given = sizes.astype(np.float32), given
        self.cells, self.guard = int(np.prod(padded)), _RADIUS * int(strides.sum())
        self.starts = strides @ np.indices((WIDTH,) * grid.ndim).reshape(grid.ndim, -1)
        self.points = self.guard + np.tensordot(strides, np.indices(grid.shape) + _RADIUS, 1)
        """The cell of each grid point."""
        self.rim = self.points[rim]
        # Only the rim reads past a `data` edge, so any copy will do there.
        copying = grid if grid.periodic else replace(grid, boundary="zero-flux")
        sources = continued_on_all_sides(self.points, _RADIUS, copying.sides).ravel()
        copies = np.flatnonzero(sources != self.guard + np.arange(self.cells))
        self.halo, self.sources = self.guard + copies, sources[copies]

    def around(self, states: np.ndarray, points: np.ndarray) -> np.ndarray:
        """(..., point, tap): what a filter reads at these cells."""
        return states[..., points.reshape(-1, 1) + self.starts - self.guard]

    def run(self, weights: np.ndarray, initial: np.ndarray, steps: int) -> np.ndarray:
        """The states (step, field, cell) from `initial` on. `weights` is (field, field that is read, tap, cell)."""
        states = np.zeros((steps + _STEPS_AT_ONCE, len(initial), self.cells + 2 * self.guard), np.float32)
        states[0][:, self.points], rows = initial, self.starts[::WIDTH].copy()
        for n, state in enumerate(states[: steps + 1]):
            if n:
                _step(weights, rows, self.sizes[n - 1], states[n - 1], state)
            if self.rim.size:
                state[:, self.rim] = self.given[n]
            state[:, self.halo] = state[:, self.sources]
        return states

    def gradients(
        self, weights: np.ndarray, states: np.ndarray, sensors: np.ndarray, seeds: dict[int, np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        """By the weights and by the initial state, given the gradient by the `sensors` cells after some steps.

        The adjoint of `run`: λ_{n-1} = λ_n + δt Wᵀ λ_n plus the seeds, where Wᵀ is a stencil too, with its taps
        reversed and shifted. The shapes are those of `weights` and (field, x[, y]).
        """
        transposed, rows = np.empty_like(weights), self.starts[::WIDTH].copy()
        for tap, start in enumerate(self.starts):
            transposed[:, :, -1 - tap] = np.roll(weights[:, :, tap], start - self.guard, -1).swapaxes(0, 1)
        total, adjoint, earlier = np.zeros_like(weights), np.zeros_like(states[0]), np.zeros_like(states[0])
        recent = np.zeros((_STEPS_AT_ONCE, len(weights), self.cells), np.float32)
        for n in range(max(seeds), -1, -1):
            for field in adjoint:
                np.add.at(field, self.sources, field[self.halo])
            if n in seeds:
                adjoint[:, sensors] += seeds[n]
            adjoint[:, self.halo] = adjoint[:, self.rim] = 0
            if n:
                place = (n - 1) % _STEPS_AT_ONCE
                np.multiply(adjoint[:, self.guard : -self.guard], self.sizes[n - 1], out=recent[place])
                if place == 0:
                    _correlate(recent, states[n - 1 :], self.starts, total)
                _step(transposed, rows, self.sizes[n - 1], adjoint, earlier)
                adjoint, earlier = earlier, adjoint
        return total, adjoint[:, self.points]


def on_cells(values: Tensor, ndim: int) -> Tensor:
    """From (..., x[, y]) to (..., cell), with zeros in the halo."""
    return torch.nn.functional.pad(values, [_RADIUS] * 2 * ndim).flatten(-ndim)


class Sensed(torch.autograd.Function):
    """The rollout at the `sensors` cells after each of `arrivals` steps; all infinite if a state exceeds `bound`."""

    @staticmethod
    def forward(
        ctx: Any,
        weights: Tensor,
        initial: Tensor,
        stepper: Stepper,
        sensors: np.ndarray,
        arrivals: list[int],
        bound: float,
    ) -> Tensor:
        taken = weights.detach().contiguous().numpy()
        states = stepper.run(taken, initial.detach().numpy(), arrivals[-1])
        ctx.run, frames = (stepper, taken, states, sensors, arrivals), states[arrivals]
        seen = torch.from_numpy(frames[:, :, sensors])
        return seen if np.abs(frames).max() < bound else torch.full_like(seen, torch.inf)

    @staticmethod
    def backward(ctx: Any, seeds: Tensor) -> tuple[Tensor | None, ...]:
        stepper, weights, states, sensors, arrivals = ctx.run
        used = {n: seed for n, seed in zip(arrivals, seeds.numpy(), strict=True) if n == 0 or seed.any()}
        by_weight, by_state = stepper.gradients(weights, states, sensors, used)
        return torch.from_numpy(by_weight), torch.from_numpy(by_state), None, None, None, None
