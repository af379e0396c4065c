"""Rolls an equation out on a fine grid, and reads it at the sensors."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from bench_core.rollout.checks import check_shape, numbers
from bench_core.rollout.discretisation import Discretisation
from bench_core.rollout.monomials import RateTerm
from bench_core.rollout.plan import Plan
from bench_core.rollout.symbols import State
from bench_core.rollout.trajectory import Trajectory, addresses

if TYPE_CHECKING:
    from jaxtyping import Float


@dataclass(frozen=True, eq=False)
class Rollout(Discretisation):
    """A discretisation of the measured domain, on which equations u_t = Σ_k c_k φ_k(u) are stepped through the frames.

    Each φ_k is any `Term`, with central differences for its derivatives. Fields should be of order one: see `Units`.
    What a rollout cannot take raises `InputError`.

    >>> from bench_core import Equation, Fields, Grid
    >>> grid, t = Grid.spanning((0,), (2 * np.pi,), (32,)), np.linspace(0, 1, 11)
    >>> wave = np.sin(grid.coordinates[0] - t[:, None, None])
    >>> rollout = Rollout(Fields(t, grid, ("u",), wave), operators=("x",))
    >>> trajectory = rollout.run(Equation.parse({"u": "-u_x"}).flat, [-1.0], wave[0])
    >>> trajectory.seen.shape, bool(np.abs(trajectory.residuals()).max() < 1e-4)
    ((11, 32), True)
    """

    def run(
        self,
        terms: Iterable[RateTerm],
        coefficients: Float[np.ndarray, " term"],
        initial: Float[np.ndarray, " row *fine"],
        gain: float | Float[np.ndarray, " frame"] = 0.0,
        taped: bool = False,
        *,
        parameters: Mapping[str, float] | None = None,
        edges: Float[np.ndarray, "frame field point"] | None = None,
    ) -> Trajectory | None:
        """Step the equation from `initial` at the first frame to the last frame.

        At frame n the sensors H are read first, and then the measurements y nudge the state: u += gain_n G (y_n - H u),
        where G spreads each residual over `nudge_width`. `taped` says that an adjoint will follow, which saves it a
        forward sweep. `parameters` gives those that the terms hold, and `edges` other values at the prescribed points.

        None means a blow-up: some prediction passed 10⁴ or is not finite, as after NaN in the arguments.
        """
        lowered, frames = tuple(map(self.lowering.term, terms)), len(self.measurements.t)
        with np.errstate(over="ignore"):
            values = numbers("coefficients", coefficients, self.dtype)
            state, gains = numbers("initial", initial, self.dtype).copy(), numbers("gain", gain, self.dtype)
        check_shape("coefficients", values.shape, "one for each term", (len(lowered),))
        check_shape("initial", state.shape, "field and the fine grid", self.state_shape)
        check_shape("gain", gains.shape, "one number, or one for each frame", (), (frames,))
        program = self.lowering.program((*lowered, *((row, (State(0, read),)) for row, read in self.kinematics)))
        parameters = dict(parameters or {})
        given = addresses(self.lowering.arrays(program, parameters))
        entries = {
            "coefficients": np.concatenate([values, np.ones(len(self.kinematics), self.dtype)]),
            "gains": np.full(frames, gains),
            "forward": program.kernel("forward"),
            "given": given[0],
        }
        if edges is not None:
            entries["edges"] = self.edge_splines("edges", edges)
        trajectory = Trajectory(self, program, Plan(entries, self.plan, given), state, parameters)
        return trajectory if trajectory.sweep(self.stride if taped else 0) else None
