"""The cost function of strong-constraint 4D-Var (Le Dimet and Talagrand 1986), with the coefficients c as unknowns too:

    J(c, z) = χ² + |z|²,    χ² = |W (y − H x)|².

x is the rollout from the initial state and the edges that z describes, H reads it at the sensors, y is what was
measured, and W whitens the noise. J is twice the negative log posterior, up to a constant.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bench_core import Fields
from percnn_plus.forward_model import ForwardModel, Prediction
from percnn_plus.unknowns import Unknown

_TEMPERED_MISFIT = 2
"""The χ² per value to which a poor fit's weights are loosened: half of its misfit counts as noise, half as mendable."""


def sum_of_squares(values: np.ndarray) -> float:
    """Of (value,), added in double precision."""
    return float(np.square(values).sum(dtype=float))


@dataclass(frozen=True, eq=False)
class Fit:
    """A point of the cost function: `coefficients` (term,) and `z` (amplitude,), rolled out under a nudging gain."""

    model: ForwardModel
    terms: tuple[Unknown, ...]
    coefficients: np.ndarray
    z: np.ndarray
    gain: float
    _rolled_out: list[np.ndarray | None] = field(default_factory=list, init=False, repr=False)
    _ill_posed: list[bool] = field(default_factory=list, init=False, repr=False)

    def run(self, taped: bool = False) -> Prediction | None:
        return self.model.run(self.terms, self.coefficients, self.z, self.gain, taped)

    @property
    def residuals(self) -> np.ndarray | None:
        """W (y − H x), as (value,); None if the rollout blows up."""
        if not self._rolled_out:  # Python 3.11's cached_property would make all threads queue here.
            prediction = self.run()
            self._rolled_out.append(None if prediction is None else prediction.residuals())
        return self._rolled_out[0]

    @property
    def misfit(self) -> float:
        """χ²; infinite if the rollout blows up."""
        return np.inf if self.residuals is None else sum_of_squares(self.residuals)

    @property
    def cost(self) -> float:
        """J = χ² + |z|²."""
        return self.misfit + float(self.z @ self.z)

    @property
    def misfit_per_value(self) -> float:
        """χ² / N under the noise without its inflation, so that all fits compare. About one for a perfect model."""
        return self.model.noise_inflation**2 * self.misfit / self.model.count

    def tempered(self) -> "Fit":
        """The same fit, with the noise inflated until χ² / N is no more than `_TEMPERED_MISFIT`.

        Weights far too sharp for the present model leave the prior no say, and the fit then crawls.
        """
        level = self.misfit_per_value
        if not level < np.inf:
            return self
        return replace(self, model=replace(self.model, noise_inflation=max(1.0, np.sqrt(level / _TEMPERED_MISFIT))))

    def padded(self, terms: Sequence[Unknown]) -> np.ndarray:
        """The coefficients of `terms`, as (term,); zero for those that the equation lacks."""
        own = dict(zip(self.terms, self.coefficients, strict=True))
        return np.array([own.get(term, 0.0) for term in terms])

    def distance(self, other: "Fit") -> float:
        """The χ² between the two fits' predictions."""
        if self.residuals is None or other.residuals is None:
            return np.inf
        return sum_of_squares(self.residuals - other.residuals)

    def under(self, **changes: Any) -> "Fit":
        """The same point under a model with other settings."""
        return replace(self, model=replace(self.model, **changes))

    def carried(self, **changes: Any) -> "Fit":
        """The same equation and initial states under a model with another grid or boundary."""
        model, old = replace(self.model, **changes), zip(self.model.runs, self.model.amplitudes, strict=True)
        z = [run.carried(self.z[own], other) for run, (other, own) in zip(model.runs, old, strict=True)]
        return replace(self, model=model, z=np.concatenate(z))

    @property
    def is_ill_posed(self) -> bool:
        if not self._ill_posed:
            (summands, parameters), data = self.model.equation(self.terms, self.coefficients), self.model.data
            self._ill_posed.append(data.states.is_ill_posed(summands, data.second_order, parameters))
        return self._ill_posed[0]

    def fields(self) -> list[Fields]:
        """Each run's rollout on the fine grid at the frames' times. Under a mask it is zero."""
        prediction = self.run()
        assert prediction is not None
        return [
            Fields(own.t, trajectory.rollout.grid, own.names, trajectory.frames()[:, : len(own.names)])
            for own, trajectory in zip(self.model.data.smooth, prediction.trajectories, strict=True)
        ]
