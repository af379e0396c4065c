"""Rolls a polynomial equation out on a fine grid, reads it at the sensors, and differentiates that map."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from math import isqrt

import numpy as np

from bench_core.domain.fields import Fields
from bench_core.domain.grid import Grid
from bench_core.domain.stencils import stencil
from bench_core.equations.factors import Derivative
from bench_core.rollout import sweeps
from bench_core.rollout.codegen import KernelSpec, Taps
from bench_core.rollout.compiler import kernel_address
from bench_core.rollout.layout import Layout, aligned_zeros
from bench_core.rollout.plan import Factors, Halo, Plan, Sensors, Steps, Workspace
from bench_core.rollout.schemes import RK4, Scheme
from bench_core.threads import each

Monomial = tuple[str, tuple[Derivative, ...]]
"""(the field whose rate holds it, its factors). Unlike a library term it may multiply several derivatives."""


@dataclass(frozen=True, eq=False)
class Rollout:
    """A discretisation of the measured domain. Fields should be of order one."""

    measurements: Fields
    operators: tuple[str, ...]
    """The spatial operators that terms may use."""
    refine: int = 1
    step: float = np.inf
    """The longest time step. Each interval between frames is cut into equal steps."""
    scheme: Scheme = RK4
    accuracy: int = 4
    stiff: Mapping[Monomial, float] = field(default_factory=dict)
    """The linear terms that an implicit scheme solves for. Rough values are enough."""
    edges: np.ndarray | None = None
    """For a `data` boundary, (frame, field, x[, y]) on the fine grid; only the outermost points are read."""
    nudge_width: float = 0.6
    double: bool = False
    threads: int = 1
    tape_bytes: int = 2**27
    """Above this, the adjoint keeps only checkpoints and replays the steps between them."""

    @cached_property
    def grid(self) -> Grid:
        return self.measurements.grid.refined(self.refine)

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(np.float64 if self.double else np.float32)

    @cached_property
    def _stencils(self) -> dict[str, dict[tuple[int, ...], float]]:
        return {name: stencil(Derivative("", name), self.grid.spacing, self.accuracy) for name in ("", *self.operators)}

    @cached_property
    def layout(self) -> Layout:
        radius = max(abs(shift) for taps in self._stencils.values() for offset in taps for shift in offset)
        return Layout(self.grid, len(self.measurements.names), radius)

    @cached_property
    def _taps(self) -> dict[str, Taps]:
        """Weights are rounded so that grids which differ by rounding alone share compiled code."""
        return {
            name: tuple((int(np.dot(at, self.layout.strides)), float(f"{w:.13g}")) for at, w in taps.items())
            for name, taps in self._stencils.items()
        }

    @cached_property
    def steps(self) -> Steps:
        return Steps.build(self.scheme, self.measurements.t, self.step, self.dtype)

    @cached_property
    def sensors(self) -> Sensors:
        return Sensors.build(self.layout, self.refine, self.measurements.values, self.nudge_width, self.dtype)

    @cached_property
    def fixed_plan(self) -> tuple[Steps, Halo, Sensors, Factors]:
        names, scale = self.measurements.names, self.scheme.gamma * self.steps.size.max()
        taps = [
            (names.index(owner), names.index(factor.field), offset, scale * coefficient * weight)
            for (owner, (factor,)), coefficient in self.stiff.items()
            for offset, weight in self._taps[factor.operator]
        ]
        if scale:  # An implicit scheme always solves, even if with the identity.
            taps.append((0, 0, 0, 0.0))
        edges = None if self.edges is None else self.edges[:, :, ~self.layout.evolving]
        halo = Halo.build(self.layout, self.measurements.t, edges)
        return self.steps, halo, self.sensors, Factors.build(self.layout, taps if scale else [])

    def spec(self, terms: Sequence[Monomial]) -> KernelSpec:
        names, operators, layout = self.measurements.names, list(self._taps), self.layout
        indexed = tuple(
            (names.index(owner), tuple(sorted((operators.index(f.operator), names.index(f.field)) for f in factors)))
            for owner, factors in terms
        )
        stencils = tuple(self._taps.values())
        return KernelSpec(indexed, stencils, layout.fields, layout.plane, layout.guard, layout.span, self.double)

    def workspace(self) -> Workspace:
        layout, stages = self.layout, len(self.scheme.beta)
        arrays = aligned_zeros(3 * (stages + 1), layout.size, self.dtype).reshape(3, stages + 1, -1)
        return Workspace(
            arrays[0],
            arrays[1],
            arrays[2],
            aligned_zeros(1, len(self._taps) * layout.size, self.dtype)[0],
            np.zeros((3, self.sensors.rows * self.grid.shape[-1]), self.dtype),
            np.zeros(len(self.fixed_plan[3].reads)),
            np.zeros(stages, self.dtype),
        )

    def run(
        self,
        terms: Sequence[Monomial],
        coefficients: np.ndarray,
        initial: np.ndarray,
        gain: float | np.ndarray = 0.0,
        taped: bool = False,
    ) -> "Trajectory | None":
        """Start from `initial` (field, x[, y]); None if the rollout blows up.

        At each frame the sensors are read first, and then `gain` times their residual nudges the state.
        `taped` says that an adjoint will follow, which saves it a forward sweep.
        """
        spec, frames = self.spec(terms), len(self.measurements.t)
        gains = np.broadcast_to(gain, frames).astype(self.dtype)
        with np.errstate(over="ignore"):
            plan = Plan(*self.fixed_plan, np.array(coefficients, self.dtype), gains, kernel_address("forward", spec))
            trajectory = Trajectory(self, spec, plan, np.array(initial, self.dtype))
        return trajectory if trajectory.sweep(self.stride if taped else 0) else None

    @property
    def stride(self) -> int:
        """Steps per checkpoint: as few as fit, but not beyond the square root, where memory is least."""
        count = len(self.steps.size)
        return min(-(-count * self.layout.size * self.dtype.itemsize // self.tape_bytes), isqrt(count))


class Trajectory:
    """One rollout, and the linearisation about it. `seen` holds the predictions, as (frame, sensor)."""

    def __init__(self, rollout: Rollout, spec: KernelSpec, plan: Plan, initial: np.ndarray) -> None:
        self.rollout, self.spec, self.plan, self.initial = rollout, spec, plan, initial
        self.seen = np.empty(plan.sensors.values.shape, rollout.dtype)
        self._tape, self._stride = self._zeros(0), 0

    def _zeros(self, rows: int) -> np.ndarray:
        return aligned_zeros(rows, self.rollout.layout.size, self.rollout.dtype)

    def sweep(self, stride: int) -> bool:
        """Compute `seen`, and keep every `stride`-th state (none for 0) for the adjoint."""
        slots = np.full(len(self.plan.steps.frame), -1)
        if stride:
            slots[::stride] = np.arange(len(slots[::stride]))
        sound, self._tape = self._sweep(slots)
        self._stride = stride
        return sound

    def _sweep(self, slots: np.ndarray) -> tuple[bool, np.ndarray]:
        rollout, tape = self.rollout, self._zeros(slots.max() + 1)
        state = rollout.layout.pack(self.initial[None], rollout.dtype)[0]
        return bool(sweeps.forward(self.plan, rollout.workspace(), state, self.seen, tape, slots)), tape

    def states(self) -> np.ndarray:
        """The fine state at the start and after every step, as (step, field, x[, y])."""
        if self._stride != 1:
            self.sweep(1)
        return self.rollout.layout.view(self._tape)

    def frames(self) -> np.ndarray:
        """The fine state at each frame, as (frame, field, x[, y])."""
        frame = self.plan.steps.frame
        return self.rollout.layout.view(self._sweep(np.where(np.diff(frame, prepend=-1), frame, -1))[1])

    def tangents(self, terms: Sequence[Monomial | None], moves: np.ndarray | None = None) -> np.ndarray:
        """How `seen` changes, as (direction, frame, sensor).

        Direction k raises the coefficient of terms[k], which need not be in the equation, and moves the initial
        state by moves[k].
        """
        rollout, layout = self.rollout, self.rollout.layout
        sources = np.zeros((len(terms), 2), np.int64)
        for k, term in enumerate(terms):
            if term is not None:
                names = rollout.measurements.names
                address = kernel_address("source", rollout.spec([(names[0], term[1])]))
                sources[k] = address, names.index(term[0]) * layout.plane
        flat = self._zeros(len(terms)) if moves is None else layout.pack(moves, rollout.dtype)
        seen, kernel = np.empty((len(terms), *self.seen.shape), rollout.dtype), kernel_address("tangent", self.spec)

        def sweep(part: slice) -> None:
            states = layout.pack(np.stack([self.initial] * 2), rollout.dtype)
            sweeps.tangents(self.plan, rollout.workspace(), kernel, states, flat[part], sources[part], seen[part])

        self._share(sweep, len(terms))
        return seen

    def adjoints(self, seeds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each seed (frame, sensor), the gradients of <seed, seen> by the initial state and the coefficients."""
        rollout = self.rollout
        if not self._stride:
            self.sweep(rollout.stride)
        seeds = np.ascontiguousarray(seeds, rollout.dtype).reshape(len(seeds), *self.seen.shape)
        duals, gradients = self._zeros(len(seeds)), np.zeros((len(seeds), len(self.spec.terms)))
        kernel = kernel_address("adjoint", self.spec)

        def sweep(part: slice) -> None:
            work, replay = rollout.workspace(), self._zeros(self._stride)
            sweeps.adjoints(self.plan, work, kernel, self._tape, replay, seeds[part], duals[part], gradients[part])

        self._share(sweep, len(seeds))
        return rollout.layout.view(duals), gradients

    def _share(self, sweep: Callable[[slice], None], count: int) -> None:
        threads = min(self.rollout.threads, count)
        each(sweep, (slice(count * i // threads, count * (i + 1) // threads) for i in range(threads)), threads)
