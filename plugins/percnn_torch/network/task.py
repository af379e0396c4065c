"""A problem as the network sees it: in reduced units, with the paper's loss and hold-out."""

from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np
import torch
from threadpoolctl import threadpool_limits
from torch import Tensor

from bench_core import Context, Fields, Problem, diffusion, estimate_noise, smoothed
from bench_core.rollout import EULER, Rollout, Scheme, Units, typical_rates

_SUBSTEPS = 5
"""Euler steps per frame where the problem states none."""
_HELD_OUT_PARTS = 10
"""One in so many frames is held out (Appendix C). They are the last, so that the error on them tests a forecast."""


@contextmanager
def running(context: Context) -> Iterator[None]:
    """Seed torch and give it the context's threads, and leave the caller's settings as they were."""
    threads = torch.get_num_threads()
    torch.set_num_threads(context.threads)
    torch.set_flush_denormal(True)
    try:
        with torch.random.fork_rng(devices=[]), threadpool_limits(1, "blas"):
            torch.manual_seed(int(context.rng(2).integers(2**62)))
            yield
    finally:
        torch.set_flush_denormal(False)
        torch.set_num_threads(threads)


class Task:
    """A problem in reduced units, cut into the network's Euler steps. `threads` share the kernel's sweeps.

    With `denoised`, the network starts from the first frame of the smoothed measurements, and not from the raw one.

    For example:

        task = Task(problem)
        network = PeRCNN(task, InitialStateGenerator(task), PiBlock(task, 5, 3, 16))
        task.loss(*network(), eta=0.01, frames=task.training_frames).backward()
    """

    def __init__(self, problem: Problem, threads: int = 1, denoised: bool = False) -> None:
        self._given = problem, threads, denoised
        self.units = Units.of(problem.measurements)
        self.measurements = measurements = self.units.reduce(problem.measurements)
        self.names, self.refine = problem.fields, problem.refine or 1
        self.grid = measurements.grid.refined(self.refine)
        """The fine grid."""
        self.at_sensors = (slice(None, None, self.refine),) * self.grid.ndim
        """Indexes the fine grid's axes at the sensors."""
        self.smooth = smoothed(measurements, estimate_noise(measurements))
        """The measurements with less noise. They set scales and prescribed edges, and are never fitted."""
        self.diffusing = [f for f in self.names if diffusion(f, self.grid.ndim) in problem.known.get(f, ())]
        used = {term.derivative.operator for term in problem.library.all_terms if term.derivative}
        self.operators = tuple(sorted(used))
        edges = self.smooth.resampled(measurements.t, self.grid).values if self.grid.boundary == "data" else None
        operators = tuple(sorted(used | {"lap" if self.grid.ndim == 2 else "xx"}))
        step = 1 / (problem.substeps or _SUBSTEPS)
        self.rollout = Rollout(measurements, operators, self.refine, step, EULER, edges=edges, threads=threads)
        self.frames = len(measurements.t)
        self._rollouts: dict[int, Rollout] = {}
        self.training_frames = self.frames - max(1, round(self.frames / _HELD_OUT_PARTS))
        """How many of the `frames` are not held out."""
        self.values = torch.tensor(measurements.values, dtype=torch.float32)
        """The measurements, as (frame, field, x[, y])."""
        start = self.smooth if denoised else measurements
        self.first = torch.tensor(start.values[:1], dtype=torch.float32)
        """The frame that the generator reads, as (1, field, x[, y])."""
        self.interpolated = torch.tensor(start.resampled(start.t[:1], self.grid).values, dtype=torch.float32)
        """That frame on the fine grid, by bicubic interpolation."""

    def thinned(self) -> "Task":
        """The same problem on half as many sensors along each axis."""
        problem, threads, denoised = self._given
        grid = problem.measurements.grid
        shape = tuple(n - m + m // 2 for n, m in zip(grid.shape, grid.intervals, strict=True))
        spacing = tuple(h * m / (m // 2) for h, m in zip(grid.spacing, grid.intervals, strict=True))
        fewer = problem.measurements.resampled(problem.measurements.t, replace(grid, shape=shape, spacing=spacing))
        return Task(replace(problem, measurements=fewer, observations=None), threads, denoised)

    def stepped(self, scheme: Scheme, steps: int) -> "Task":
        """The same task with so many steps in a frame. The `scheme` holds for the fused rollout alone."""
        other = copy(self)
        other.rollout, other._rollouts = replace(self.rollout, scheme=scheme, step=1 / steps), {}
        return other

    def rollout_over(self, frames: int) -> Rollout:
        """The fused rollout over the first `frames` frames."""
        if frames not in self._rollouts:
            whole, edges = self.measurements, self.rollout.edges
            first = replace(whole, t=whole.t[:frames], values=whole.values[:frames])
            self._rollouts[frames] = replace(
                self.rollout, measurements=first, edges=None if edges is None else edges[:frames]
            )
        return self._rollouts[frames]

    @property
    def times(self) -> np.ndarray:
        """The start, and the time after each Euler step."""
        return np.asarray(self.measurements.t[0] + np.r_[0, np.cumsum(self.rollout.steps.size)])

    @property
    def arrivals(self) -> list[int]:
        """The number of Euler steps to each frame."""
        return [int(n) for n in np.flatnonzero(np.diff(self.rollout.steps.frame, prepend=-1))]

    @property
    def evolving(self) -> np.ndarray:
        """(x[, y]): false on the rim of the fine grid that a `data` boundary prescribes."""
        return self.rollout.evolving

    def prescribed(self, frames: int) -> np.ndarray | None:
        """(step, field, x[, y]): what the rim holds at `times`, over the first frames. None if there is no rim."""
        rollout = self.rollout_over(frames)
        if rollout.edges is None:
            return None
        given = Fields(rollout.measurements.t, self.grid, self.names, rollout.edges)
        return given.resampled(self.times[: len(rollout.steps.size) + 1], self.grid).values

    @cached_property
    def rates(self) -> np.ndarray:
        """Each field's typical rate of change."""
        return np.array(list(typical_rates(self.smooth).values()))

    def misfit(self, seen: Tensor, start: int = 0, stop: int | None = None) -> Tensor:
        """The mean squared error of predictions (frame, field, x[, y]) over some of their frames."""
        part = seen[start:stop]
        return torch.mean((part - self.values[start : start + len(part)].to(seen)) ** 2)

    def loss(self, seen: Tensor, initial: Tensor, eta: float, frames: int) -> Tensor:
        """Equation 5 over the first `frames` frames: MSE(seen - measured) + η MSE(initial - interpolated)."""
        return self.misfit(seen, 0, frames) + eta * torch.mean((initial - self.interpolated.to(initial)) ** 2)

    def fields(self, states: np.ndarray) -> Fields:
        """States after each Euler step, in physical units."""
        return self.units.restore(Fields(self.times, self.grid, self.names, states))
