"""Compiled sweeps through time: the rollout, its tangents and its adjoint.

Numba refreshes a cached function only when that function's own file changes, so all compiled code is in this file.
Nothing here allocates, which lets reference counting be switched off.
"""

import platform
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, types, uint64
from numba.core import cgutils
from numba.extending import intrinsic

from bench_core.rollout.caching import cached_njit
from bench_core.rollout.plan import Factors, Halo, Plan, Sensors, Spread, Workspace

BLOWN_UP = 1e4
"""Fields are scaled to order one, so a rollout that passes this has failed."""
_FLUSH_DENORMALS = 0x8040

Array = np.ndarray
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc"},
    "no_cfunc_wrapper": True,
    "_nrt": False,
}
_compiled: Callable[[Any], Any] = njit(**{**_OPTIONS, "no_cpython_wrapper": True})
_entry: Callable[[Any], Any] = cached_njit(nogil=True, **_OPTIONS)
_intrinsic: Callable[[Any], Any] = intrinsic
_STATE = (0, 0, 0)


@_intrinsic
def _call(context: Any, address: Any, arrays: Any, w: Any, a: Any) -> Any:
    """Run a generated kernel; `codegen` lists the arrays."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        unpacked = zip(arrays, cgutils.unpack_tuple(builder, values[1]), strict=True)
        arguments = [context.make_array(kind)(context, builder, value).data for kind, value in unpacked]
        arguments += [context.cast(builder, value, types.float64, arrays[0].dtype) for value in values[2:]]
        kernel = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
        builder.call(builder.inttoptr(values[0], kernel.as_pointer()), arguments)

    return types.void(types.int64, arrays, types.float64, types.float64), generate


@_intrinsic
def _set_flushing(context: Any, wanted: Any) -> Any:
    """Set this thread's denormal flags and return the old ones. Denormals slow x86 down many times."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if platform.machine().lower() not in ("x86_64", "amd64"):
            return values[0]
        word = values[0].type
        slot = cgutils.alloca_once(builder, word)
        kind = ir.FunctionType(ir.VoidType(), [slot.type])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.sse.stmxcsr"), [slot])
        old = builder.load(slot)
        builder.store(builder.or_(builder.and_(old, word(~_FLUSH_DENORMALS)), values[0]), slot)
        builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.sse.ldmxcsr"), [slot])
        return builder.and_(old, word(_FLUSH_DENORMALS))

    return types.int32(types.int32), generate


@_compiled
def _copy(out: Array, source: Array) -> None:
    for j in range(len(out)):
        out[j] = source[j]


@_compiled
def _clear(out: Array) -> None:
    for j in range(len(out)):
        out[j] = 0


@_compiled
def _accumulate(out: Array, weights: Array, first: Array, others: Array) -> None:
    """out += the weighted sum of first, others[1], others[2], ..."""
    for i in range(len(weights)):
        weight, source = weights[i], others[i] if i else first
        if weight:
            for j in range(len(out)):
                out[j] += weight * source[j]


@_compiled
def _combine(out: Array, weights: Array, first: Array, others: Array) -> tuple[Array, float]:
    """The same sum as an array and a factor. A lone summand is not copied, and four are added in one pass."""
    count = last = 0
    for i in range(len(weights)):
        if weights[i]:
            count, last = count + 1, i
    if count <= 1:
        return others[last] if last else first, np.float64(weights[last])
    if len(weights) == 4:
        w0, w1, w2, w3, b, c, d = weights[0], weights[1], weights[2], weights[3], others[1], others[2], others[3]
        for j in range(len(out)):
            out[j] = w0 * first[j] + w1 * b[j] + w2 * c[j] + w3 * d[j]
    else:
        _clear(out)
        _accumulate(out, weights, first, others)
    return out, 1.0


@_compiled
def _fill(halo: Halo, state: Array, frame: int, phase: float) -> None:
    """Complete the halo. A negative frame marks a tangent, whose prescribed edges are zero."""
    for j in range(len(halo.cells)):
        state[halo.cells[j]] = state[halo.sources[j]]
    if frame >= 0:
        for j in range(len(halo.edge_cells)):
            state[halo.edge_cells[j]] = _edge_value(halo.edge_cubics, frame, j, phase)


