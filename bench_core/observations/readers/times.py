"""The time axis: its unit, its spacing, and frames that were never written."""

from dataclasses import replace

import numpy as np

from bench_core.errors import InputError
from bench_core.observations.readers.samples import Axis
from bench_core.observations.readers.spacing import even_spacing
from bench_core.observations.readers.units import SECONDS, time_unit, unit_in

MIN_FRAMES = 5
# A field that drops to zero from this share of its largest size, all at once, has not simply decayed.
_ABRUPT = 0.25


def check_frames(count: int) -> None:
    if count < MIN_FRAMES:
        raise InputError(f"too few frames: there are {count}, and at least {MIN_FRAMES} are needed")


def in_unit(axis: Axis, wanted: str | None, notes: list[str]) -> tuple[Axis, str | None]:
    """The times in the wanted unit, or else in their own, and that unit. Times without one are taken to be in it."""
    own = time_unit(axis.unit) or time_unit(unit_in(axis.name))
    if wanted is None or wanted == own:
        return axis, own
    if own is None:
        notes.append(f"The file gives no unit of time, so its times are taken to be in {wanted}.")
        return replace(axis, unit=wanted), wanted
    if own not in SECONDS or wanted not in SECONDS:
        raise InputError(f"the times are in {own}, which have no fixed ratio to {wanted}; leave out --time-unit")
    notes.append(f"The times were converted from {own} to {wanted}.")
    return Axis(axis.name, axis.points.astype(np.float64) * SECONDS[own] / SECONDS[wanted], wanted), wanted


def unwritten_frames(values: np.ndarray, t: np.ndarray) -> int:
    """How many frames at the end are zeros that a program set aside and never filled. `values` has t first."""
    count = 0
    while count < len(values) - 2 and not np.nan_to_num(values[-1 - count]).any():
        count += 1
    if not count or (t[0] > t[1] and t[-1] < t[-2]):  # With descending times, this is a start from rest.
        return 0
    last, before = np.nan_to_num(values[-1 - count]), np.nan_to_num(values[-2 - count])
    size = np.abs(last).max()
    # A field that fades or swings through zero comes nearer to it by about as much in each step.
    sudden = size > 2 * np.abs(last - before).max() or (count > 1 and size > _ABRUPT * np.nanmax(np.abs(values)))
    return count if size and (sudden or not t[-count] > t[-count - 1]) and t[0] < t[1] else 0


def evened(axis: Axis, notes: list[str]) -> np.ndarray:
    """The ascending times, freed of rounding where they are even but for missing frames."""
    t = axis.points
    steps = np.diff(t)
    multiples = np.rint(steps / steps[steps < 1.5 * steps.min()].mean())
    counts = np.concatenate([[0], multiples.cumsum()])
    even = even_spacing(t, counts, slack=1e-4) if counts[-1] < 10 * len(t) else None
    if even is None:
        notes.append(f"{axis.described('t', t)}, uneven steps of {steps.min():.6g} to {steps.max():.6g}.")
        return t
    origin, step = even
    moved = np.abs(origin + step * counts - t).max() / step
    rounded = f" (evened out by up to {moved:.1%} of a step, taken as rounding)" if moved > 1e-3 else ""
    notes.append(f"{axis.described('t', t)}, step {step:.6g}{rounded}.")
    if missing := int(counts[-1]) + 1 - len(t):
        notes.append(f"Gaps: {missing} of {missing + len(t)} evenly spaced frames are missing.")
    return t if moved < 1e-9 else origin + step * counts
