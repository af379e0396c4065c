"""Stages one and three of the paper: reconstruction and fine-tuning. Stage two is the stock STRidge."""

from copy import deepcopy
from dataclasses import dataclass
from typing import TYPE_CHECKING
import os
import numpy as np
import torch

from bench_core import Context, Discovery, Equation, Problem, Reconstruction, estimate_noise
from percnn_torch.kernel.rollout import Monomial
from percnn_torch.network import InitialStateGenerator, PeRCNN, PiBlock, Task, pretrain
from percnn_torch.recipe.adam import train_with_adam
from percnn_torch.recipe.realising import realise
from percnn_torch.recipe.second_order import PolynomialBlock, Trainer, term_sizes

if TYPE_CHECKING:
    from percnn_torch.recipe.parts import FineTuning, PiBlockNetwork
K = lambda n, d: eval(os.environ.get(n, d))
def TRACE(*a): pass

@dataclass(eq=False, kw_only=True)
class NetworkReconstruction(Reconstruction):
    network: PeRCNN


def reconstruct(problem: Problem, context: Context, settings: "PiBlockNetwork") -> Reconstruction:
    task, previous = Task(problem, context.threads), context.previous
    if previous and isinstance(previous.reconstruction, NetworkReconstruction):
        generator = deepcopy(previous.reconstruction.network.generator)
        if previous.discovery.fields:
            pretrain(generator, _first_state(task, previous.discovery.fields), settings.pretraining)
    else:
        generator = InitialStateGenerator(task)
        pretrain(generator, task.interpolated, settings.pretraining)
    TRACE("pretrained", generator, None)
    block = PiBlock(task, settings.kernel_size, settings.layers, settings.channels, settings.filters, settings.wide_layers)
    network = PeRCNN(task, generator, block, settings.highway)

    if settings.optimiser == "adam":
        if previous and isinstance(previous.reconstruction, NetworkReconstruction):
            network.block, network.highway = deepcopy((previous.reconstruction.network.block, previous.reconstruction.network.highway))
        network.to("cuda" if torch.cuda.is_available() else "cpu")
        history = train_with_adam(network, context, settings.iterations, settings.learning_rate, settings.eta, settings.horizons)
        network.cpu()
    else:
        history = _train_second_order(network, settings, previous.discovery.equation if previous else None)
    with torch.no_grad():
        seen = network()[0]
    errors = {"training_error": task.misfit(seen, 0, task.training_frames), "validation_error": task.misfit(seen, task.training_frames)}
    details: dict[str, object] = {name: error.item() if error.isfinite() else None for name, error in errors.items()}
    if network.fusable:
        details["formula"] = formula(network)
    return NetworkReconstruction(network.reconstruction(), history, details, network=network)


def _train_second_order(network: PeRCNN, settings: "PiBlockNetwork", start: Equation | None) -> dict[str, list[float]]:
    """A curriculum: the simple terms under strong nudging, then the generator too, then all terms."""
    task, frames = network.task, network.task.training_frames
    terms, values = network.polynomial()
    known = dict(zip(network.highway.terms, network.highway.coefficients().tolist(), strict=True)) if network.highway else {}
    initial = _reduced(task, start) if start else known
    simple = [term for term in terms if term in initial or _is_simple(term)]
    noise = np.mean(np.maximum(estimate_noise(task.measurements), 1e-2 * task.measurements.values.std()) ** 2)

    def trainer(chosen: list[Monomial], values: dict[Monomial, float]) -> Trainer:
        largest = np.array([K("L1","30") if term in simple else K("L2","0.3") for term in chosen])
        ridge = noise / task.values[:frames].numel() * (term_sizes(task, chosen) / largest) ** 2
        block = PolynomialBlock(chosen, np.array([values.get(term, 0.0) for term in chosen]))
        return Trainer(task, network.generator, block, frames, settings.eta, ridge)

    k = np.arange(frames)
    first = trainer(simple, initial)
    for gain in (0.5, 0.2):
        first.fit_coefficients(gain, 5)
        TRACE("lm", first, gain)
    for gain, its in K("G1","[(0.1,30),(0.03,30)]"):
        first.fit_jointly(gain if gain >= 0 else -gain/(k+1), its)
        TRACE("joint", first, gain)
    second = trainer(terms, dict(zip(simple, first.block.values.tolist(), strict=True)))
    for gain, its in K("G2","[(0,100)]"):
        gain = gain if gain >= 0 else -gain/(k+1)
        second.fit_jointly(gain, its)
        TRACE("all", second, gain)
    values = second.block.values.detach().numpy()
    realise(network, values, second.normal_equations(values, gain)[0])
    TRACE("realised", network, values)
    return {"train": first.losses + second.losses}


def _is_simple(term: Monomial) -> bool:
    """Reactions, advection and a field's own diffusion."""
    owner, factors = term
    order = sum(factor.order for factor in factors)
    return order == 0 or (order == 1 and len(factors) <= 2) or (order == 2 and [f.field for f in factors] == [owner])


def _reduced(task: Task, equation: Equation) -> dict[Monomial, float]:
    return {(f, term.factors): c / task.units.of_coefficient(f, term.factors) for (f, term), c in equation.flat.items()}


def _first_state(task: Task, fields) -> torch.Tensor:
    return torch.tensor(task.units.reduce(fields).resampled(task.measurements.t[:1], task.grid).values)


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
        pretrain(generator, _first_state(task, reconstruction.fields), settings.pretraining)
    start = _reduced(task, equation)
    block = PolynomialBlock(list(start), np.array(list(start.values())))
    network = PeRCNN(task, generator, block, highway=False)
    if settings.optimiser == "adam":
        losses = train_with_adam(network, context, settings.tuning_iterations, settings.tuning_rate, 0.0, hold_out=False)["train"]
    else:
        trainer = Trainer(task, generator, block, task.frames, 0.0, np.zeros(len(start)))
        k = np.arange(task.frames)
        for gain, its in K("G3","[(0,150)]"):
            gain = gain if gain >= 0 else -gain/(k+1)
            if not trainer.fit_jointly(gain, its):
                trainer.fit_coefficients(0.3, 5); trainer.fit_jointly(0.1, 20); trainer.fit_jointly(gain, its)
            TRACE("tuned", trainer, gain)
        losses = trainer.losses
    tuned = task.units.equation(dict(zip(equation.flat, block.values.tolist(), strict=True)))
    return Discovery(tuned, history={"fine-tuning": losses})
