"""Stages one and three of the paper: reconstruction and fine-tuning. Stage two is the stock STRidge."""

from copy import deepcopy
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import torch

from bench_core import Context, Discovery, Equation, Problem, Reconstruction
from bench_core.rollout import Monomial
from percnn_torch.network import InitialStateGenerator, PeRCNN, PiBlock, Task, pretrain
from percnn_torch.recipe.adam import train_with_adam
from percnn_torch.recipe.curriculum import train_equation, train_network
from percnn_torch.recipe.second_order import PolynomialBlock

if TYPE_CHECKING:
    from percnn_torch.recipe.parts import FineTuning, PiBlockNetwork


@dataclass(eq=False, kw_only=True)
class NetworkReconstruction(Reconstruction):
    network: PeRCNN


def reconstruct(problem: Problem, context: Context, settings: "PiBlockNetwork") -> Reconstruction:
    """A repeated round goes on from the last round's network, and with second-order steps from its equation."""
    previous, start = context.previous, None
    if previous and isinstance(previous.reconstruction, NetworkReconstruction):
        task = previous.reconstruction.network.task
        network = deepcopy(previous.reconstruction.network, {id(task): task})
        start = _reduced(task, previous.discovery.equation)
    else:
        task = Task(problem, context.threads)
        sizes = settings.kernel_size, settings.layers, settings.channels
        generator = InitialStateGenerator(task)
        pretrain(generator, task.interpolated, settings.pretraining)
        network = PeRCNN(
            task, generator, PiBlock(task, *sizes, settings.filters, settings.wide_layers), settings.highway
        )

    if settings.optimiser == "adam":
        network.to("cuda" if torch.cuda.is_available() else "cpu")
        recipe = settings.iterations, settings.learning_rate, settings.eta, settings.horizons
        history = train_with_adam(network, context, *recipe)
        network.cpu()
    else:
        history = {"train": train_network(network, settings.eta, settings.iterations, start)}
    fields = network.reconstruction()
    margin = (max(1, len(fields.t) // 10), 4)  # The generator's error decays at first, and the end is extrapolated.
    return NetworkReconstruction(fields, history, _details(network), margin, network=network)


@torch.no_grad()
def _details(network: PeRCNN) -> dict[str, Any]:
    seen, task = network()[0], network.task
    errors = task.misfit(seen, 0, task.training_frames), task.misfit(seen, task.training_frames)
    training, validation = (error.item() if error.isfinite() else None for error in errors)
    details = {"training_error": training, "validation_error": validation}
    return {**details, "formula": formula(network)} if network.fusable else details


def formula(network: PeRCNN) -> dict[str, dict[str, float]]:
    """The block and the highway multiplied out, in physical units: for each field, the coefficient of each product."""
    terms, values = network.polynomial()
    expanded: dict[str, dict[str, float]] = {name: {} for name in network.task.names}
    for (owner, factors), value in zip(terms, values.tolist(), strict=True):
        name = "*".join(f"{f}^{n}" if (n := factors.count(f)) > 1 else str(f) for f in dict.fromkeys(factors)) or "1"
        if value:
            expanded[owner][name] = value * network.task.units.of_coefficient(owner, factors)
    return expanded


def fine_tune(
    problem: Problem, reconstruction: Reconstruction, equation: Equation, context: Context, settings: "FineTuning"
) -> Discovery:
    """Make the found equation the whole recurrent block, and fit it and the generator to all measurements."""
    if isinstance(reconstruction, NetworkReconstruction):
        task, generator = reconstruction.network.task, deepcopy(reconstruction.network.generator)
    else:
        task = Task(problem, context.threads)
        generator = InitialStateGenerator(task)
        first = task.units.reduce(reconstruction.fields).resampled(task.measurements.t[:1], task.grid)
        pretrain(generator, torch.tensor(first.values), settings.pretraining)
    start = _reduced(task, equation)
    values = np.array(list(start.values()))
    # Adam's steps have a fixed size, so it works on each coefficient's ratio to its first value.
    block = PolynomialBlock(list(start), values, np.abs(values) if settings.optimiser == "adam" else 1.0)
    network = PeRCNN(task, generator, block, highway=False)
    if settings.optimiser == "adam":
        recipe = settings.tuning_iterations, settings.tuning_rate, settings.eta
        losses = train_with_adam(network, context, *recipe, hold_out=False)["train"]
    else:
        losses = train_equation(network, settings.eta, settings.tuning_iterations)
    warnings = [] if losses else ["the equation blows up under forward Euler, so it was not fine-tuned"]
    if reconstruction.details.get("validation_error", 0) is None:
        warnings.append("the trained network blows up when it runs freely, so its reconstruction is unreliable")
    return Discovery(
        task.units.equation(dict(zip(equation.flat, block.coefficients().tolist(), strict=True))),
        history={"fine-tuning": losses},
        warnings=tuple(warnings),
    )


def _reduced(task: Task, equation: Equation) -> dict[Monomial, float]:
    return {(f, term.factors): c / task.units.of_coefficient(f, term.factors) for (f, term), c in equation.flat.items()}
