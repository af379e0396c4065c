"""Detects the kind of boundary, and a periodic end point that repeats the first."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from bench_core.domain.boundaries import Periodic, boundary_text, parse_boundary
from bench_core.observations.noise import noise_along
from bench_core.observations.readers.names import SPACE
from bench_core.observations.readers.seams import are_copies, binned, evidence_for_shared, mismatch, rms

_MIN_POINTS = 8
_DECISIVE = 4.0  # standard errors
# By the number of space axes: the most frames, and points along each other axis, that are kept after averaging.
_SIZES = {1: (256, 1), 2: (48, 24), 3: (24, 8)}


def settle_boundary(
    values: np.ndarray, origin: Sequence[float], spacing: Sequence[float], given: str | None, stated: str | None = None
) -> tuple[str, list[int], str]:
    """The boundary, the space axes whose last point repeats the first, and the line that says so.

    `values` has the axes (t, field, space). The axes of which `given` says nothing share one detected kind.
    """
    names = SPACE[: len(spacing)]
    if stated and not given:
        return stated, [], f"Boundary: {stated}, from the grid that the file describes."

    @cache
    def lines(axis: int) -> list[np.ndarray]:
        return _lines(values, 2 + axis)

    @cache
    def joints(axis: int) -> list[bool]:
        return _joints(lines(axis))

    # An axis is open if its conditions depend on the default.
    one, other = (parse_boundary(given or default, names, default) for default in ("data", "periodic"))
    unsaid = [axis for axis in range(len(names)) if one[axis] != other[axis]]
    if all(map(joints, unsaid)):
        kind, cause = "periodic", "opposite edges join"
    elif all(_has_walls(lines(axis), origin[axis], spacing[axis]) for axis in unsaid):
        kind, cause = "zero-flux", "the fields are level at every edge"
    else:
        joined = " and ".join(names[axis] for axis in unsaid if joints(axis))
        cause = "the edges neither join nor are all level"
        cause = f"only {joined} {'look' if ' ' in joined else 'looks'} periodic" if joined else cause
        kind, cause = "data", f"{cause}, so the values there come from the measurements"
    sides = parse_boundary(given or kind, names, kind)
    boundary = boundary_text(sides, names)
    if not given:
        verdict = f"Boundary: {boundary}, detected: {cause}."
    else:
        rest = f" but for {' and '.join(names[axis] for axis in unsaid)}, where {cause}" if unsaid else ""
        verdict = f"Boundary: {boundary}, as given{rest}."
    repeating = []
    for axis in (axis for axis, (lower, _) in enumerate(sides) if isinstance(lower, Periodic)):
        if not joints(axis):
            verdict += f" But the data do not join smoothly along {names[axis]}."
        if not stated and _repeats(lines(axis), joints(axis), spacing[axis]):
            verdict += f" The last point of {names[axis]} repeats the first, and was dropped."
            repeating.append(axis)
    return boundary, repeating, verdict


def _lines(values: np.ndarray, axis: int) -> list[np.ndarray]:
    """Each field, standardised, with the axes (t, the other space axes as one, this axis) and at a bounded size."""
    # An initial state often breaks the boundary condition that the solution then obeys.
    values = np.moveaxis(values[1 + len(values) // 20 :], axis, -1)
    frames, across = _SIZES[values.ndim - 2]
    fields = []
    for field in values.swapaxes(0, 1):
        field = binned(field, math.ceil(len(field) / frames), 0)
        for other in range(1, field.ndim - 1):
            field = binned(field, math.ceil(field.shape[other] / across), other)
        field = field.reshape(len(field), -1, field.shape[-1])
        known = field[np.isfinite(field)]
        if known.size and known.std() > 0:
            fields.append((field - known.mean()) / known.std())
    return fields


def _joints(fields: list[np.ndarray]) -> list[bool]:
    """The ways in which the two ends join: a step apart (False), or at a repeated point (True)."""
    if not fields or fields[0].shape[-1] < _MIN_POINTS or any(map(_is_held, fields)):
        return []
    joints = []
    if all(mismatch(field[..., ::-1], field, False) <= 1 for field in fields):
        joints.append(False)
    # Either copy of the point must fit.
    if all(mismatch(f[..., ::-1], f, True) <= 1 and mismatch(f, f[..., ::-1], True) <= 1 for f in fields):
        joints.append(True)
    if not joints and all(map(_moves_as_one, fields)):
        return [True]
    return joints or ([False] if all(map(_runs_through, fields)) else [])


def _is_held(field: np.ndarray) -> bool:
    """Whether the ends stand still while their neighbours differ in proportion to the distance, as at fixed walls.

    Noise can hide the kink that this leaves. The two ends are averaged, which cancels the node of a periodic wave.
    """
    if field.shape[-1] < 24 or len(field) < 8:
        return False
    depth, frames = field.shape[-1] // 12, len(field) // 4
    noise = noise_along((field[..., 0] + field[..., -1]) / 2, 0, 1) / math.sqrt(frames)

    def departures(part: np.ndarray) -> list[float]:
        """From the edge's mean: of the edge itself, of the band beside it, and of the next band."""
        even = binned((part + part[..., ::-1]) / 2, frames, 0)
        even = even - binned(even[..., :1], len(even), 0)
        return [rms(even[..., 0]), *(rms(binned(even[..., i : i + depth], depth, -1)) for i in (1, 1 + depth))]

    edge, near, far = departures(field)
    # Where the end point is not repeated, the node is on one end only, and cancels once that end is left out.
    least = min(near, departures(field[..., 1:])[1], departures(field[..., :-1])[1])
    return least > max(4 * noise, 1e-4) and edge < 2 * noise + 1e-6 and far < 3.5 * near


