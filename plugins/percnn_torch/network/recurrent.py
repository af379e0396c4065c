"""The recurrent network: a generated initial state, then forward Euler steps of a block and the highway."""

from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor, nn

from bench_core import Fields, diffusion
from bench_core.rollout import Monomial
from percnn_torch.network.fused import fused_rollout
from percnn_torch.network.generator import InitialStateGenerator
from percnn_torch.network.layers import convolve, stencil_filter
from percnn_torch.network.task import Task


class Highway(nn.Module):
    """Known diffusion: a frozen Laplacian stencil, times a coefficient between zero and Euler's stability limit."""

    stencils: Tensor
    limits: Tensor

    def __init__(self, task: Task) -> None:
        super().__init__()
        self.boundary = task.grid.boundary
        self.terms: list[Monomial] = [(name, diffusion(name, task.grid.ndim).factors) for name in task.names]
        laplacian = stencil_filter("lap", task.grid, 5)
        assert laplacian is not None
        limit = 2 / float(laplacian.abs().sum()) / task.rollout.steps.size.max()
        self.register_buffer("stencils", laplacian.expand(len(task.names), 1, *laplacian.shape).clone())
        self.register_buffer(
            "limits", torch.tensor([limit * (f in task.diffusing) for f in task.names], dtype=torch.float32)
        )
        self.logits = nn.Parameter(torch.full((len(task.names),), -1.0))

    def coefficients(self) -> Tensor:
        return self.limits * torch.sigmoid(self.logits)

    def forward(self, state: Tensor) -> Tensor:
        filters = self.stencils.to(state) * self.coefficients().view(-1, *[1] * (state.ndim - 1))
        return convolve(state, filters, self.boundary, groups=len(filters))


class PeRCNN(nn.Module):
    """`block` maps a state (1, field, x[, y]) to its rate per unit of reduced time.

    A block that is a polynomial says so by `terms` and `coefficients()`, and then runs in the fused kernel.
    """

    def __init__(self, task: Task, generator: InitialStateGenerator, block: nn.Module, highway: bool = True) -> None:
        super().__init__()
        self.task, self.generator, self.block = task, generator, block
        self.highway = Highway(task) if highway and task.diffusing else None

    @property
    def fusable(self) -> bool:
        return getattr(self.block, "terms", None) is not None and not self.generator.frame.is_cuda

    def polynomial(self) -> tuple[list[Monomial], Tensor]:
        """The whole rate, block and highway, as distinct terms and their coefficients."""
        parts = [part for part in (self.block, self.highway) if part is not None]
        listed: list[Monomial] = [term for part in parts for term in part.terms]  # type: ignore[union-attr]
        values = torch.cat([part.coefficients() for part in parts])  # type: ignore[operator]
        places = {term: place for place, term in enumerate(dict.fromkeys(listed))}
        index = torch.tensor([places[term] for term in listed], dtype=torch.long, device=values.device)
        return list(places), values.new_zeros(len(places)).index_add(0, index, values)

    def march(self, initial: Tensor, frames: int) -> Iterator[Tensor]:
        """The plain torch rollout over the first `frames` frames: the initial state, then each Euler step's."""
        rollout = self.task.rollout_over(frames)
        count, state = len(rollout.steps.size), initial
        if rollout.edges is not None:
            given = Fields(rollout.measurements.t, rollout.grid, self.task.names, rollout.edges)
            edges = torch.tensor(given.resampled(self.task.times[: count + 1], rollout.grid).values).to(state)
            evolving = torch.tensor(rollout.layout.evolving, device=state.device)
        for n in range(count + 1):
            if n:
                rate = self.block(state) + self.highway(state) if self.highway else self.block(state)
                state = torch.add(state, rate, alpha=rollout.steps.size[n - 1])
            if rollout.edges is not None:
                state = torch.where(evolving, state, edges[n])
            yield state

    def forward(self, frames: int | None = None, fused: bool = True) -> tuple[Tensor, Tensor]:
        """The predictions (frame, field, x[, y]) at the sensors over the first frames, and the initial state."""
        task, initial = self.task, self.generator()
        frames = frames or task.frames
        if fused and self.fusable:
            return fused_rollout(task.rollout_over(frames), *self.polynomial(), initial), initial
        arrives = np.diff(task.rollout.steps.frame, prepend=-1)
        sensors = (slice(None),) * 2 + (slice(None, None, task.refine),) * task.grid.ndim
        states = zip(self.march(initial, frames), arrives, strict=False)
        return torch.cat([state[sensors] for state, at_frame in states if at_frame]), initial

    @torch.no_grad()
    def reconstruction(self) -> Fields:
        """Every Euler step on the fine grid, in physical units.

        A fused rollout that blows up is nudged as little as will hold it. Any other keeps its last sound state.
        """
        task, initial = self.task, self.generator()
        bound = 10 * max(1.0, task.values.abs().max().item())
        for gain in (0, 0.05, 0.2, 0.5) if self.fusable else ():
            terms, coefficients = self.polynomial()
            trajectory = task.rollout.run(terms, coefficients.numpy(), initial[0].numpy(), gain, taped=True)
            if trajectory and np.abs(trajectory.seen).max() < bound:
                return task.fields(trajectory.states())
        states = np.empty((len(task.times), *initial.shape[1:]), np.float32)
        for index, state in enumerate(self.march(initial, task.frames)):
            if index and not state.abs().max() < bound:
                states[index:] = states[index - 1]
                break
            states[index] = state[0].cpu().numpy()
        return task.fields(states)
