"""The order in which the second-order trainer meets terms and nudging gains."""

from collections.abc import Mapping

import numpy as np

from bench_core.rollout import Monomial, is_simple, mean_squares
from percnn_torch.network import PeRCNN, Task
from percnn_torch.recipe.factorisation import factorise
from percnn_torch.recipe.second_order import PolynomialBlock, Trainer

_LARGEST_SIMPLE, _LARGEST_OTHER = 1.0, 0.3
"""The weight decay, as the size that a term is expected to stay under, relative to the field's rate of change."""
_LAST_LOOSENING = 30
"""Once all terms compete, the simple ones may be so much larger, so that the decay no longer biases them."""
_GAINS = (0.2, 0.1, 0.05)
"""Nudging keeps a poor model near the data, and is halved as the model improves. A stronger start would hide a
collapse of the diffusion, and its instability."""
_LAST_EXTRA_GAINS = (0.02, 0)
"""Added to the fading gains in the two fits of all terms: the new terms start at zero, and need holding at first."""
_RESCUE_GAINS = (0, 0.05, 0.15, 0.3)
"""Added in turn to a gain under which the rollout blows up."""
_FIRST_STEPS, _STEPS_PER_GAIN = 8, 2
"""Levenberg-Marquardt steps: from a start far off, and then to follow each change of the gain."""
_TUNING_FITS = 2
"""Fine-tuning is cut into so many fits, since each renews the preconditioner."""
_LEAST_SIZE = 1e-12
"""Keeps the weight decay of a term that vanishes on the data positive, and so the normal equations regular."""


def fading(frames: int) -> np.ndarray:
    """The gains of a running mean: they remove the generator's error early, and add next to no noise later."""
    return 1 / (np.arange(frames) + 2)


def _term_sizes(task: Task, terms: list[Monomial]) -> np.ndarray:
    """The root mean square of each term on the measurements, relative to its field's rate of change."""
    sizes = np.sqrt(mean_squares(task.smooth, [factors for _, factors in terms])) + _LEAST_SIZE
    return np.asarray(sizes / task.rates[[task.names.index(owner) for owner, _ in terms]])


def _fit_under(trainer: Trainer, gain: float | np.ndarray, iterations: int) -> None:
    """Where the rollout blows up under a gain, train under a stronger one."""
    for more in _RESCUE_GAINS:
        if trainer.fit_jointly(gain + more, iterations):
            return


def train_network(network: PeRCNN, eta: float, iterations: int, start: Mapping[Monomial, float] | None) -> list[float]:
    """The simple terms under strong nudging, then the generator too, then all terms. Returns the losses.

    The block's polynomial is trained in its place, and factorised at the end. The weight decay on a coefficient is
    (misfit / values) (size / largest)²: a Gaussian prior on the term's size, against noise as large as the misfit.
    """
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
    first.fit_coefficients(_GAINS[0], _FIRST_STEPS)
    share = max(1, iterations // (len(_GAINS) + len(_LAST_EXTRA_GAINS)))
    misfit = first.losses[-1] if first.losses else 1.0
    first = trainer(simple, first.block.named(), misfit, 1)
    for gain in _GAINS:
        first.fit_coefficients(gain, _STEPS_PER_GAIN)
        _fit_under(first, gain, share)
    second = trainer(terms, first.block.named(), first.losses[-1] if first.losses else misfit, _LAST_LOOSENING)
    for more in _LAST_EXTRA_GAINS:
        _fit_under(second, fading(frames) + more, share)

    values = second.block.values.detach().numpy()
    factorise(network, values, np.diag(second.ridge) if second.curvature is None else second.curvature)
    return first.losses + second.losses


def train_equation(network: PeRCNN, eta: float, iterations: int) -> list[float]:
    """Fit a network whose block is an equation to all frames. Returns the losses."""
    task, block = network.task, network.block
    assert isinstance(block, PolynomialBlock)
    trainer = Trainer(task, network.generator, block, task.frames, eta, np.zeros(len(block.terms)))
    for _ in range(_TUNING_FITS):
        _fit_under(trainer, fading(task.frames), -(-iterations // _TUNING_FITS))
    return trainer.losses
