"""The plain arrays that tell the compiled sweeps what to do. Their names are those in `sweeps.PLAN`."""

from collections.abc import Iterable, Mapping
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from bench_core.rollout.layout import Layout
from bench_core.rollout.schemes import Scheme
from bench_core.rollout.splines import spline_weights
from bench_core.rollout.sweeps import PLAN
from bench_core.rollout.symbols import CLOCK_COLUMNS, EDGE_SPLINE, INPUT_SPLINE, TIME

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


Entries = dict[str, Any]
"""Counts, and arrays in C order."""


class Plan:
    """A record for the sweeps, which keeps alive the arrays that it points to."""

    def __init__(self, entries: Entries, base: "Plan | None" = None, kept: object = None) -> None:
        self._kept = entries, base, kept
        self._records: np.ndarray = base._records.copy() if base else np.zeros(1, PLAN)
        self.record = self._records[0]
        for name, value in entries.items():
            self.record[name] = address(value) if isinstance(value, np.ndarray) else value


def address(array: np.ndarray) -> int:
    assert array.flags.c_contiguous
    return int(array.__array_interface__["data"][0])


class Steps(NamedTuple):
    """The time steps through the frames."""

    size: np.ndarray
    frame: np.ndarray
    """The frame last passed. One more entry than steps."""
    start: np.ndarray
    """The time at which each begins."""

    @classmethod
    def build(cls, t: np.ndarray, longest: float) -> "Steps":
        counts = np.ceil(np.diff(t) / longest - _STEP_SLACK).clip(1).astype(int)
        size = np.repeat(np.diff(t).astype(float) / counts, counts)
        frame = np.repeat(np.arange(len(t), dtype=np.int64), [*counts, 1])
        return cls(size, frame, t[frame[:-1]] + size * (np.arange(len(size)) - np.searchsorted(frame, frame[:-1])))

    def entries(self, scheme: Scheme, edges: np.ndarray | None, inputs: np.ndarray | None, dtype: np.dtype) -> Entries:
        """`edges` and `inputs` are the times of those splines' frames."""
        outer = scheme.outer.astype(dtype, order="C")
        outer[:, 0] = 1 - outer[:, 1:].sum(1, dtype=float)  # Rounded weights must still keep a constant.
        times = np.append(self.start[0], self.start[:, None] + self.size[:, None] * scheme.nodes)
        clocks = np.zeros((len(times), CLOCK_COLUMNS))
        clocks[:, TIME] = times
        for column, t in (EDGE_SPLINE, edges), (INPUT_SPLINE, inputs):
            if t is not None:
                clocks[:, column : column + 5] = spline_weights(t, times)
        counts = {"step_count": len(self.size), "stage_count": len(outer), "frame_count": self.frame[-1] + 1}
        weights = {"outer": outer, "inner": scheme.inner.astype(dtype, order="C"), "beta": scheme.beta.astype(float)}
        return counts | weights | {"step_size": self.size, "frame": self.frame, "clocks": clocks}


@lru_cache(maxsize=16)
def halo_entries(layout: Layout, dtype: np.dtype) -> Entries:
    """A halo cell that is no plain copy first copies cell 0, which is always zero."""
    cells, sources = layout.halo, np.zeros(len(layout.halo), np.uint32)
    ghosts = sparse.coo_array(layout.continuation[cells])
    plain = (np.bincount(ghosts.row, minlength=len(cells))[ghosts.row] == 1) & (ghosts.data == 1)
    sources[ghosts.row[plain]] = ghosts.col[plain]
    return {
        "size": layout.size,
        "plane": layout.plane,
        "guard": layout.guard,
        "copy_count": len(cells),
        "copy_to": cells.astype(np.uint32),
        "copy_from": sources,
        "mirror_count": np.count_nonzero(~plain),
        "mirror_to": cells[ghosts.row[~plain]].astype(np.uint32),
        "mirror_from": ghosts.col[~plain].astype(np.uint32),
        "mirror_weight": ghosts.data[~plain].astype(dtype),
        "edge_count": len(layout.edge_cells),
        "edge_cells": layout.edge_cells.astype(np.uint32),
    }


