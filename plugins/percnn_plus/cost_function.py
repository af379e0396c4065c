"""The cost function of strong-constraint 4D-Var (Le Dimet and Talagrand 1986), with the coefficients c as unknowns too:

    J(c, z) = χ² + |z|²,    χ² = Σ_k |(y_k − H x_k) / σ|².

x_k is the rollout at frame k from the initial state that z describes, H reads it at the sensors, y_k is what was
measured, and σ is the noise. J is twice the negative log posterior, up to a constant.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from bench_core import Fields
from bench_core.rollout import Trajectory
from percnn_plus.forward_model import ForwardModel
from percnn_plus.terms import FieldTerm

_TEMPERED_MISFIT = 2
"""The χ² per value to which a poor fit's weights are loosened: half of its misfit counts as noise, half as mendable."""


def sum_of_squares(values: np.ndarray) -> float:
    """Of (frame, sensor). The frames are added in double precision."""
    return float(np.einsum("ij,ij->i", values, values).sum(dtype=float))


@dataclass(frozen=True, eq=False)
class Fit:
    """A point of the cost function: `coefficients` (term,) and `z` (amplitude,), rolled out under a nudging gain."""

    model: ForwardModel
    terms: tuple[FieldTerm, ...]
    coefficients: np.ndarray
    z: np.ndarray
    gain: float
    _rolled_out: list[np.ndarray | None] = field(default_factory=list, init=False, repr=False)

    def run(self, taped: bool = False) -> Trajectory | None:
        return self.model.run(self.terms, self.coefficients, self.z, self.gain, taped)

    @property
    def residuals(self) -> np.ndarray | None:
        """(y − H x) / σ, as (frame, sensor); None if the rollout blows up."""
        if not self._rolled_out:  # Python 3.11's cached_property would make all threads queue here.
            trajectory = self.run()
            self._rolled_out.append(None if trajectory is None else self.model.residuals(trajectory))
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

    def padded(self, terms: Sequence[FieldTerm]) -> np.ndarray:
        """The coefficients of `terms`, as (term,); zero for those that the equation lacks."""
        own = dict(zip(self.terms, self.coefficients, strict=True))
        return np.array([own.get(term, 0.0) for term in terms])

    def distance(self, other: "Fit") -> float:
        """The χ² between the two fits' predictions."""
        if self.residuals is None or other.residuals is None:
            return np.inf
        return sum_of_squares(self.residuals - other.residuals)

    def initial_state(self) -> Fields:
        measurements, prior = self.model.data.measurements, self.model.prior
        return Fields(measurements.t[:1], prior.grid, measurements.names, prior.state(self.z)[None])

    def fields(self) -> Fields:
        """The rollout on the fine grid at the frames' times."""
        trajectory, measurements = self.run(), self.model.data.measurements
        assert trajectory is not None
        return Fields(measurements.t, trajectory.rollout.grid, measurements.names, trajectory.frames())