@_compiled
def _edge_value(cubics: Array, frame: int, j: int, t: float) -> float:
    return ((cubics[frame, 0, j] * t + cubics[frame, 1, j]) * t + cubics[frame, 2, j]) * t + cubics[frame, 3, j]


@_compiled
def _fold(halo: Halo, dual: Array) -> None:
    """The transpose of `_fill`."""
    for j in range(len(halo.cells)):
        dual[halo.sources[j]] += dual[halo.cells[j]]
        dual[halo.cells[j]] = 0
    dual[0] = 0


@_compiled
def _solve(lu: Factors, right: Array, z: Array, out: Array) -> None:
    """out += T right."""
    for i in range(len(z)):
        total = np.float64(right[lu.reads[i]])
        for p in range(lu.lower.starts[i], lu.lower.starts[i + 1]):
            total -= lu.lower.values[p] * z[lu.lower.columns[p]]
        z[i] = total
    for i in range(len(z) - 1, -1, -1):
        total = z[i]
        for p in range(lu.upper.starts[i], lu.upper.starts[i + 1]):
            total -= lu.upper.values[p] * z[lu.upper.columns[p]]
        z[i] = total * lu.inverse_diagonal[i]
        out[lu.writes[i]] += z[i]


@_compiled
def _solve_transposed(lu: Factors, right: Array, z: Array, out: Array) -> None:
    """out = Tᵀ right."""
    for i in range(len(z)):
        z[i] = right[lu.writes[i]]
    for i in range(len(z)):
        z[i] = value = z[i] * lu.inverse_diagonal[i]
        for p in range(lu.upper.starts[i], lu.upper.starts[i + 1]):
            z[lu.upper.columns[p]] -= lu.upper.values[p] * value
    _clear(out)
    for i in range(len(z) - 1, -1, -1):
        out[lu.reads[i]] = value = z[i]
        for p in range(lu.lower.starts[i], lu.lower.starts[i + 1]):
            z[lu.lower.columns[p]] -= lu.lower.values[p] * value


@_compiled
def _stages(
    plan: Plan,
    work: Workspace,
    n: int,
    count: int,
    state: Array,
    start: Array,
    end: Array,
    tangent: tuple[int, int, int],
) -> None:
    """The first `count` stages of step n from `start`, the scheme's last going to `end`, which may be `start`.

    `tangent` is `_STATE` for the state itself. For a tangent about `state`, whose stages must be in the workspace,
    it holds the tangent kernel, a source kernel or 0, and where the source's field begins.
    """
    steps, halo, implicit = plan.steps, plan.halo, len(plan.factors.reads) > 0
    kernel, source, offset = tangent
    own, frame = (work.duals, -1) if kernel else (work.stages, steps.frame[n])
    for i in range(count):
        y, x = work.stages[i] if i else state, own[i] if i else start
        last = i + 1 == len(steps.beta)
        out = end if last and (i > 0 and not implicit) else own[i + 1]
        size, phase = steps.beta[i] * steps.size[n], steps.phase[n] + steps.nodes[i] * steps.size[n]
        target = work.solved[0] if implicit else out
        weights = steps.inner[i] if implicit else steps.outer[i]
        base, weight = _combine(own[i + 1], weights[: i + 1], start, own)
        arrays = (target, base, y, x, plan.coefficients, work.planes, work.unknowns)
        _call(kernel or plan.forward, arrays, weight, size)
        if source:
            _call(source, (target[offset:], *arrays[1:]), 0.0, size)
        if implicit:
            _clear(out)
            _accumulate(out, steps.outer[i, : i + 1], start, own)
            for j in range(len(halo.edge_cells)):
                cell = halo.edge_cells[j]
                target[cell] = 0 if kernel else _edge_value(halo.edge_cubics, frame, j, phase) - out[cell]
            _solve(plan.factors, target, work.unknowns, out)
        _fill(halo, out, frame, phase)
        if last and (i == 0 or implicit) and end.ctypes.data != out.ctypes.data:
            _copy(end, out)


