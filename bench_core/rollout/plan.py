"""The plain arrays that tell the compiled sweeps what to do."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.interpolate import CubicSpline
from scipy.sparse.linalg import splu

from bench_core.rollout.layout import Layout
from bench_core.rollout.schemes import Scheme

_STEP_SLACK = 1e-3
"""An interval may exceed a whole number of steps by this share of one, so that rounded frame times add no step."""
_NUDGE_REACH = 2.6
"""A nudge's Gaussian is cut off at so many widths, where it has fallen to 3%, which keeps the spreading sparse."""
_NEAREST_SENSOR = 0.5
"""In sensor spacings: the least reach at which every fine point still has a sensor."""
_PIVOT_THRESHOLD = 0.01
"""SuperLU keeps a diagonal pivot unless it is below this share of its column's largest. Swaps would add fill-in."""
_NEGLIGIBLE = 1e-17
"""Fill-in decays away from the diagonal. Below this it is lost in float64 beside the identity, and is dropped."""


class Steps(NamedTuple):
    """The scheme, and for each step its size and its place between two frames."""

    outer: np.ndarray
    inner: np.ndarray
    beta: np.ndarray
    nodes: np.ndarray
    size: np.ndarray
    frame: np.ndarray
    """The frame last passed. One more entry than steps."""
    phase: np.ndarray
    """The time since that frame."""

    @classmethod
    def build(cls, scheme: Scheme, t: np.ndarray, longest: float, dtype: np.dtype) -> "Steps":
        counts = np.ceil(np.diff(t) / longest - _STEP_SLACK).clip(1).astype(int)
        size = np.repeat(np.diff(t) / counts, counts)
        frame = np.repeat(np.arange(len(t)), [*counts, 1])
        phase = size * np.concatenate([np.arange(count) for count in counts])
        outer = scheme.outer.astype(dtype)
        outer[:, 0] = 1 - outer[:, 1:].sum(1, dtype=float)  # Rounded weights must still keep a constant.
        return cls(outer, scheme.inner.astype(dtype), scheme.beta.copy(), scheme.nodes, size, frame, phase)


class Halo(NamedTuple):
    cells: np.ndarray
    sources: np.ndarray
    edge_cells: np.ndarray
    edge_cubics: np.ndarray
    """(interval, power from the highest, edge cell): the prescribed values between two frames."""

    @classmethod
    def build(cls, layout: Layout, t: np.ndarray, edges: np.ndarray | None) -> "Halo":
        cells = layout.cells[:, ~layout.evolving].ravel()
        cubics = np.zeros((len(t) - 1, 4, 0))
        if edges is not None and len(cells):
            cubics = CubicSpline(t, edges.reshape(len(t), -1)).c.swapaxes(0, 1).copy()
        halo = layout.halo
        return cls(halo.astype(np.uint32), layout.source[halo].astype(np.uint32), cells.astype(np.uint32), cubics)


class Spread(NamedTuple):
    """Interpolation along one axis, as a list of `to[offset:] += weight * source[offset:]` over `length` cells."""

    to: np.ndarray
    source: np.ndarray
    weight: np.ndarray
    length: int


