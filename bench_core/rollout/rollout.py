"""Rolls a polynomial equation out on a fine grid, reads it at the sensors, and differentiates that map."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from math import isqrt
from typing import TYPE_CHECKING, Any

import numpy as np

from bench_core.domain.fields import Fields
from bench_core.domain.grid import Grid
from bench_core.domain.stencils import stencil
from bench_core.equations.factors import Derivative
from bench_core.equations.parsing import spatial_operator
from bench_core.errors import InputError
from bench_core.rollout import sweeps
from bench_core.rollout.checks import check_count, check_measurements, check_shape, numbers
from bench_core.rollout.codegen import KernelSpec, Product, Taps, Variable
from bench_core.rollout.compiler import kernel_address
from bench_core.rollout.layout import Layout, aligned_zeros
from bench_core.rollout.monomials import RateTerm, as_monomial
from bench_core.rollout.plan import Factors, Halo, Plan, Sensors, Steps, Workspace
from bench_core.rollout.schemes import RK4, Scheme
from bench_core.threads import each

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

_WEIGHT_DIGITS = 13
"""Stencil weights are rounded to these, so that grids which differ by rounding alone share compiled code."""


@dataclass(frozen=True, eq=False)
class Rollout:
    """A discretisation of the measured domain, on which equations u_t = Σ_k c_k φ_k(u) are stepped through the frames.

    Each φ_k is a product of fields and their central differences. Fields should be of order one: see `Units`. What a
    rollout cannot take raises `InputError`.

    >>> from bench_core import Equation
    >>> grid, t = Grid.spanning((0,), (2 * np.pi,), (32,)), np.linspace(0, 1, 11)
    >>> wave = np.sin(grid.coordinates[0] - t[:, None, None])
    >>> rollout = Rollout(Fields(t, grid, ("u",), wave), operators=("x",))
    >>> trajectory = rollout.run(Equation.parse({"u": "-u_x"}).flat, [-1.0], wave[0])
    >>> trajectory.seen.shape, bool(np.abs(trajectory.residuals()).max() < 1e-4)
    ((11, 32), True)
    """

    measurements: Fields
    """On one or two axes, with a `periodic`, `zero-flux` or `data` boundary. Gaps and uneven frames are allowed."""
    operators: tuple[str, ...]
    """The spatial operators that terms may use, such as `x` and `lap`. `operators_of` finds them."""
    refine: int = 1
    """Points of the fine grid per sensor spacing."""
    step: float = np.inf
    """The longest time step. Each interval between frames is cut into equal steps."""
    scheme: Scheme = RK4
    accuracy: int = 4
    """The order of the central differences; even."""
    stiff: Mapping[Any, float] = field(default_factory=dict)
    """The coefficients of the linear terms that an implicit scheme solves for, by term. Rough values are enough."""
    edges: Float[np.ndarray, "frame field *fine"] | None = None
    """Needed for a `data` boundary, and unused otherwise. Only the points that are not `evolving` are read."""
    nudge_width: float = 0.6
    """Of the Gaussian that spreads a residual, in sensor spacings. The default makes neighbouring ones overlap."""
    double: bool = False
    """Whether to compute in float64. In float32 a vector holds twice as many points."""
    threads: int = 1
    """They share the directions of `tangents` and the seeds of `adjoints`. Results do not depend on their number."""
    tape_bytes: int = 2**27
    """Above this, the adjoint keeps only checkpoints and replays the steps between them."""

    def __post_init__(self) -> None:
        check_measurements(self.measurements)
        for name in ("refine", "threads", "tape_bytes"):
            check_count(name, getattr(self, name))
        check_count("accuracy", self.accuracy, multiple=2)
        for name in ("step", "nudge_width"):
            if not getattr(self, name) > 0:
                raise InputError(f"a rollout's {name} is {getattr(self, name)}, but must be positive")
        if not isinstance(self.scheme, Scheme):
            raise InputError(f"a rollout's scheme is {self.scheme!r}, but must be a Scheme, such as RK4")
        names = (spatial_operator(name, self.grid.ndim) for name in self.operators if name)
        object.__setattr__(self, "operators", tuple(dict.fromkeys(names)))
        if self.edges is not None:
            shape = (len(self.measurements.t), *self.state_shape)
            check_shape("edges", np.shape(self.edges), "frame, field and the fine grid", shape)
        elif self.grid.boundary == "data":
            raise InputError("a rollout with a data boundary needs edges: the fields on the fine grid at each frame")
        for term, coefficient in self.stiff.items():
            if len(self.indexed(term)[1]) != 1 or not np.isfinite(coefficient):
                shown = "*".join(map(str, [coefficient, *as_monomial(term)[1]]))
                raise InputError(f"a rollout's stiff terms must be linear and finite, and {shown} is not")

    @cached_property
    def grid(self) -> Grid:
        """The fine grid. Every `refine`-th point is a sensor."""
        return self.measurements.grid.refined(self.refine)

    @cached_property
    def state_shape(self) -> tuple[int, ...]:
        return (len(self.measurements.names), *self.grid.shape)

    @property
    def evolving(self) -> Bool[np.ndarray, " *fine"]:
        """Which points follow the equation: all, but for a rim as wide as the stencils' reach at a `data` boundary."""
        return self.layout.evolving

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
        strides = self.layout.strides
        return {
            name: tuple((int(np.dot(at, strides)), float(f"{w:.{_WEIGHT_DIGITS}g}")) for at, w in taps.items())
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
        """The parts of a `Plan` that no equation changes."""
        if not self.evolving.any():
            points = f"{self.grid.shape} points, of which {self.layout.radius} at each edge follow the data"
            raise InputError(f"no point is left to follow the equation: the fine grid has {points}")
        if (largest := np.abs(self.sensors.values).max()) >= sweeps.BLOWN_UP:
            raise InputError(f"a rollout needs fields of order one, but one reaches {largest:.3g}; scale them by Units")
        edges = None if self.edges is None else np.asarray(self.edges)[:, :, ~self.evolving]
        if edges is not None and not np.isfinite(edges).all():
            raise InputError("a rollout's edges hold NaN or infinity; fill the gaps first, as `smoothed` does")
        stencils, scale = list(self._taps.values()), self.scheme.gamma * self.steps.size.max()
        taps = [
            (owner, read, offset, scale * coefficient * weight)
            for (owner, ((operator, read),)), coefficient in zip(
                map(self.indexed, self.stiff), self.stiff.values(), strict=True
            )
            for offset, weight in stencils[operator]
        ]
        if scale:  # An implicit scheme always solves, even if with the identity.
            taps.append((0, 0, 0, 0.0))
        halo = Halo.build(self.layout, self.measurements.t, edges)
        return self.steps, halo, self.sensors, Factors.build(self.layout, taps if scale else [])

    @cached_property
    def _variables(self) -> dict[tuple[str, str], Variable]:
        """By (operator, field)."""
        operators, names = list(enumerate(self._stencils)), list(enumerate(self.measurements.names))
        return {(operator, name): (i, j) for i, operator in operators for j, name in names}

    def indexed(self, term: RateTerm) -> tuple[int, Product]:
        """A term as the kernels know it: its field's number, and its sorted variables."""
        owner, factors = as_monomial(term)
        return self._variable("", owner)[1], tuple(sorted([self._variable(f.operator, f.field) for f in factors]))

    def _variable(self, operator: str, name: str) -> Variable:
        if found := self._variables.get((operator, name)):
            return found
        if name not in self.measurements.names:
            raise InputError(
                f"a term names the field {name}, but those measured are {', '.join(self.measurements.names)}"
            )
        if (operator := spatial_operator(operator, self.grid.ndim)) not in self.operators:
            declared = ", ".join(self.operators) or "none"
            raise InputError(
                f"a term uses the operator {operator}, which this rollout did not declare; it has {declared}"
            )
        return self._variables[operator, name]

    def spec(self, terms: Iterable[tuple[int, Product]]) -> KernelSpec:
        """What the machine code for these `indexed` terms depends on."""
        stencils, layout = tuple(self._taps.values()), self.layout
        return KernelSpec(tuple(terms), stencils, layout.fields, layout.plane, layout.guard, layout.span, self.double)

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
        terms: Iterable[RateTerm],
        coefficients: Float[np.ndarray, " term"],
        initial: Float[np.ndarray, " field *fine"],
        gain: float | Float[np.ndarray, " frame"] = 0.0,
        taped: bool = False,
    ) -> Trajectory | None:
        """Step the equation from `initial` at the first frame to the last frame.

        At frame n the sensors H are read first, and then the measurements y nudge the state: u += gain_n G (y_n - H u),
        where G spreads each residual over `nudge_width`. `taped` says that an adjoint will follow, which saves it a
        forward sweep.

        None means a blow-up: some prediction passed 10⁴ or is not finite, as after NaN in the arguments.
        """
        spec, frames = self.spec(map(self.indexed, terms)), len(self.measurements.t)
        with np.errstate(over="ignore"):
            values = numbers("coefficients", coefficients, self.dtype).copy()
            state, gains = numbers("initial", initial, self.dtype).copy(), numbers("gain", gain, self.dtype)
        check_shape("coefficients", values.shape, "one for each term", (len(spec.terms),))
        check_shape("initial", state.shape, "field and the fine grid", self.state_shape)
        check_shape("gain", gains.shape, "one number, or one for each frame", (), (frames,))
        plan = Plan(*self.fixed_plan, values, np.full(frames, gains), kernel_address("forward", spec))
        trajectory = Trajectory(self, spec, plan, state)
        return trajectory if trajectory.sweep(self.stride if taped else 0) else None

    @property
    def stride(self) -> int:
        """Steps per checkpoint: as few as fit, but not beyond the square root, where memory is least."""
        count = len(self.steps.size)
        return min(-(-count * self.layout.size * self.dtype.itemsize // self.tape_bytes), isqrt(count))


class Trajectory:
    """One rollout, and the linearisation about it. `Rollout.run` makes it.

    The axis `sensor` is that of `measurements.values[n].ravel()`: the fields, each at all its measured points.
    Derivatives are those of the discrete steps, nudging included, and so are exact to rounding.

    >>> from bench_core import Equation
    >>> ones = Fields(np.array([0.0, 0.1]), Grid((4,), (1.0,), (0.0,)), ("u",), np.ones((2, 1, 4)))
    >>> terms = Equation.parse({"u": "u"}).flat
    >>> trajectory = Rollout(ones, ()).run(terms, [0.0], ones.values[0])
    >>> print(trajectory.tangents(terms)[0, :, 0])  # The derivative of exp(c t) by c, at c = 0.
    [0.  0.1]
    """

    def __init__(self, rollout: Rollout, spec: KernelSpec, plan: Plan, initial: np.ndarray) -> None:
        self.rollout, self._spec, self._plan, self._initial = rollout, spec, plan, initial
        self._seen = np.empty(plan.sensors.values.shape, rollout.dtype)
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

    def sweep(self, stride: int) -> bool:
        """Compute `seen`, and keep every `stride`-th state (none for 0) for the adjoint."""
        slots = np.full(len(self._plan.steps.frame), -1)
        if stride:
            slots[::stride] = np.arange(len(slots[::stride]))
        sound, self._tape = self._sweep(slots)
        self._stride = stride
        return sound

    def _sweep(self, slots: np.ndarray) -> tuple[bool, np.ndarray]:
        rollout, tape = self.rollout, self._zeros(slots.max() + 1)
        state = rollout.layout.pack(self._initial[None], rollout.dtype)[0]
        return bool(sweeps.forward(self._plan, rollout.workspace(), state, self._seen, tape, slots)), tape

    def states(self) -> Float[np.ndarray, "step field *fine"]:
        """The fine state at the start and after every step. It is read-only, since the adjoint reads it too."""
        if self._stride != 1:
            self.sweep(1)
        states = self.rollout.layout.view(self._tape)
        states.flags.writeable = False
        return states

    def frames(self) -> Float[np.ndarray, "frame field *fine"]:
        """The fine state at each frame, after its nudge."""
        frame = self._plan.steps.frame
        return self.rollout.layout.view(self._sweep(np.where(np.diff(frame, prepend=-1), frame, -1))[1])

    def tangents(
        self, terms: Iterable[RateTerm | None], moves: Float[np.ndarray, "direction field *fine"] | None = None
    ) -> Float[np.ndarray, "direction frame sensor"]:
        """How `seen` changes along some directions, by stepping δu_t = J(u) δu + φ_k(u) beside the state.

        Direction k raises the coefficient of terms[k], which may be None and need not be in the equation, and moves the
        initial state by moves[k].
        """
        rollout, layout, listed = self.rollout, self.rollout.layout, list(terms)
        sources = np.zeros((len(listed), 2), np.int64)
        for k, term in enumerate(listed):
            if term is not None:
                owner, product = rollout.indexed(term)
                sources[k] = kernel_address("source", rollout.spec([(0, product)])), owner * layout.plane
        if moves is None:
            flat = self._zeros(len(listed))
        else:
            moves, shape = numbers("moves", moves, rollout.dtype), (len(listed), *rollout.state_shape)
            check_shape("moves", moves.shape, "one for each term, then field and the fine grid", shape)
            flat = layout.pack(moves, rollout.dtype)
        seen, kernel = np.empty((len(listed), *self._seen.shape), rollout.dtype), kernel_address("tangent", self._spec)

        def sweep(part: slice) -> None:
            states = layout.pack(np.stack([self._initial] * 2), rollout.dtype)
            sweeps.tangents(self._plan, rollout.workspace(), kernel, states, flat[part], sources[part], seen[part])

        self._share(sweep, len(listed))
        return seen

    def adjoints(
        self, seeds: Float[np.ndarray, "seed frame sensor"]
    ) -> tuple[Float[np.ndarray, "seed field *fine"], Float[np.ndarray, "seed term"]]:
        """For each seed, the gradients of <seed, seen> by the initial state and by the coefficients.

        It is the transpose of `tangents`, in one sweep backwards whatever the number of terms. A seed may also have the
        shape of the measurements' values. The seed -2 `residuals()` gives the gradients of the sum of squares.
        """
        rollout, seeds = self.rollout, numbers("seeds", seeds, self.rollout.dtype)
        allowed = (self._seen.shape, rollout.measurements.values.shape)
        check_shape("each of the seeds", seeds.shape[1:], "that of `seen` or of the measurements", *allowed)
        seeds = seeds.reshape(len(seeds), *self._seen.shape)
        if not self._stride:
            self.sweep(rollout.stride)
        duals, gradients = self._zeros(len(seeds)), np.zeros((len(seeds), len(self._spec.terms)))
        kernel = kernel_address("adjoint", self._spec)

        def sweep(part: slice) -> None:
            work, replay = rollout.workspace(), self._zeros(self._stride)
            sweeps.adjoints(self._plan, work, kernel, self._tape, replay, seeds[part], duals[part], gradients[part])

        self._share(sweep, len(seeds))
        return rollout.layout.view(duals), gradients

    def _share(self, sweep: Callable[[slice], None], count: int) -> None:
        threads = min(self.rollout.threads, count)
        each(sweep, (slice(count * i // threads, count * (i + 1) // threads) for i in range(threads)), threads)