@_compiled
def _stages_back(plan: Plan, work: Workspace, n: int, kernel: int, state: Array, dual: Array, gradient: Array) -> None:
    """The transpose of step n, in place. `duals[k]` is the adjoint of the k-th stage from the end."""
    steps, count, implicit = plan.steps, len(plan.steps.beta), len(plan.factors.reads) > 0
    for k in range(count):
        i = count - 1 - k
        x = work.duals[k] if k else dual
        weights = work.weights[: k + 1]
        for j in range(k + 1):
            weights[j] = steps.outer[count - 1 - j, i]
        base, weight = _combine(work.duals[k + 1], weights, dual, work.duals)
        if implicit:
            _solve_transposed(plan.factors, x, work.unknowns, work.solved[k])
            x = work.solved[k]
            for cell in plan.halo.edge_cells:
                x[cell] = 0
        out = dual if i == 0 and k > 0 else work.duals[k + 1]
        arrays = (out, base, work.stages[i] if i else state, x, plan.coefficients, work.planes, gradient)
        _call(kernel, arrays, weight, steps.beta[i] * steps.size[n])
        if implicit:
            for j in range(k + 1):
                weights[j] = steps.inner[count - 1 - j, i]
            _accumulate(out, weights, work.solved[0], work.solved)
        _fold(plan.halo, out)
    if count == 1:
        _copy(dual, work.duals[1])


@_compiled
def _spread(along: Spread, out: Array, to: Array, values: Array, source: Array) -> None:
    for p in range(len(to)):
        weight, a, b = along.weight[p], to[p], source[p]
        for j in range(uint64(along.length)):
            out[a + j] += weight * values[b + j]


@_compiled
def _transpose(out: Array, values: Array, rows: int, columns: int) -> None:
    for i in range(uint64(rows)):
        for j in range(uint64(columns)):
            out[j * uint64(rows) + i] = values[i * uint64(columns) + j]