def _moves_as_one(field: np.ndarray) -> bool:
    """Whether the two ends go through the same changes, though the field is no mirror image of itself.

    That shows a repeated point even where the joint is too sharp for the grid.
    """
    first, last = field[..., 0], field[..., -1]
    apart = max(rms(first - last), 1e-4)
    changes = rms(first - binned(first, len(first), 0))
    return are_copies(first, last) and changes > 3 * apart and rms(field[..., 1] - field[..., -2]) > 2 * apart


def _runs_through(field: np.ndarray) -> bool:
    """Whether a pattern along one edge goes on at the other, with the slope and bend that it has on either side.

    That shows a joint which is too sharp for high differences. It takes a second axis, and slopes well above the noise.
    """
    if field.shape[1] < _MIN_POINTS or field.shape[-1] < 2 * _MIN_POINTS:
        return False
    around = np.concatenate([field[..., -3:], field[..., :3]], axis=-1)
    slopes, bends = ([rms(line) for line in np.diff(around, order).T] for order in (1, 2))
    unrelated = math.hypot(*(rms(edge - binned(edge, edge.shape[1], 1)) for edge in (field[..., 0], field[..., -1])))
    noise = noise_along(field, -1, 8)
    noise = noise if math.isfinite(noise) else 0.0  # Gaps may leave no nine points in a row.
    beside = (slopes[1] + slopes[3]) / 2
    goes_on = max(0.8 * beside, 4 * noise) < slopes[2] < min(1.7 * beside, 0.7 * unrelated)  # A lost row gives 2.
    return goes_on and max(bends[1:3]) < 1.25 * max(bends[0], bends[3])


def _repeats(fields: list[np.ndarray], joints: list[bool], step: float) -> bool:
    if len(joints) == 1 or not fields:
        return any(joints)

    if not all(are_copies(field[..., 0], field[..., -1]) for field in fields):
        return False
    if any(rms(f[..., 0] - f[..., -1]) < 1e-2 * rms(f[..., 1] - f[..., -2]) > 1e-6 for f in fields):
        return True
    evidence = sum(evidence_for_shared(field[..., ::-1], field) for field in fields) / math.sqrt(len(fields))
    # People choose round periods, which decides where the data say little. Without either sign, no point is dropped.
    count = fields[0].shape[-1]
    rounder = _digits(count * step) - _digits((count - 1) * step)
    return evidence > (-_DECISIVE if rounder > 0 else 1.5 * _DECISIVE if rounder < 0 else _DECISIVE / 2)


def _digits(length: float, step: float = 0) -> int:
    """The significant digits of a length, by itself or as a multiple of π. Four stands for many."""
    if abs(length) < 1e-3 * step:
        return 0
    for digits in (1, 2, 3):
        if any(math.isclose(float(f"{size:.{digits}g}"), size, rel_tol=1e-5) for size in (length, length / math.pi)):
            return digits
    return 4


def _has_walls(fields: list[np.ndarray], origin: float, step: float) -> bool:
    """Whether both ends mirror about their outermost points, in data good enough to show if they did not."""
    if not fields or (count := fields[0].shape[-1]) < _MIN_POINTS:
        return False
    edges = [edge for field in fields for edge in (field, field[..., ::-1])]
    if any(mismatch(edge, edge, True) > 1 for edge in edges):
        return False
    # Noise can hide that the walls lie half a step further out. Then the coordinates give it away.
    centred = _digits(count * step) < _digits((count - 1) * step) and _digits(origin - step / 2, step) < _digits(
        origin, step
    )
    evidence = sum(evidence_for_shared(edge, None) for edge in edges) / math.sqrt(len(edges))
    if evidence < (_DECISIVE if centred else -_DECISIVE):
        return False
    inner = [edge[..., count // part :] for edge in edges for part in (8, 5, 3)]
    return any(1 < mismatch(edge, edge, True) < np.inf for edge in inner)
