"""The order in which the second-order trainer meets terms and nudging gains."""

from collections.abc import Mapping

import numpy as np

from bench_core.rollout import Monomial, is_simple, mean_squares
from percnn_torch.network import PeRCNN, Task
from percnn_torch.recipe.realising import realise
from percnn_torch.recipe.second_order import PolynomialBlock, Trainer

_LARGEST_SIMPLE, _LARGEST_OTHER = 1.0, 0.3
"""The weight decay, as the size that a term is expected to stay under, relative to the field's rate of change."""


def _fading(frames: int) -> np.ndarray:
    """The gains of a running mean: they remove the generator's error early, and add next to no noise later."""
    return 1 / (np.arange(frames) + 2)


def _term_sizes(task: Task, terms: list[Monomial]) -> np.ndarray:
    """The root mean square of each term on the measurements, relative to its field's rate of change."""
    sizes = np.sqrt(mean_squares(task.smooth, [factors for _, factors in terms])) + 1e-12
    return np.asarray(sizes / task.rates[[task.names.index(owner) for owner, _ in terms]])


def _fit_under(trainer: Trainer, gain: float | np.ndarray, iterations: int) -> None:
    """Where the rollout blows up under a gain, train under a stronger one."""
    for more in (0, 0.05, 0.15, 0.3):
        if trainer.fit_jointly(gain + more, iterations):
            return


def train_network(network: PeRCNN, eta: float, iterations: int, start: Mapping[Monomial, float] | None) -> list[float]:
    """The simple terms under strong nudging, then the generator too, then all terms. Returns the losses."""
    task, frames, terms = network.task, network.task.training_frames, network.polynomial()[0]
    if start is None:
        highway = network.highway
        start = dict(zip(highway.terms, highway.coefficients().tolist(), strict=True)) if highway else {}
    simple = [term for term in terms if term in start or is_simple(term)]

    def trainer(chosen: list[Monomial], values: Mapping[Monomial, float], misfit: float, loosening: float) -> Trainer:
        largest = np.array([_LARGEST_SIMPLE * loosening if term in simple else _LARGEST_OTHER for term in chosen])
        ridge = misfit / task.values[:frames].numel() * (_term_sizes(task, chosen) / largest) ** 2
        block = PolynomialBlock(chosen, np.array([values.get(term, 0.0) for term in chosen]))
        return Trainer(task, network.generator, block, frames, eta, ridge)

    first = trainer(simple, start, float(np.mean(np.diff(task.measurements.values, axis=0) ** 2)), 1)
    first.fit_coefficients(0.2, 8)  # Stronger nudging would hide a collapse of the diffusion, and its instability.
    share, misfit = max(1, iterations // 5), first.losses[-1] if first.losses else 1.0
    first = trainer(simple, first.block.named(), misfit, 1)
    for gain in (0.2, 0.1, 0.05):
        first.fit_coefficients(gain, 2)
        _fit_under(first, gain, share)
    second = trainer(terms, first.block.named(), first.losses[-1] if first.losses else misfit, 30)
    for more in (0.02, 0):
        _fit_under(second, _fading(frames) + more, share)

    values = second.block.values.detach().numpy()
    normal = second.normal_equations(values, _fading(frames)) or second.normal_equations(values, 0.5)
    realise(network, values, normal[0] if normal else np.diag(second.ridge))
    return first.losses + second.losses


def train_equation(network: PeRCNN, eta: float, iterations: int) -> list[float]:
    """Fit a network whose block is an equation to all frames. Returns the losses."""
    task, block = network.task, network.block
    assert isinstance(block, PolynomialBlock)
    trainer = Trainer(task, network.generator, block, task.frames, eta, np.zeros(len(block.terms)))
    for _ in range(2):
        _fit_under(trainer, _fading(task.frames), -(-iterations // 2))
    return trainer.losses
