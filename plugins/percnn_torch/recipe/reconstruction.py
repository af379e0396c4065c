"""Stage one, data reconstruction (Sections 3.2 and 3.4)."""

from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import torch

from bench_core import Context, Equation, Problem, Reconstruction
from bench_core.rollout import Monomial
from percnn_torch.network import InitialStateGenerator, PeRCNN, PiBlock, Task, pretrain, running, survey
from percnn_torch.recipe.adam import train_with_adam
from percnn_torch.recipe.curriculum import train_network
from percnn_torch.settings import PAPER_ITERATIONS, NetworkSettings

_MARGIN_PARTS = 10
"""One in so many steps at either end is not regressed on: the generator's error decays at first, and the end is held
out, and so extrapolated."""
_STENCIL_WIDTH = 5
"""Of first and second derivatives at fourth order. Third and fourth ones, which five free taps can imitate, take 7."""


@dataclass(eq=False, kw_only=True)
class NetworkReconstruction(Reconstruction):
    network: PeRCNN
    warnings: tuple[str, ...] = ()


def reconstruct(problem: Problem, context: Context, settings: NetworkSettings) -> Reconstruction:
    """Train the network on the loss of Equation 5, and give its state on the fine grid after every step."""
    with running(context):
        network, start = _starting_network(problem, context, settings)
        if settings.optimiser == "adam":
            network.to("cuda" if torch.cuda.is_available() else "cpu")
            recipe = settings.iterations, settings.learning_rate, settings.eta, settings.horizons
            history, seconds = train_with_adam(network, context, *recipe)
            details = _details(network.cpu()) | {"training_seconds": round(seconds)}
        else:
            history = {"train": train_network(network, settings.eta, settings.iterations, start)}
            details = _details(network)
        fields = network.reconstruction()
        # A stencil's reach may be given by the data, and as many points again are differentiated with those.
        margin = (max(1, len(fields.t) // _MARGIN_PARTS), 2 * network.task.rollout.layout.radius)
        shortened = context.budget == "paper" and settings.iterations < PAPER_ITERATIONS
        warnings = (f"shortened to {settings.iterations:,} of the paper's {PAPER_ITERATIONS:,} iterations",) * shortened
        return NetworkReconstruction(fields, history, details, margin, network=network, warnings=warnings)


def _starting_network(
    problem: Problem, context: Context, settings: NetworkSettings
) -> tuple[PeRCNN, dict[Monomial, float] | None]:
    """A new network with a pretrained generator. In a repeated round, the last one's network and equation."""
    previous = context.previous
    if previous and isinstance(previous.reconstruction, NetworkReconstruction):
        task = previous.reconstruction.network.task
        network = deepcopy(previous.reconstruction.network, {id(task): task})
        return network, reduced_coefficients(task, previous.discovery.equation)
    task, start, width = Task(problem, context.threads, settings.denoised), None, settings.kernel_size
    if settings.survey and not problem.substeps and settings.optimiser != "adam" and width >= _STENCIL_WIDTH:
        task, start, order = survey(problem, task, context.rng(4))
        width = max(width, _STENCIL_WIDTH + 2 * (order > 2))
        context.log(f"derivatives up to order {max(order, 2)}, {round(1 / task.rollout.step)} steps in a frame")
    products = any(term.others for term in problem.library.all_terms)
    generator = InitialStateGenerator(task)
    pretrain(generator, task.interpolated, settings.pretraining)
    wide = max(settings.wide_layers, 1 + products)
    block = PiBlock(task, width, settings.layers, settings.channels, settings.filters, wide)
    return PeRCNN(task, generator, block, settings.highway), start


@torch.no_grad()
def _details(network: PeRCNN) -> dict[str, Any]:
    seen, task = network()[0], network.task
    errors = task.misfit(seen, 0, task.training_frames), task.misfit(seen, task.training_frames)
    training, validation = (error.item() if error.isfinite() else None for error in errors)
    details = {"training_error": training, "validation_error": validation}
    return {**details, "formula": formula(network)} if network.fusable else details


def formula(network: PeRCNN) -> dict[str, dict[str, float]]:
    """The block and the highway multiplied out (Appendix J): each field's coefficients, in physical units."""
    terms, values = network.polynomial()
    expanded: dict[str, dict[str, float]] = {name: {} for name in network.task.names}
    for (owner, factors), value in zip(terms, values.tolist(), strict=True):
        name = "*".join(f"{f}^{n}" if (n := factors.count(f)) > 1 else str(f) for f in dict.fromkeys(factors)) or "1"
        if value:
            expanded[owner][name] = value * network.task.units.of_coefficient(owner, factors)
    return expanded


def reduced_coefficients(task: Task, equation: Equation) -> dict[Monomial, float]:
    """An equation as a polynomial block holds it."""
    return {(field, term.factors): c for (field, term), c in task.units.coefficients(equation).items()}