@_compiled
def _observe(plan: Plan, work: Workspace, frame: int, state: Array, seen: Array, pull: float) -> None:
    """Read the sensors, then nudge towards the data (`pull` 1) or, for a tangent, towards zero (`pull` 0)."""
    sensors, gain = plan.sensors, plan.gains[frame]
    for j in range(len(seen)):
        seen[j] = state[sensors.cells[j]]
    if gain and frame + 1 < len(plan.gains):
        a, b, x, y = work.nudges[0], work.nudges[1], sensors.along_x, sensors.along_y
        values, present = sensors.values[frame], sensors.present[frame]
        for j in range(len(seen)):
            a[j] = gain * present[j] * (pull * values[j] - seen[j])
        _transpose(b, a, sensors.rows, len(seen) // sensors.rows)
        _clear(a)
        _spread(y, a, y.to, b, y.source)
        _transpose(b, a, x.length, sensors.rows)
        _spread(x, state, x.to, b, x.source)
        _fill(plan.halo, state, frame if pull else -1, 0.0)


@_compiled
def _observe_back(plan: Plan, work: Workspace, frame: int, dual: Array, seeds: Array) -> None:
    """The transpose of `_observe`."""
    sensors: Sensors = plan.sensors
    gain = plan.gains[frame]
    if gain and frame + 1 < len(plan.gains):
        a, b, x, y = work.nudges[0], work.nudges[1], sensors.along_x, sensors.along_y
        _clear(b)
        _spread(x, b, x.source, dual, x.to)
        _transpose(a, b, sensors.rows, x.length)
        _clear(b)
        _spread(y, b, y.source, a, y.to)
        _transpose(a, b, len(seeds) // sensors.rows, sensors.rows)
        present = sensors.present[frame]
        for j in range(len(seeds)):
            dual[sensors.cells[j]] -= gain * present[j] * a[j]
    for j in range(len(seeds)):
        dual[sensors.cells[j]] += seeds[j]
    for cell in plan.halo.edge_cells:
        dual[cell] = 0


@_entry
def forward(plan: Plan, work: Workspace, state: Array, seen: Array, tape: Array, slots: Array) -> bool:
    """Roll `state` out, keeping it after n steps in tape[slots[n]] unless that is negative. False if it blows up."""
    flags, frames, sound = _set_flushing(_FLUSH_DENORMALS), plan.steps.frame, True
    _fill(plan.halo, state, frames[0], 0.0)
    _observe(plan, work, frames[0], state, seen[0], 1.0)
    if slots[0] >= 0:
        _copy(tape[slots[0]], state)
    for n in range(len(plan.steps.size)):
        start = tape[slots[n]] if slots[n] >= 0 else state
        end = tape[slots[n + 1]] if slots[n + 1] >= 0 else state
        _stages(plan, work, n, len(plan.steps.beta), start, start, end, _STATE)
        if frames[n + 1] > frames[n]:
            values = seen[frames[n + 1]]
            _observe(plan, work, frames[n + 1], end, values, 1.0)
            outside = 0
            for j in range(len(values)):
                outside += not abs(values[j]) < BLOWN_UP
            if outside:
                sound = False
                break
    _set_flushing(flags)
    return sound


@_entry
def tangents(
    plan: Plan, work: Workspace, kernel: int, states: Array, moves: Array, sources: Array, seen: Array
) -> None:
    """Carry perturbations along the rollout from states[0]; states[1] is spare. `seen` is (move, frame, sensor)."""
    flags, frames, count = _set_flushing(_FLUSH_DENORMALS), plan.steps.frame, len(plan.steps.beta)
    spare = work.nudges[2, : seen.shape[2]]
    _fill(plan.halo, states[0], frames[0], 0.0)
    _observe(plan, work, frames[0], states[0], spare, 1.0)
    for d in range(len(moves)):
        _fill(plan.halo, moves[d], frames[0] - 1, 0.0)
        _observe(plan, work, frames[0], moves[d], seen[d, 0], 0.0)
    for n in range(len(plan.steps.size)):
        start, end, arrived = states[n % 2], states[1 - n % 2], frames[n + 1] > frames[n]
        _stages(plan, work, n, count, start, start, end, _STATE)
        for d in range(len(moves)):
            _stages(plan, work, n, count, start, moves[d], moves[d], (kernel, sources[d, 0], sources[d, 1]))
            if arrived:
                _observe(plan, work, frames[n + 1], moves[d], seen[d, frames[n + 1]], 0.0)
        if arrived:
            _observe(plan, work, frames[n + 1], end, spare, 1.0)
    _set_flushing(flags)


@_entry
def adjoints(
    plan: Plan, work: Workspace, kernel: int, tape: Array, replay: Array, seeds: Array, duals: Array, gradients: Array
) -> None:
    """Pull `seeds` (dual, frame, sensor) back to the start. States between checkpoints are replayed."""
    flags, frames, count = _set_flushing(_FLUSH_DENORMALS), plan.steps.frame, len(plan.steps.beta)
    spare, stride, total = work.nudges[2, : seeds.shape[2]], len(replay), len(plan.steps.size)
    for n in range(total - 1, -1, -1):
        checkpoint, position = tape[n // stride], n % stride
        if n == total - 1 or position == stride - 1:
            for m in range(n - position, n):
                start, end = replay[m % stride] if m % stride else checkpoint, replay[m % stride + 1]
                _stages(plan, work, m, count, start, start, end, _STATE)
                if frames[m + 1] > frames[m]:
                    _observe(plan, work, frames[m + 1], end, spare, 1.0)
        state = replay[position] if position else checkpoint
        _stages(plan, work, n, count - 1, state, state, state, _STATE)
        for d in range(len(duals)):
            if frames[n + 1] > frames[n]:
                _observe_back(plan, work, frames[n + 1], duals[d], seeds[d, frames[n + 1]])
            _stages_back(plan, work, n, kernel, state, duals[d], gradients[d])
    for d in range(len(duals)):
        _observe_back(plan, work, frames[0], duals[d], seeds[d, 0])
    _set_flushing(flags)
