"""Stage three, the fine-tuning of coefficients (Section 3.4, Figure 1 (3b), Appendix G)."""

from copy import deepcopy

import numpy as np
import torch

from bench_core import Context, Discovery, Problem, Reconstruction
from percnn_torch.network import InitialStateGenerator, PeRCNN, Task, pretrain, running, survey
from percnn_torch.recipe.adam import train_with_adam
from percnn_torch.recipe.curriculum import train_equation
from percnn_torch.recipe.reconstruction import NetworkReconstruction, reduced_coefficients
from percnn_torch.recipe.second_order import PolynomialBlock
from percnn_torch.recipe.selection import select
from percnn_torch.settings import TuningSettings


def fine_tune(
    problem: Problem, reconstruction: Reconstruction, discovery: Discovery, context: Context, settings: TuningSettings
) -> Discovery:
    """Make the found equation the whole recurrent block, and fit it and the generator to all frames by Equation 5."""
    with running(context):
        task, generator = _initial_state(problem, reconstruction, context, settings)
        equation, details = select(task, generator, discovery)
        start = reduced_coefficients(task, equation)
        values = np.array(list(start.values()))
        # Adam's steps have a fixed size, so it works on each coefficient's ratio to its first value.
        block = PolynomialBlock(list(start), values, np.abs(values) if settings.optimiser == "adam" else 1.0)
        network = PeRCNN(task, generator, block, highway=False)
        if settings.optimiser == "adam":
            recipe = settings.tuning_iterations, settings.tuning_rate, settings.eta
            losses = train_with_adam(network, context, *recipe, hold_out=False)[0]["train"]
        else:
            losses = train_equation(network, settings.eta, settings.tuning_iterations)
    warnings = [] if losses else ["the equation blows up at the network's time step, so it was not fine-tuned"]
    warnings += reconstruction.warnings if isinstance(reconstruction, NetworkReconstruction) else []
    if reconstruction.details.get("validation_error", 0) is None:
        warnings.append("the trained network blows up when it runs freely, so its reconstruction is unreliable")
    return Discovery(
        task.units.equation(dict(zip(equation.flat, block.coefficients().tolist(), strict=True))),
        history={"fine-tuning": losses},
        details=details,
        warnings=tuple(warnings),
    )


def _initial_state(
    problem: Problem, reconstruction: Reconstruction, context: Context, settings: TuningSettings
) -> tuple[Task, InitialStateGenerator]:
    """A copy of stage one's generator; after another method's first stage, one fitted to that reconstruction."""
    if isinstance(reconstruction, NetworkReconstruction):
        return reconstruction.network.task, deepcopy(reconstruction.network.generator)
    task = Task(problem, context.threads)
    if not problem.substeps and settings.optimiser != "adam":
        task = survey(problem, task, context.rng(4)).task
    generator = InitialStateGenerator(task)
    first = task.units.reduce(reconstruction.fields).resampled(task.measurements.t[:1], task.grid)
    pretrain(generator, torch.tensor(first.values), settings.pretraining)
    return task, generator
