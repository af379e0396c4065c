"""One rollout of an equation, and the derivatives of its predictions."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bench_core.rollout import sweeps, tapes
from bench_core.rollout.checks import check_shape, numbers
from bench_core.rollout.discretisation import Discretisation
from bench_core.rollout.layout import aligned_zeros
from bench_core.rollout.lowering import Program
from bench_core.rollout.monomials import RateTerm
from bench_core.rollout.plan import Plan, address
from bench_core.threads import each

if TYPE_CHECKING:
    from jaxtyping import Float


class Gradients(NamedTuple):
    """For each seed, those of <seed, seen>."""

    by_state: Float[np.ndarray, "seed row *fine"]
    by_coefficient: Float[np.ndarray, "seed term"]
    by_edges: Float[np.ndarray, "seed frame field point"]


class Trajectory:
    """One rollout, and the linearisation about it. `Rollout.run` makes it.

    The axis `sensor` is that of `measurements.values[n].ravel()`: the fields, each at all its measured points.
    Derivatives are those of the discrete steps, nudging included, and so are exact to rounding.

    >>> from bench_core import Equation, Fields, Grid
    >>> from bench_core.rollout import Rollout
    >>> ones = Fields(np.array([0.0, 0.1]), Grid((4,), (1.0,), (0.0,)), ("u",), np.ones((2, 1, 4)))
    >>> terms = Equation.parse({"u": "u"}).flat
    >>> trajectory = Rollout(ones, ()).run(terms, [0.0], ones.values[0])
    >>> print(trajectory.tangents(terms)[0, :, 0])  # The derivative of exp(c t) by c, at c = 0.
    [0.  0.1]
    """

    def __init__(
        self,
        rollout: Discretisation,
        program: Program,
        plan: Plan,
        initial: np.ndarray,
        parameters: Mapping[str, float],
    ) -> None:
        self.rollout, self._program, self._plan = rollout, program, plan
        self._initial, self._parameters = initial, parameters
        self._seen = np.empty(rollout.sensors.values.shape, rollout.dtype)
        self._tape, self._stride = self._zeros(0), 0

    @property
    def seen(self) -> Float[np.ndarray, "frame sensor"]:
        """The predictions, each from before its frame's nudge."""
        return self._seen

    def residuals(self) -> Float[np.ndarray, "frame sensor"]:
        """Measurement minus prediction; zero in the gaps and where the edges are prescribed."""
        sensors = self.rollout.sensors
        return np.where(sensors.present, sensors.values - self._seen, 0)

    def _zeros(self, rows: int) -> np.ndarray:
        return aligned_zeros(rows, self.rollout.layout.size, self.rollout.dtype)

    def _call(self, sweep: Any, **entries: Any) -> Any:
        plan = Plan(self.rollout.workspace() | entries, self._plan)
        return sweep(plan.record, self.rollout.dtype.type(0))

    def sweep(self, stride: int) -> bool:
        """Compute `seen`, and keep every `stride`-th state (none for 0) for the adjoint."""
        slots = np.full(len(self.rollout.steps.frame), -1, np.int64)
        if stride:
            slots[::stride] = np.arange(len(slots[::stride]))
        sound, self._tape = self._sweep(slots)
        self._stride = stride
        return sound

    def _sweep(self, slots: np.ndarray) -> tuple[bool, np.ndarray]:
        layout, dtype = self.rollout.layout, self.rollout.dtype
        tape, state = tapes.tape(layout, slots.max() + 1, dtype), layout.pack(self._initial[None], dtype)
        return bool(self._call(sweeps.forward, states=state, seen=self._seen, tape=tape, slots=slots)), tape

    def states(self) -> Float[np.ndarray, "step row *fine"]:
        """The fine state at the start and after every step. It is read-only, since the adjoint reads it too."""
        if self._stride != 1:
            self.sweep(1)
        states = self.rollout.layout.view(self._tape)
        states.flags.writeable = False
        return states

    def frames(self) -> Float[np.ndarray, "frame row *fine"]:
        """The fine state at each frame, after its nudge."""
        frame = self.rollout.steps.frame
        return self.rollout.layout.view(self._sweep(np.where(np.diff(frame, prepend=-1), frame, -1))[1])

    def tangents(
        self,
        terms: Iterable[RateTerm | None],
        moves: Float[np.ndarray, "direction row *fine"] | None = None,
        edge_moves: Float[np.ndarray, "direction frame field point"] | None = None,
    ) -> Float[np.ndarray, "direction frame sensor"]:
        """How `seen` changes along some directions, by stepping δu_t = J(u) δu + φ_k(u) beside the state.

        Direction k raises the coefficient of terms[k], which may be None and need not be in the equation. It moves the
        initial state by moves[k], and the values at the `prescribed` points by edge_moves[k].
        """
        rollout, layout, lowering, listed = self.rollout, self.rollout.layout, self.rollout.lowering, list(terms)
        sources, kept = np.zeros((len(listed), 3), np.int64), []
        for k, term in enumerate(listed):
            if term is not None:
                row, product = lowering.term(term)
                program = lowering.program(((0, product),))
                kept.append(given := addresses(lowering.arrays(program, self._parameters)))
                sources[k] = program.kernel("source"), row * layout.plane, address(given[0])
        if moves is None:
            flat = self._zeros(len(listed))
        else:
            moves, shape = numbers("moves", moves, rollout.dtype), (len(listed), *rollout.state_shape)
            check_shape("moves", moves.shape, "one for each term, then field and the fine grid", shape)
            flat = layout.pack(moves, rollout.dtype)
        edges = None if edge_moves is None else rollout.edge_splines("edge_moves", edge_moves, (len(listed),))
        seen = np.empty((len(listed), *self._seen.shape), rollout.dtype)
        kernel = self._program.kernel("tangent")

        def sweep(part: slice) -> None:
            states = layout.pack(np.stack([self._initial] * 2), rollout.dtype)
            own = {"moves": flat[part], "sources": sources[part], "seen": seen[part], "count": len(seen[part])}
            self._call(sweeps.tangents, kernel=kernel, states=states, **own, **_edge_entries(edges, part))

        self._share(sweep, len(listed))
        return seen

    def adjoints(
        self, seeds: Float[np.ndarray, "seed frame sensor"]
    ) -> tuple[Float[np.ndarray, "seed row *fine"], Float[np.ndarray, "seed term"]]:
        """For each seed, the gradients of <seed, seen> by the initial state and by the coefficients.

        It is the transpose of `tangents`, in one sweep backwards whatever the number of terms. A seed may also have the
        shape of the measurements' values. The seed -2 `residuals()` gives the gradients of the sum of squares.
        """
        return self._pull_back(seeds, None)

    def gradients(self, seeds: Float[np.ndarray, "seed frame sensor"]) -> Gradients:
        """The same, and also by the values at the `prescribed` points."""
        matrix, (frames, fields, points) = self.rollout.edge_matrix, self.rollout.edge_shape
        splines = np.zeros((len(seeds), len(matrix), fields * points))
        by_state, by_coefficient = self._pull_back(seeds, splines)
        return Gradients(by_state, by_coefficient, (matrix.T @ splines).reshape(len(seeds), frames, fields, points))

    def _pull_back(self, seeds: np.ndarray, by_edges: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        rollout, seeds = self.rollout, numbers("seeds", seeds, self.rollout.dtype)
        allowed = (self._seen.shape, rollout.measurements.values.shape)
        check_shape("each of the seeds", seeds.shape[1:], "that of `seen` or of the measurements", *allowed)
        if not self._stride:
            self.sweep(rollout.stride)
        count = len(self._program.spec.terms)
        duals, gradients = self._zeros(len(seeds)), np.zeros((len(seeds), count))
        shared = {"kernel": self._program.kernel("adjoint"), "tape": self._tape, "stride": self._stride}

        def sweep(part: slice) -> None:
            own = {"seen": seeds[part], "moves": duals[part], "gradients": gradients[part], "count": len(seeds[part])}
            replay, edges = self._zeros(self._stride), _edge_entries(by_edges, part)
            self._call(sweeps.adjoints, states=replay, term_count=count, **shared, **own, **edges)

        self._share(sweep, len(seeds))
        return rollout.layout.view(duals), gradients[:, : count - len(rollout.rows) + rollout.layout.fields]

    def _share(self, sweep: Callable[[slice], None], count: int) -> None:
        threads = min(self.rollout.threads, count)
        each(sweep, (slice(count * i // threads, count * (i + 1) // threads) for i in range(threads)), threads)


def addresses(arrays: list[np.ndarray]) -> tuple[np.ndarray, list[np.ndarray]]:
    """The table that a kernel is given, and the arrays that must outlive it."""
    return np.array(list(map(address, arrays)), np.int64), arrays


def _edge_entries(splines: np.ndarray | None, part: slice) -> dict[str, Any]:
    return {} if splines is None else {"move_edges": splines[part], "edge_size": splines[0].size}
