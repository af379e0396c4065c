"""The recurrent network (Section 3.2): a generated initial state, then Euler steps of a block and the highway."""

from collections.abc import Callable, Iterator

import numpy as np
import torch
from torch import Tensor, nn

from bench_core import Fields, diffusion
from bench_core.rollout import Monomial
from percnn_torch.network.fused import fused_rollout
from percnn_torch.network.generator import InitialStateGenerator
from percnn_torch.network.layers import convolve, stencil_filter
from percnn_torch.network.pi_block import PiBlock
from percnn_torch.network.task import Task

_LAPLACIAN_WIDTH = 5
"""That of the fourth-order stencil."""
_FIRST_LOGIT = -1.0
"""The diffusion starts at 27% of its limit: enough to damp the untrained block, and where the sigmoid is steep."""
_SOUND_BOUND = 10
"""A reconstruction that passes so many times the largest measurement has blown up."""
_HOLDING_GAINS = (0, 0.05, 0.2, 0.5)
"""Tried in turn on a reconstruction that blows up. The weakest comes first, since nudging brings in the noise."""


class Highway(nn.Module):
    """Known diffusion (Figure 1 (1b), Appendix D): a frozen Laplacian stencil, times a trained coefficient.

    A field's coefficient is limit × sigmoid(logit). The limit is forward Euler's, 2 / (δt Σ |stencil|), or zero if the
    field is not known to diffuse. The logits (field,) are the only `parameters()`.
    """

    stencils: Tensor
    limits: Tensor

    def __init__(self, task: Task) -> None:
        super().__init__()
        self.boundary = task.grid.boundary
        self.terms: list[Monomial] = [(name, diffusion(name, task.grid.ndim).factors) for name in task.names]
        laplacian = stencil_filter("lap", task.grid, _LAPLACIAN_WIDTH)
        assert laplacian is not None
        limit = 2 / float(laplacian.abs().sum()) / task.rollout.steps.size.max()
        self.register_buffer("stencils", laplacian.expand(len(task.names), 1, *laplacian.shape).clone())
        self.register_buffer(
            "limits", torch.tensor([limit * (f in task.diffusing) for f in task.names], dtype=torch.float32)
        )
        self.logits = nn.Parameter(torch.full((len(task.names),), _FIRST_LOGIT))

    def coefficients(self) -> Tensor:
        """(field,)."""
        return self.limits * torch.sigmoid(self.logits)

    def filters(self, dtype: torch.dtype) -> Tensor:
        """(field, 1, 5[, 5]): what the highway applies to each field."""
        return self.stencils.to(dtype) * self._per_field(self.coefficients())

    def steepest_filters(self) -> Tensor:
        """The derivative of `filters` by each field's logit where it is largest: the sigmoid's slope is at most ¼."""
        return self.stencils * self._per_field(self.limits) / 4

    def _per_field(self, values: Tensor) -> Tensor:
        return values.view(-1, *[1] * (self.stencils.ndim - 1))

    def forward(self, state: Tensor) -> Tensor:
        """The diffusion of states (batch, field, x[, y])."""
        return convolve(state, self.filters(state.dtype), self.boundary, groups=len(self.stencils))


class PeRCNN(nn.Module):
    """U⁰ = generator(), and Uᵏ⁺¹ = Uᵏ + δt (block(Uᵏ) + highway(Uᵏ)). `Task` has an example.

    `block` maps a state (1, field, x[, y]) to its rate per unit of reduced time. The attribute `highway` is None if it
    is switched off, or if no diffusion is known.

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

    def _rate(self, fused: bool) -> Callable[[Tensor], Tensor]:
        block, highway = self.block, self.highway
        if fused and isinstance(block, PiBlock) and block.tileable:
            return block.tiled(highway.filters(block.mixing.dtype) if highway else None, self.task.rollout.threads)
        return (lambda state: block(state) + highway(state)) if highway else block

    def march(self, initial: Tensor, frames: int, fused: bool = True) -> Iterator[Tensor]:
        """The torch rollout over the first `frames` frames: the initial state, then each Euler step's.

        These are the kernel's `EULER` steps again, for what it cannot take: free filters or any other block that is no
        polynomial, and a GPU. Without `fused`, free filters too are plain convolutions.
        """
        rate = self._rate(fused)
        sizes, prescribed, state = self.task.rollout_over(frames).steps.size, self.task.prescribed(frames), initial
        if prescribed is not None:
            edges, evolving = torch.tensor(prescribed).to(state), torch.tensor(self.task.evolving, device=state.device)
        for n in range(len(sizes) + 1):
            if n:
                state = torch.add(state, rate(state), alpha=sizes[n - 1])
            if prescribed is not None:
                state = torch.where(evolving, state, edges[n])
            yield state

    def forward(self, frames: int | None = None, fused: bool = True) -> tuple[Tensor, Tensor]:
        """The predictions (frame, field, x[, y]) at the sensors over the first frames, and the initial state."""
        task, initial = self.task, self.generator()
        frames = frames or task.frames
        if fused and self.fusable:
            return fused_rollout(task.rollout_over(frames), *self.polynomial(), initial), initial
        arrivals, states = set(task.arrivals), enumerate(self.march(initial, frames, fused))
        return torch.cat([state[:, :, *task.at_sensors] for n, state in states if n in arrivals]), initial

    @torch.no_grad()
    def reconstruction(self) -> Fields:
        """Every Euler step on the fine grid, in physical units.

        A fused rollout that blows up is nudged as little as will hold it. Any other keeps its last sound state.
        """
        task, initial = self.task, self.generator()
        bound = _SOUND_BOUND * max(1.0, task.values.abs().max().item())
        for gain in _HOLDING_GAINS if self.fusable else ():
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
