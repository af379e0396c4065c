"""Training: ever longer rollouts with the filters frozen, and then with the filters free."""

from dataclasses import dataclass, field, replace
from math import ceil, inf
from typing import Literal

import numpy as np
import torch
from torch import Tensor

from bench_core import Context, Problem, Reconstruction, Skip
from bench_core.rollout import EULER
from pdenet_sr.curvature import Curvature, Solver
from pdenet_sr.network import PdeNet
from pdenet_sr.settings import Settings
from pdenet_sr.start import start_constant
from percnn_torch.network import Task, generator_metric, minimise, pretrain, survey

Learner = Literal["coefficients", "generator", "filters"]
_STAGES: tuple[tuple[Learner, float, float], ...] = (
    ("coefficients", 1 / 8, 0.05),
    ("generator", 1 / 8, 0.15),
    ("coefficients", 1 / 4, 0.1),
    ("coefficients", 1 / 2, 0.1),
    ("coefficients", 3 / 4, 0.08),
    ("coefficients", 1, 0.12),
    ("generator", 1, 0.1),
    ("filters", 1, 0.3),
)
"""What learns, on which share of the training frames, for which share of the iterations.

The coefficients go on learning with the filters. The generator learns alone: it is far from linear in its weights,
and the short steps that it needs would hold the block back.
"""
_FEWEST_FRAMES = 4
"""Three to train on, so that a rate and its change are seen, and one to hold out."""
_START_HORIZON = 1 / 2
"""The share of the training frames behind the first coefficients. Over more, constant ones fit a nonlinear system ever
worse; over fewer, the change drowns in the noise."""
_PROBES = 40
"""Of the generator's metric: fewer than PeRCNN takes, since the generator gets only a few iterations here."""
_RETREATS = (1.0, 0.9, 0.7, 0.4, 0.0)
"""Shares of the coefficients that are tried on a longer rollout. The last leaves the highway alone, which is stable."""
_MOMENT_WEIGHT = 0.01
"""Of the free moments' squares, relative to the misfit. Without it the filters fit the noise."""
_SAMPLED_FRAMES = 10
"""About so many frames give a derivative's size. It only scales a penalty, so more would be wasted."""
_HIGHER_ORDER_WEIGHT = 30
"""A second or higher derivative's coefficient is held more nearly constant: where it strays, ripples grow."""
_TIME_MARGIN = 0.05
"""The share of the steps in which the generator's error still decays."""
_EDGE_MARGIN = 4
"""Two points may be given by the data, and the next two are differentiated with them."""


def reconstruct(problem: Problem, context: Context, settings: Settings) -> Reconstruction:
    if len(problem.measurements.t) < _FEWEST_FRAMES:
        raise Skip(f"pdenet-sr needs at least {_FEWEST_FRAMES} frames")
    if not problem.measurements.values.any():
        raise Skip("every measurement is zero")
    # A linear block mimics products with ripples between the sensors, which no loss sees and which spoil derivatives.
    task = Task(problem if settings.fine_grid else replace(problem, refine=1), context.threads, denoised=True)
    order = settings.order
    if settings.survey and not problem.substeps:
        found = survey(problem, task, context.rng(4), EULER)
        task, order = found.task, found.order if found.order > 2 else order
    network = PdeNet(task, order, settings.nodes, settings.highway)
    pretrain(network.generator, task.interpolated, settings.pretraining)
    start_constant(network, _first_frames(task, _START_HORIZON))
    trainer = Trainer(network, settings)
    for number, (learner, horizon, share) in enumerate(_STAGES, 1):
        frames = _first_frames(task, horizon)
        trainer.train(learner, frames, ceil(share * settings.iterations))
        context.log(f"stage {number} of {len(_STAGES)}, {frames} frames: error {trainer.history['train'][-1]:.3g}")
    network.load_state_dict(trainer.best)
    training, validation = trainer.errors(task.training_frames)
    fields = network.reconstruction()
    margin = (max(1, round(_TIME_MARGIN * len(fields.t))), _EDGE_MARGIN)
    return Reconstruction(fields, trainer.history, {"training_error": training, "validation_error": validation}, margin)


def _first_frames(task: Task, share: float) -> int:
    return max(ceil(share * task.training_frames), _FEWEST_FRAMES - 1)