class Sensors(NamedTuple):
    values: np.ndarray
    """(frame, sensor), zero in the gaps."""
    present: np.ndarray
    """(frame, sensor): false in the gaps, and where the edges are prescribed."""
    entries: Entries

    @classmethod
    def build(cls, layout: Layout, refine: int, values: np.ndarray, width: float, dtype: np.dtype) -> "Sensors":
        """Nudging gives a fine point Σ_j w_j r_j / Σ_j w_j of the residuals r: along the last axis, then across lines.

        The weights are w_j = exp(-d_j² / 2 width²), at the distance d_j to sensor j in sensor spacings.
        """
        grid, every, cells = layout.grid, (slice(None, None, refine),) * layout.grid.ndim, layout.cells[: layout.fields]
        present = np.ascontiguousarray((np.isfinite(values) & layout.evolving[every]).reshape(len(values), -1))
        measured = np.where(present, values.reshape(present.shape), 0).astype(dtype, order="C")

        def gaussian(points: int, periodic: bool) -> sparse.coo_array:
            distance = np.abs(np.arange(points)[:, None] - np.arange(0, points, refine))
            distance = (np.minimum(distance, points - distance) if periodic else distance) / refine
            weights = np.exp(-0.5 * (distance / width) ** 2) * (distance <= max(_NUDGE_REACH * width, _NEAREST_SENSOR))
            return sparse.coo_array(weights / weights.sum(1, keepdims=True))

        *leading, along = map(gaussian, grid.shape, grid.periodic_axes)
        across = sparse.coo_array(
            reduce(lambda a, b: sparse.kron(a, b, "coo"), leading, sparse.eye_array(layout.fields))
        )
        lines, columns = across.shape[1], grid.shape[-1]
        entries = {
            "sensor_count": present.shape[1],
            "sensor_cells": cells[:, *every].ravel().astype(np.uint32),
            "measured": measured,
            "present": present,
            "line_count": lines,
            "column_count": columns,
            "nudge_size": lines * columns,
        }
        for name, matrix, to, length in (
            ("along", along, along.row.astype(np.int64) * lines, lines),
            ("across", across, cells[..., 0].ravel()[across.row].astype(np.int64), columns),
        ):
            entries |= {f"{name}_count": len(to), f"{name}_to": to, f"{name}_weight": matrix.data.astype(dtype)}
            entries[f"{name}_from"] = matrix.col.astype(np.int64) * length
        return cls(measured, present, entries)


def factor_entries(layout: Layout, linear: Iterable[tuple[int, int, float, Mapping[tuple[int, ...], Any]]]) -> Entries:
    """The LU factors of I - gamma h L. `linear` lists gamma h L as (row, row that is read, coefficient, stencil)."""
    evolving, operator = layout.evolving, sparse.csr_array((layout.size, layout.size))
    for row, read, coefficient, stencil in linear:
        for offset, weight in stencil.items():
            places = layout.cells[row][evolving], layout.cells[read][evolving] + int(np.dot(offset, layout.strides))
            weights = coefficient * np.broadcast_to(weight, evolving.shape)[evolving]
            operator += sparse.csr_array((weights, places), shape=operator.shape)
    cells = np.moveaxis(layout.cells, 0, -1).ravel()  # Interleaving the rows keeps the band narrow.
    matrix = sparse.eye_array(len(cells)) - (operator @ layout.continuation)[cells][:, cells]
    ordering = "NATURAL" if layout.grid.ndim == 1 else "MMD_AT_PLUS_A"
    lu = splu(sparse.csc_array(matrix), permc_spec=ordering, diag_pivot_thresh=_PIVOT_THRESHOLD)
    reads, writes = (cells[np.argsort(order)].astype(np.uint32) for order in (lu.perm_r, lu.perm_c))
    entries = {"unknown_count": len(cells), "reads": reads, "writes": writes, "inverse_diagonal": 1 / lu.U.diagonal()}
    for name, part in ("lower", sparse.tril(lu.L, -1)), ("upper", sparse.triu(lu.U, 1)):
        rows = sparse.csr_array(part)
        rows.data[np.abs(rows.data) < _NEGLIGIBLE] = 0
        rows.eliminate_zeros()
        entries |= {f"{name}_starts": rows.indptr.astype(np.uint32), f"{name}_columns": rows.indices.astype(np.uint32)}
        entries[f"{name}_values"] = np.ascontiguousarray(rows.data)
    return entries
