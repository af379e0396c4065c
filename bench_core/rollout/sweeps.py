"""Compiled sweeps through time: the rollout, its tangents and its adjoint.

Each reads a record of the type `PLAN`, whose entries are counts and the addresses of arrays. `Reals` point to numbers
in the rollout's precision. Numba refreshes a cached function only when that function's own file changes:
after an edit to `pointers`, or to the clock's columns, edit this file too.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numba import njit

from bench_core.rollout.caching import cached_njit
from bench_core.rollout.pointers import FLUSH_DENORMALS, address_of, call, keep_apart, pointer, set_flushing, shifted
from bench_core.rollout.symbols import CLOCK_COLUMNS, EDGE_SPLINE

BLOWN_UP = 1e4
"""Fields are scaled to order one, so a rollout that passes this has failed."""

_ENTRIES = {
    "Steps": "step_count stage_count frame_count outer inner beta step_size frame clocks",
    "halo_entries": "size plane guard copy_count copy_to copy_from edge_count edge_cells",
    "their reflections": "mirror_count mirror_to mirror_from mirror_weight",
    "Sensors": "sensor_count sensor_cells measured present line_count column_count nudge_size",
    "a nudge's spreading along a line": "along_count along_to along_from along_weight",
    "and across the lines": "across_count across_to across_from across_weight",
    "factor_entries": "unknown_count reads writes inverse_diagonal",
    "their triangles": "lower_starts lower_columns lower_values upper_starts upper_columns upper_values",
    "one equation": "coefficients gains edges forward given",
    "one thread's scratch": "stages duals solved planes nudges unknowns weights",
    "one sweep": "states seen tape slots stride kernel count moves move_edges edge_size sources gradients term_count",
}
PLAN = np.dtype([(name, np.int64) for names in _ENTRIES.values() for name in names.split()])

Plan: TypeAlias = Any
Reals: TypeAlias = Any
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc"},
    "no_cfunc_wrapper": True,
    "_nrt": False,
}
_compiled: Callable[[Any], Any] = njit(**{**_OPTIONS, "no_cpython_wrapper": True})
_entry: Callable[[Any], Any] = cached_njit(nogil=True, **_OPTIONS)
_CELL, _FLAG, _NONE = np.uint32(0), np.uint8(0), np.int64(0)
"""They give pointers their types. A literal zero would make numba compile each function that gets it once more."""


@_compiled
def _scale(out: Reals, weight: float, source: Reals, count: int) -> None:
    """out = weight source. A weight of zero clears it, whatever it held."""
    keep_apart()
    if weight:
        for j in range(count):
            out[j] = weight * source[j]
    else:
        for j in range(count):
            out[j] = weight


@_compiled
def _accumulate(plan: Plan, out: Reals, weights: Reals, count: int, first: Reals, others: Reals) -> None:
    """out += the weighted sum of first, others[1], others[2], ..."""
    keep_apart()
    for i in range(count):
        weight, source = weights[i], shifted(others, i * plan.size) if i else first
        if weight:
            for j in range(plan.size):
                out[j] += weight * source[j]


@_compiled
def _combine(plan: Plan, out: Reals, weights: Reals, count: int, first: Reals, others: Reals) -> tuple[Reals, float]:
    """The same sum as an array and a factor. A lone summand is not copied, and four are added in one pass."""
    keep_apart()
    summands, last, size = 0, 0, plan.size
    for i in range(count):
        if weights[i]:
            summands, last = summands + 1, i
    if summands <= 1:
        return shifted(others, last * size) if last else first, np.float64(weights[last])
    if count == 4:
        w0, w1, w2, w3 = weights[0], weights[1], weights[2], weights[3]
        b, c, d = shifted(others, size), shifted(others, 2 * size), shifted(others, 3 * size)
        for j in range(size):
            out[j] = w0 * first[j] + w1 * b[j] + w2 * c[j] + w3 * d[j]
    else:
        _scale(out, np.float32(0), out, size)
        _accumulate(plan, out, weights, count, first, others)
    return out, 1.0


@_compiled
def _edge_value(plan: Plan, edges: int, stage: int, j: int) -> float:
    """At a stage, counted from the first step's first. Without an address for the spline's coefficients, zero."""
    clock, total = pointer(plan.clocks + 8 * (stage * CLOCK_COLUMNS + EDGE_SPLINE), 0.0), 0.0
    for k in range(4 if edges else 0):
        total += clock[1 + k] * pointer(edges, 0.0)[(int(clock[0]) + k) * plan.edge_count + j]
    return total


@_compiled
def _edge_value_back(plan: Plan, by_edges: int, stage: int, j: int, dual: float) -> None:
    clock = pointer(plan.clocks + 8 * (stage * CLOCK_COLUMNS + EDGE_SPLINE), 0.0)
    for k in range(4 if by_edges else 0):
        pointer(by_edges, 0.0)[(int(clock[0]) + k) * plan.edge_count + j] += clock[1 + k] * dual


@_compiled
def _fill(plan: Plan, state: Reals, edges: int, stage: int) -> None:
    """Set the prescribed cells, and then the halo: by copies, and at a fixed wall by reflections."""
    keep_apart()
    for j in range(plan.edge_count):
        state[pointer(plan.edge_cells, _CELL)[j]] = _edge_value(plan, edges, stage, j)
    to, source = pointer(plan.copy_to, _CELL), pointer(plan.copy_from, _CELL)
    for j in range(plan.copy_count):
        state[to[j]] = state[source[j]]
    to, source = pointer(plan.mirror_to, _CELL), pointer(plan.mirror_from, _CELL)
    for j in range(plan.mirror_count):
        state[to[j]] += pointer(plan.mirror_weight, state)[j] * state[source[j]]


@_compiled
def _fold(plan: Plan, dual: Reals, by_edges: int, stage: int) -> None:
    """The transpose of `_fill`."""
    keep_apart()
    to, source = pointer(plan.mirror_to, _CELL), pointer(plan.mirror_from, _CELL)
    for j in range(plan.mirror_count):
        dual[source[j]] += pointer(plan.mirror_weight, dual)[j] * dual[to[j]]
    to, source = pointer(plan.copy_to, _CELL), pointer(plan.copy_from, _CELL)
    for j in range(plan.copy_count):
        dual[source[j]] += dual[to[j]]
        dual[to[j]] = 0
    dual[0] = 0
    for j in range(plan.edge_count):
        cell = pointer(plan.edge_cells, _CELL)[j]
        _edge_value_back(plan, by_edges, stage, j, np.float64(dual[cell]))
        dual[cell] = 0


@_compiled
def _solve(plan: Plan, right: Reals, out: Reals) -> None:
    """out += T right."""
    keep_apart()
    z, starts = pointer(plan.unknowns, 0.0), pointer(plan.lower_starts, _CELL)
    columns, values = pointer(plan.lower_columns, _CELL), pointer(plan.lower_values, 0.0)
    for i in range(plan.unknown_count):
        total = np.float64(right[pointer(plan.reads, _CELL)[i]])
        for p in range(starts[i], starts[i + 1]):
            total -= values[p] * z[columns[p]]
        z[i] = total
    starts, columns = pointer(plan.upper_starts, _CELL), pointer(plan.upper_columns, _CELL)
    values = pointer(plan.upper_values, 0.0)
    for i in range(plan.unknown_count - 1, -1, -1):
        total = z[i]
        for p in range(starts[i], starts[i + 1]):
            total -= values[p] * z[columns[p]]
        z[i] = total * pointer(plan.inverse_diagonal, 0.0)[i]
        out[pointer(plan.writes, _CELL)[i]] += z[i]


@_compiled
def _solve_transposed(plan: Plan, right: Reals, out: Reals) -> None:
    """out = Tᵀ right."""
    keep_apart()
    z, starts = pointer(plan.unknowns, 0.0), pointer(plan.upper_starts, _CELL)
    columns, values = pointer(plan.upper_columns, _CELL), pointer(plan.upper_values, 0.0)
    for i in range(plan.unknown_count):
        z[i] = right[pointer(plan.writes, _CELL)[i]]
    for i in range(plan.unknown_count):
        z[i] = value = z[i] * pointer(plan.inverse_diagonal, 0.0)[i]
        for p in range(starts[i], starts[i + 1]):
            z[columns[p]] -= values[p] * value
    _scale(out, np.float32(0), out, plan.size)
    starts, columns = pointer(plan.lower_starts, _CELL), pointer(plan.lower_columns, _CELL)
    values = pointer(plan.lower_values, 0.0)
    for i in range(plan.unknown_count - 1, -1, -1):
        out[pointer(plan.reads, _CELL)[i]] = value = z[i]
        for p in range(starts[i], starts[i + 1]):
            z[columns[p]] -= values[p] * value


@_compiled
def _kernel(plan: Plan, kernel: int, arrays: Any, gradient: int, given: int, stage: int, w: float, a: float) -> None:
    (out, base, y, x), clock = arrays, pointer(plan.clocks + 8 * stage * CLOCK_COLUMNS, 0.0)
    own = pointer(plan.coefficients, out), pointer(plan.planes, out), pointer(gradient, 0.0), pointer(given, _NONE)
    call(kernel, (out, base, y, x, own[0], own[1], own[2], own[3], clock, plan.plane, plan.guard), w, a)


@_compiled
def _stages(plan: Plan, n: int, count: int, state: Reals, start: Reals, end: Reals, edges: int, source: int) -> None:
    """The first `count` stages of step n from `start`, the scheme's last going to `end`, which may be `start`.

    Without `source` it steps the state itself. Otherwise it steps a tangent about `state`, whose stages must be in the
    workspace, and `source` is the address of: a source kernel or 0, where that term's row begins, and what it is given.
    """
    keep_apart()
    size, stages, implicit = plan.size, plan.stage_count, plan.unknown_count > 0
    own, kernel = pointer(plan.duals if source else plan.stages, state), plan.kernel if source else plan.forward
    for i in range(count):
        y = shifted(pointer(plan.stages, state), i * size) if i else state
        x, spare, last = shifted(own, i * size) if i else start, shifted(own, (i + 1) * size), i + 1 == stages
        direct = last and not implicit and (i > 0 or address_of(end) != address_of(start))
        out, stage = end if direct else spare, n * stages + i
        target = pointer(plan.solved, state) if implicit else out
        step = pointer(plan.beta, 0.0)[i] * pointer(plan.step_size, 0.0)[n]
        outer, inner = shifted(pointer(plan.outer, state), i * stages), shifted(pointer(plan.inner, state), i * stages)
        base, weight = _combine(plan, spare, inner if implicit else outer, i + 1, start, own)
        _kernel(plan, kernel, (target, base, y, x), _NONE, plan.given, stage, weight, step)
        if source and pointer(source, _NONE)[0]:
            term = pointer(source, _NONE)
            _kernel(plan, term[0], (shifted(target, term[1]), base, y, x), _NONE, term[2], stage, weight, step)
        if implicit:
            _scale(out, np.float32(0), out, size)
            _accumulate(plan, out, outer, i + 1, start, own)
            for j in range(plan.edge_count):
                cell = pointer(plan.edge_cells, _CELL)[j]
                target[cell] = _edge_value(plan, edges, stage + 1, j) - out[cell]
            _solve(plan, target, out)
        _fill(plan, out, edges, stage + 1)
        if last and not direct:
            _scale(end, np.float32(1), out, size)


@_compiled
def _stages_back(plan: Plan, n: int, state: Reals, dual: Reals, gradient: int, by_edges: int) -> None:
    """The transpose of step n, in place. `duals[k]` is the adjoint of the k-th stage from the end."""
    size, count, implicit = plan.size, plan.stage_count, plan.unknown_count > 0
    duals, solved, weights = pointer(plan.duals, state), pointer(plan.solved, state), pointer(plan.weights, state)
    outer, inner = pointer(plan.outer, state), pointer(plan.inner, state)
    for k in range(count):
        i = count - 1 - k
        x, spare, stage = shifted(duals, k * size) if k else dual, shifted(duals, (k + 1) * size), n * count + i
        for j in range(k + 1):
            weights[j] = outer[(count - 1 - j) * count + i]
        base, weight = _combine(plan, spare, weights, k + 1, dual, duals)
        if implicit:
            _solve_transposed(plan, x, shifted(solved, k * size))
            x = shifted(solved, k * size)
            for j in range(plan.edge_count):
                cell = pointer(plan.edge_cells, _CELL)[j]
                for m in range(i + 2):
                    share = -outer[i * count + m] if m <= i else 1.0
                    _edge_value_back(plan, by_edges, n * count + m, j, share * np.float64(x[cell]))
                x[cell] = 0
        out, y = dual if i == 0 and k > 0 else spare, shifted(pointer(plan.stages, state), i * size) if i else state
        step = pointer(plan.beta, 0.0)[i] * pointer(plan.step_size, 0.0)[n]
        _kernel(plan, plan.kernel, (out, base, y, x), gradient, plan.given, stage, weight, step)
        if implicit:
            for j in range(k + 1):
                weights[j] = inner[(count - 1 - j) * count + i]
            _accumulate(plan, out, weights, k + 1, solved, solved)
        _fold(plan, out, by_edges, stage)
    if count == 1:
        _scale(dual, np.float32(1), shifted(duals, size), size)


@_compiled
def _spread(out: Reals, to: int, values: Reals, source: int, weights: int, count: int, length: int) -> None:
    """out[to:] += weight values[source:] over `length` cells, for each of `count` entries of these three lists."""
    keep_apart()
    for p in range(count):
        a, b = shifted(out, pointer(to, _NONE)[p]), shifted(values, pointer(source, _NONE)[p])
        weight = pointer(weights, out)[p]
        for j in range(length):
            a[j] += weight * b[j]


@_compiled
def _transpose(out: Reals, values: Reals, rows: int, columns: int) -> None:
    keep_apart()
    for i in range(rows):
        for j in range(columns):
            out[j * rows + i] = values[i * columns + j]


@_compiled
def _observe(plan: Plan, frame: int, state: Reals, seen: Reals, pull: float, edges: int, stage: int) -> None:
    """Read the sensors, then nudge towards the data (`pull` 1) or, for a tangent, towards zero (`pull` 0)."""
    keep_apart()
    count, lines, gain = plan.sensor_count, plan.line_count, pointer(plan.gains, state)[frame]
    for j in range(count):
        seen[j] = state[pointer(plan.sensor_cells, _CELL)[j]]
    if gain and frame + 1 < plan.frame_count:
        a, b = pointer(plan.nudges, state), shifted(pointer(plan.nudges, state), plan.nudge_size)
        values, present = (
            shifted(pointer(plan.measured, state), frame * count),
            pointer(plan.present + frame * count, _FLAG),
        )
        for j in range(count):
            a[j] = gain * present[j] * (pull * values[j] - seen[j])
        _transpose(b, a, lines, count // lines)
        _scale(a, np.float32(0), a, plan.nudge_size)
        _spread(a, plan.along_to, b, plan.along_from, plan.along_weight, plan.along_count, lines)
        _transpose(b, a, plan.column_count, lines)
        _spread(state, plan.across_to, b, plan.across_from, plan.across_weight, plan.across_count, plan.column_count)
        _fill(plan, state, edges, stage)


@_compiled
def _observe_back(plan: Plan, frame: int, dual: Reals, seeds: Reals, by_edges: int, stage: int) -> None:
    """The transpose of `_observe`."""
    keep_apart()
    count, lines, gain = plan.sensor_count, plan.line_count, pointer(plan.gains, dual)[frame]
    cells = pointer(plan.sensor_cells, _CELL)
    if gain and frame + 1 < plan.frame_count:
        a, b = pointer(plan.nudges, dual), shifted(pointer(plan.nudges, dual), plan.nudge_size)
        _scale(b, np.float32(0), b, plan.nudge_size)
        _spread(b, plan.across_from, dual, plan.across_to, plan.across_weight, plan.across_count, plan.column_count)
        _transpose(a, b, lines, plan.column_count)
        _scale(b, np.float32(0), b, plan.nudge_size)
        _spread(b, plan.along_from, a, plan.along_to, plan.along_weight, plan.along_count, lines)
        _transpose(a, b, count // lines, lines)
        present = pointer(plan.present + frame * count, _FLAG)
        for j in range(count):
            dual[cells[j]] -= gain * present[j] * a[j]
    for j in range(count):
        dual[cells[j]] += seeds[j]
    _fold(plan, dual, by_edges, stage)


@_compiled
def _advance(plan: Plan, n: int, state: Reals, start: Reals, end: Reals, seen: Reals, edges: int, source: int) -> bool:
    """Step n, as in `_stages`, and at a frame its observation into `seen` (frame, sensor). Step -1 is the start.

    Returns whether a frame was reached.
    """
    keep_apart()
    frames, stage = pointer(plan.frame, _NONE), (n + 1) * plan.stage_count
    if n < 0:
        _fill(plan, end, edges, stage)
    else:
        _stages(plan, n, plan.stage_count, state, start, end, edges, source)
    arrived = n < 0 or frames[n + 1] > frames[n]
    if arrived:
        _observe(plan, frames[n + 1], end, seen, 0.0 if source else 1.0, edges, stage)
    return arrived


@_compiled
def _spare_sensors(plan: Plan, like: Reals) -> Reals:
    return shifted(pointer(plan.nudges, like), 2 * plan.nudge_size)


@_entry
def forward(plan: Plan, unit: float) -> bool:
    """Roll `states` out into `seen`, keeping it after n steps in tape[slots[n]] unless that is negative.

    False if it blows up. `unit` is any number in the rollout's precision.
    """
    flags, outside = set_flushing(FLUSH_DENORMALS), 0
    state, tape, slots = pointer(plan.states, unit), pointer(plan.tape, unit), pointer(plan.slots, _NONE)
    if slots[0] >= 0:
        _scale(tape, np.float32(1), state, plan.size)
    start = state
    for n in range(-1, plan.step_count):
        end = shifted(tape, slots[n + 1] * plan.size) if slots[n + 1] >= 0 else state
        seen = shifted(pointer(plan.seen, unit), pointer(plan.frame, _NONE)[n + 1] * plan.sensor_count)
        if _advance(plan, n, start, start, end, seen, plan.edges, _NONE):
            for j in range(plan.sensor_count):
                outside += not abs(seen[j]) < BLOWN_UP
            if outside:
                break
        start = end
    set_flushing(flags)
    return outside == 0


@_entry
def tangents(plan: Plan, unit: float) -> None:
    """Carry `count` `moves` along the rollout from states[0]; states[1] is spare. `seen` is (move, frame, sensor)."""
    flags, states, size = set_flushing(FLUSH_DENORMALS), pointer(plan.states, unit), plan.size
    start = end = states
    for n in range(-1, plan.step_count):
        frame = pointer(plan.frame, _NONE)[n + 1]
        _advance(plan, n, start, start, end, _spare_sensors(plan, states), plan.edges, _NONE)
        for d in range(plan.count):
            move = shifted(pointer(plan.moves, unit), d * size)
            seen = shifted(pointer(plan.seen, unit), (d * plan.frame_count + frame) * plan.sensor_count)
            edges = plan.move_edges and plan.move_edges + 8 * d * plan.edge_size
            _advance(plan, n, start, move, move, seen, edges, plan.sources + 8 * 3 * d)
        start, end = end, shifted(states, size * (n % 2))
    set_flushing(flags)


@_entry
def adjoints(plan: Plan, unit: float) -> None:
    """Pull `count` seeds `seen` (dual, frame, sensor) back to the start, into `moves`, `gradients` and `move_edges`.

    `tape` holds every `stride`-th state. Those between are replayed into `states`.
    """
    flags, frames, size, stride = set_flushing(FLUSH_DENORMALS), pointer(plan.frame, _NONE), plan.size, plan.stride
    replay = state = pointer(plan.states, unit)
    for n in range(plan.step_count - 1, -2, -1):
        if n >= 0:
            checkpoint, position = shifted(pointer(plan.tape, unit), n // stride * size), n % stride
            if n == plan.step_count - 1 or position == stride - 1:
                for m in range(position):
                    start, end = shifted(replay, m * size) if m else checkpoint, shifted(replay, (m + 1) * size)
                    _advance(plan, n - position + m, start, start, end, _spare_sensors(plan, end), plan.edges, _NONE)
            state = shifted(replay, position * size) if position else checkpoint
            _stages(plan, n, plan.stage_count - 1, state, state, state, plan.edges, _NONE)
        for d in range(plan.count):
            dual = shifted(pointer(plan.moves, unit), d * size)
            by_edges = plan.move_edges and plan.move_edges + 8 * d * plan.edge_size
            if n < 0 or frames[n + 1] > frames[n]:
                seeds = shifted(pointer(plan.seen, unit), (d * plan.frame_count + frames[n + 1]) * plan.sensor_count)
                _observe_back(plan, frames[n + 1], dual, seeds, by_edges, (n + 1) * plan.stage_count)
            if n >= 0:
                _stages_back(plan, n, state, dual, plan.gradients + 8 * d * plan.term_count, by_edges)
    set_flushing(flags)
