"""The settings of a rollout, and all that follows from them before any equation is known."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from math import isqrt
from typing import TYPE_CHECKING, Any

import numpy as np

from bench_core.domain.fields import Fields
from bench_core.domain.grid import Grid
from bench_core.domain.mask import Mask
from bench_core.equations.factors import Derivative
from bench_core.equations.parsing import spatial_operator
from bench_core.errors import InputError
from bench_core.rollout.checks import check_count, check_measurements, check_shape, numbers
from bench_core.rollout.layout import Layout, aligned_zeros
from bench_core.rollout.lowering import Lowering, stencil_radius
from bench_core.rollout.monomials import as_monomial
from bench_core.rollout.plan import Entries, Plan, Sensors, Steps, factor_entries, halo_entries
from bench_core.rollout.schemes import RK4, Scheme
from bench_core.rollout.splines import coefficient_matrix
from bench_core.rollout.sweeps import BLOWN_UP

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

_layout = lru_cache(maxsize=16)(Layout)
"""A fit makes many rollouts that differ only in their time steps."""


@dataclass(frozen=True, eq=False)
class Discretisation:
    """The measured domain as a fine grid with time steps. `Rollout` adds the equations."""

    measurements: Fields
    """On up to three axes, with any boundary and perhaps a mask. Gaps and uneven frames are allowed."""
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
    """Needed if some points are `prescribed`, and only read there. Between frames it follows a cubic spline."""
    nudge_width: float = 0.6
    """Of the Gaussian that spreads a residual, in sensor spacings. The default makes neighbouring ones overlap."""
    double: bool = False
    """Whether to compute in float64. In float32 a vector holds twice as many points."""
    threads: int = 1
    """They share the directions of `tangents` and the seeds of `adjoints`. Results do not depend on their number."""
    tape_bytes: int = 2**27
    """Above this, the adjoint keeps only checkpoints and replays the steps between them."""
    second_order: tuple[str, ...] = ()
    """The fields whose terms make up u_tt. A state has a further row for the velocity of each."""
    inputs: Fields | None = None
    """Fields that drive the system, at any times. Between those they follow a cubic spline."""
    unmodelled: Bool[np.ndarray, " *fine"] | None = None
    """Points that follow `edges` though they are at no side, as around an irregular region."""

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
        for name in set(self.second_order) - set(self.measurements.names):
            raise InputError(f"a rollout's second_order names {name}, which is not measured")
        if self.unmodelled is not None:
            check_shape("unmodelled", np.shape(self.unmodelled), "the fine grid", self.grid.shape)
        if self.edges is not None:
            shape = (*self.measurements.values.shape[:2], *self.grid.shape)
            check_shape("edges", np.shape(self.edges), "frame, field and the fine grid", shape)
        elif self.unmodelled is not None or any(side.prescribes for sides in self.grid.sides for side in sides):
            raise InputError(
                f"a rollout with the boundary {self.grid.boundary} needs edges: the fine fields at each frame"
            )
        for term, coefficient in self.stiff.items():
            factors = as_monomial(term)[1]
            if len(factors) != 1 or not isinstance(factors[0], Derivative) or not np.isfinite(coefficient):
                shown = "*".join(map(str, [coefficient, *factors]))
                raise InputError(f"a rollout's stiff terms must be linear and finite, and {shown} is not")

    @cached_property
    def grid(self) -> Grid:
        """The fine grid. Every `refine`-th point is a sensor."""
        return self.measurements.grid.refined(self.refine)

    @cached_property
    def rows(self) -> tuple[Derivative, ...]:
        """Of a state: the fields, and then the velocities."""
        names = self.measurements.names
        return (*map(Derivative, names), *(Derivative(name, "t") for name in names if name in self.second_order))

    @cached_property
    def state_shape(self) -> tuple[int, ...]:
        return (len(self.rows), *self.grid.shape)

    @property
    def evolving(self) -> Bool[np.ndarray, " *fine"]:
        """Which points follow the equation: those that are neither masked nor `prescribed`."""
        return self.layout.evolving

    @property
    def prescribed(self) -> Bool[np.ndarray, " *fine"]:
        """Which points follow `edges`: a `fixed` wall, a rim as wide as the stencils' reach at a `data` side, and the
        `unmodelled` ones."""
        return self.layout.prescribed

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(np.float64 if self.double else np.float32)

    @cached_property
    def layout(self) -> Layout:
        radius = stencil_radius(self.operators, self.grid.spacing, self.accuracy)
        further = None if self.unmodelled is None else Mask.of(self.unmodelled)
        return _layout(self.grid, len(self.rows), len(self.measurements.names), radius, further)

    @cached_property
    def lowering(self) -> Lowering:
        return Lowering(self.layout, self.rows, self.operators, self.accuracy, self.inputs, self.dtype)

    @cached_property
    def steps(self) -> Steps:
        return Steps.build(self.measurements.t, self.step)

    @cached_property
    def sensors(self) -> Sensors:
        return Sensors.build(self.layout, self.refine, self.measurements.values, self.nudge_width, self.dtype)

    @cached_property
    def edge_shape(self) -> tuple[int, int, int]:
        """(frame, field, prescribed point)."""
        return len(self.measurements.t), len(self.measurements.names), int(self.prescribed.sum())

    @cached_property
    def edge_matrix(self) -> np.ndarray:
        """From the frames' values at a prescribed point to the coefficients of its spline."""
        return coefficient_matrix(self.measurements.t) if self.edge_shape[2] else np.zeros((0, self.edge_shape[0]))

    def edge_splines(self, name: str, values: np.ndarray, leading: tuple[int, ...] = ()) -> np.ndarray:
        """Those coefficients, for values (*leading, frame, field, point)."""
        values, (frames, fields, points) = numbers(name, values, float), self.edge_shape
        check_shape(name, values.shape, "frame, field and the prescribed points", (*leading, *self.edge_shape))
        return np.ascontiguousarray(self.edge_matrix @ values.reshape(*leading, frames, fields * points))

    @cached_property
    def kinematics(self) -> list[tuple[int, int]]:
        """(a field's row, its velocity's)."""
        return [
            (self.rows.index(Derivative(row.field)), number) for number, row in enumerate(self.rows) if row.operator
        ]

    @cached_property
    def plan(self) -> Plan:
        """What no equation changes."""
        if not self.evolving.any():
            points = f"{self.grid.shape} points, of which {self.layout.radius} at each edge follow the data"
            raise InputError(f"no point is left to follow the equation: the fine grid has {points}")
        if (largest := np.abs(self.sensors.values).max()) >= BLOWN_UP:
            raise InputError(f"a rollout needs fields of order one, but one reaches {largest:.3g}; scale them by Units")
        entries, t = halo_entries(self.layout, self.dtype) | self.sensors.entries, None
        if self.edges is not None and self.prescribed.any():
            edges, t = np.asarray(self.edges)[:, :, self.prescribed], self.measurements.t
            if not np.isfinite(edges).all():
                raise InputError("a rollout's edges hold NaN or infinity; fill the gaps first, as `smoothed` does")
            entries["edges"] = self.edge_splines("edges", edges)
        entries |= self.steps.entries(self.scheme, t, self.inputs.t if self.inputs else None, self.dtype)
        if scale := self.scheme.gamma * self.steps.size.max():
            lowering = self.lowering
            linear = [(row, read, scale, lowering.stencils[""]) for row, read in self.kinematics]
            for term, coefficient in self.stiff.items():
                (factor,) = as_monomial(term)[1]
                stencil = lowering.stencils[lowering.operator(factor)]
                linear.append((lowering.term(term)[0], lowering.row(factor), scale * coefficient, stencil))
            entries |= factor_entries(self.layout, linear)
        return Plan(entries)

    def workspace(self) -> Entries:
        """One thread's scratch arrays."""
        layout, stages, record = self.layout, len(self.scheme.beta), self.plan.record
        states, duals, solved = aligned_zeros(3 * (stages + 1), layout.size, self.dtype).reshape(3, stages + 1, -1)
        return {
            "stages": states,
            "duals": duals,
            "solved": solved,
            "planes": aligned_zeros(self.lowering.stencil_count, layout.size, self.dtype),
            "nudges": np.zeros(3 * record["nudge_size"], self.dtype),
            "unknowns": np.zeros(record["unknown_count"]),
            "weights": np.zeros(stages, self.dtype),
        }

    @property
    def stride(self) -> int:
        """Steps per checkpoint: as few as fit, but not beyond the square root, where memory is least."""
        count = len(self.steps.size)
        return min(-(-count * self.layout.size * self.dtype.itemsize // self.tape_bytes), isqrt(count))