@dataclass
class Trainer:
    """The penalties scale with the misfit, so they fade as far as a linear model explains the measurements."""

    network: PdeNet
    settings: Settings
    history: dict[str, list[float]] = field(default_factory=lambda: {"train": [], "validation": []})
    best: dict[str, Tensor] = field(default_factory=dict)
    """The weights whose rollout came closest to all frames, the held-out ones included."""
    lowest: float = inf

    def _evaluate(self, frames: int) -> tuple[Tensor, tuple[float, float]]:
        """The paper's loss over the first `frames` frames, the error on them, and that on the frames that follow."""
        task = self.network.task
        seen, initial = self.network(frames + task.frames - task.training_frames)
        with torch.no_grad():
            errors = task.misfit(seen, 0, frames).item(), task.misfit(seen, frames).item()
            if len(seen) == task.frames and (whole := task.misfit(seen).item()) < self.lowest:
                self.lowest, self.best = whole, {name: x.clone() for name, x in self.network.state_dict().items()}
        return task.loss(seen, initial, self.settings.eta, frames), errors

    @torch.no_grad()
    def errors(self, frames: int) -> tuple[float, float]:
        return self._evaluate(frames)[1]

    @torch.no_grad()
    def _retreat(self, frames: int) -> float:
        """Shrink the block as far as lowers the error: what fits a short rollout may blow up in a longer one."""
        values = self.network.block.values
        trained, errors = values.clone(), []
        for share in _RETREATS:
            values.copy_(share * trained)
            errors.append(self.errors(frames)[0])
            if errors[-1] > min(errors):
                break
        values.copy_(_RETREATS[int(np.argmin(errors))] * trained)
        return min(errors)

    def _penalties(self, misfit: float) -> Tensor:
        """For each coefficient, the weight of its variance in space. It counts by its term's share of the rate."""
        task, block = self.network.task, self.network.block
        sample = task.smooth.values[:: max(1, task.frames // _SAMPLED_FRAMES)]
        sizes = []
        for order in block.orders:
            differences = sample
            for axis, times in enumerate(order, 2):
                differences = np.diff(differences, min(times, sample.shape[axis] - 1), axis) / task.refine**times
            weight = _HIGHER_ORDER_WEIGHT if sum(order) > 1 else 1
            sizes.append(weight * np.mean(differences**2, (0, *range(2, sample.ndim))))
        shares = np.transpose(sizes) / task.rates[:, None, None] ** 2
        return torch.tensor(self.settings.uniformity * misfit * shares)

    def _groups(self, learner: Learner, frames: int, misfit: float) -> list[tuple[list[Tensor], Solver]]:
        """The parameters that learn, each group with its preconditioner."""
        network, block = self.network, self.network.block
        if learner == "generator":
            metric = generator_metric(network.generator, min(_PROBES, self.settings.pretraining))
            return [([*network.generator.parameters()], metric)]
        curvature = Curvature(network, frames, misfit)
        groups: list[tuple[list[Tensor], Solver]] = [([block.values], curvature.of_values(self._penalties(misfit)))]
        if network.highway:
            groups.append(([*network.highway.parameters()], curvature.of_highway()))
        if learner == "filters" and self.settings.learn_filters:
            groups.append(([block.filters.moments], curvature.of_moments(_MOMENT_WEIGHT * misfit)))
        return groups

    def train(self, learner: Learner, frames: int, iterations: int) -> None:
        """One stage, on the first `frames` frames."""
        block, misfit = self.network.block, self._retreat(frames)
        groups, penalties = self._groups(learner, frames, misfit), self._penalties(misfit)
        ends = np.cumsum([sum(parameter.numel() for parameter in group) for group, _ in groups])
        tried: dict[float, tuple[float, float]] = {}

        def loss() -> Tensor:
            value, errors = self._evaluate(frames)
            variation = torch.sum(penalties * block.values.flatten(3).var(3, correction=0))
            value = value + variation + _MOMENT_WEIGHT * misfit * block.filters.moments.square().sum()
            tried[value.item()] = errors
            return value

        def precondition(gradient: np.ndarray) -> np.ndarray:
            parts = np.split(gradient, ends[:-1])
            return np.concatenate([solve(part) for (_, solve), part in zip(groups, parts, strict=True)])

        parameters = [parameter for group, _ in groups for parameter in group]
        for value in minimise(loss, parameters, iterations, precondition):
            self.history["train"].append(tried[value][0])
            self.history["validation"].append(tried[value][1])