class Sensors(NamedTuple):
    cells: np.ndarray
    values: np.ndarray
    """(frame, sensor), zero in the gaps."""
    present: np.ndarray
    """(frame, sensor): false in the gaps, and where the edges are prescribed."""
    rows: int
    """Sensor rows of all fields together."""
    along_y: Spread
    along_x: Spread

    @classmethod
    def build(cls, layout: Layout, refine: int, values: np.ndarray, width: float, dtype: np.dtype) -> "Sensors":
        """Nudging gives a fine point Σ_j w_j r_j / Σ_j w_j of the residuals r, one axis at a time.

        The weights are w_j = exp(-d_j² / 2 width²), at the distance d_j to sensor j in sensor spacings.
        """
        every = (slice(None, None, refine),) * layout.grid.ndim
        present = np.isfinite(values) & layout.evolving[every]
        cells = layout.cells.reshape(layout.fields, -1, layout.grid.shape[-1])
        row_count, columns = cells.shape[1:]
        rows = layout.fields * len(range(0, row_count, refine))

        def gaussian(points: int) -> sparse.coo_array:
            distance = np.abs(np.arange(points)[:, None] - np.arange(0, points, refine))
            distance = (np.minimum(distance, points - distance) if layout.grid.periodic else distance) / refine
            weights = np.exp(-0.5 * (distance / width) ** 2) * (distance <= max(_NUDGE_REACH * width, _NEAREST_SENSOR))
            return sparse.coo_array(weights / weights.sum(1, keepdims=True))

        def spread(to: np.ndarray, source: np.ndarray, weights: np.ndarray, length: int) -> Spread:
            return Spread(to.astype(np.uint64), (source * length).astype(np.uint64), weights.astype(dtype), length)

        y, x = gaussian(columns), sparse.block_diag([gaussian(row_count)] * layout.fields, "coo")
        return cls(
            layout.cells[:, *every].ravel().astype(np.uint32),
            np.where(present, values, 0).reshape(len(values), -1).astype(dtype),
            present.reshape(len(values), -1),
            rows,
            spread(y.row * rows, y.col, y.data, rows),
            spread(cells[:, :, 0].ravel()[x.row], x.col, x.data, columns),
        )


class Triangle(NamedTuple):
    """The part off the diagonal, in compressed rows."""

    starts: np.ndarray
    columns: np.ndarray
    values: np.ndarray


class Factors(NamedTuple):
    """The LU factors of I - gamma h L. Empty for an explicit scheme."""

    reads: np.ndarray
    writes: np.ndarray
    lower: Triangle
    upper: Triangle
    inverse_diagonal: np.ndarray

    @classmethod
    def build(cls, layout: Layout, taps: list[tuple[int, int, int, float]]) -> "Factors":
        """`taps` are the (field, field read, flat offset, weight) of gamma h L."""
        if not taps:
            index, none = np.zeros(0, np.uint32), np.zeros(0)
            return cls(index, index, Triangle(index, index, none), Triangle(index, index, none), none)
        cells = np.moveaxis(layout.cells, 0, -1).ravel()  # Interleaving the fields keeps the band narrow.
        number = np.zeros(layout.size, int)
        number[cells] = np.arange(len(cells))
        matrix = sparse.eye_array(len(cells), format="csc")
        for field, read, offset, weight in taps:
            neighbours = layout.cells[read][layout.evolving] + offset
            rows = number[layout.cells[field][layout.evolving]]
            columns = number[layout.source[neighbours] if layout.margin else neighbours]
            matrix -= sparse.csc_array((np.full(len(rows), weight), (rows, columns)), shape=matrix.shape)
        ordering = "NATURAL" if layout.grid.ndim == 1 else "MMD_AT_PLUS_A"
        lu = splu(matrix, permc_spec=ordering, diag_pivot_thresh=_PIVOT_THRESHOLD)

        def triangle(part: sparse.sparray) -> Triangle:
            rows = sparse.csr_array(part)
            rows.data[np.abs(rows.data) < _NEGLIGIBLE] = 0
            rows.eliminate_zeros()
            return Triangle(rows.indptr.astype(np.uint32), rows.indices.astype(np.uint32), rows.data)

        reads, writes = (cells[np.argsort(order)].astype(np.uint32) for order in (lu.perm_r, lu.perm_c))
        return cls(reads, writes, triangle(sparse.tril(lu.L, -1)), triangle(sparse.triu(lu.U, 1)), 1 / lu.U.diagonal())


class Plan(NamedTuple):
    steps: Steps
    halo: Halo
    sensors: Sensors
    factors: Factors
    coefficients: np.ndarray
    gains: np.ndarray
    """The share of the residual that nudges the state at each frame."""
    forward: int
    """The address of the forward kernel."""


class Workspace(NamedTuple):
    """One thread's scratch arrays."""

    stages: np.ndarray
    duals: np.ndarray
    """The stages of a tangent or an adjoint."""
    solved: np.ndarray
    """Right-hand sides of the implicit solves, one per stage."""
    planes: np.ndarray
    nudges: np.ndarray
    unknowns: np.ndarray
    weights: np.ndarray
