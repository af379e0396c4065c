"""Two yardsticks for a fit's χ²: how much of it is systematic, and how large it is without any equation."""

from dataclasses import dataclass, replace

import numpy as np

from percnn_plus.cost_function import Fit

SIGNIFICANCE = 3
"""Standard errors beyond which misfit counts as systematic. White noise gets there about once in 700 times."""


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
    """Σ_k r_k · r_(k+1), the lag-one autocovariance of the residuals r (frame, sensor).

    A model's error persists from frame to frame, and adds its full square. White noise adds zero, give or take χ² / √N.
    """
    assert fit.residuals is not None
    products = fit.residuals[1:] * fit.residuals[:-1]
    return SystematicMisfit(float(products.sum(dtype=float)), fit.misfit / np.sqrt(fit.model.count))


def null_misfit(fit: Fit) -> float:
    """χ² of the empty equation, from the same state and under the same nudging: all that there is to explain."""
    return replace(fit, coefficients=0 * fit.coefficients).misfit
