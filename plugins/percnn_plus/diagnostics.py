"""Two yardsticks for a fit's χ²: how much of it is systematic, and how large it is without any equation."""

from dataclasses import dataclass, replace

import numpy as np

from bench_core.rollout import EULER
from percnn_plus.cost_function import Fit, sum_of_squares
from percnn_plus.forward_model import ForwardModel

SIGNIFICANCE = 3
"""Standard errors beyond which misfit counts as systematic. White noise gets there about once in 700 times."""
_MOST_OVER_MEANS = 6
"""A field that changes steadily is four times as far from its start as from its mean, in mean square."""


@dataclass(frozen=True)
class SystematicMisfit:
    """An estimate of the part of χ² that is not white noise, with its standard error."""

    estimate: float
    error: float

    @property
    def at_least(self) -> float:
        """What is clearly there. It is negative if white noise could give the estimate."""
        return self.estimate - SIGNIFICANCE * self.error

    @property
    def at_most(self) -> float:
        """What the residuals leave room for."""
        return self.estimate + SIGNIFICANCE * self.error


def systematic_misfit(fit: Fit) -> SystematicMisfit:
    """The lag-one autocovariance of the whitened residuals, summed: along time, unless the noise is correlated there.

    A model's error persists from one value to the next, and adds its full square. Noise adds zero, give or take χ² /
    √N.
    """
    assert fit.residuals is not None
    parts = zip(fit.model.data.experiments, fit.model.values, strict=True)
    products = sum(own.neighbour_products(fit.residuals[part].reshape(own.values.shape)) for own, part in parts)
    return SystematicMisfit(products, fit.misfit / np.sqrt(fit.model.count))


def misfit_about_means(model: ForwardModel) -> float:
    """χ² of each sensor's mean over time. For values that each have their own place, that of the fields' means."""
    total = 0.0
    for own in model.data.experiments:
        present, axis = own.whitening.present, 0 if len(own.values) > 1 else -1
        counts = np.maximum(present.sum(axis, keepdims=True), 2)  # Bessel's correction needs two.
        about = (own.targets - (own.targets * present).sum(axis, keepdims=True) / counts) * np.sqrt(
            counts / (counts - 1)
        )
        total += sum_of_squares(own.whitening(about, 1 / model.noise_inflation))
    return total


def null_misfit(fit: Fit) -> float:
    """χ² of the empty equation, from the same state and under the same nudging: all that there is to explain.

    A field of second order would drift away at its first velocity, so the sensors' means bound it.
    """
    empty = replace(fit, terms=(), coefficients=np.zeros(0)).under(stated=None, scheme=EULER, substeps=1, stiff=())
    return min(empty.misfit, _MOST_OVER_MEANS * misfit_about_means(fit.model))
