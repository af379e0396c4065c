"""Tells evenly spaced points that were rounded from points that are uneven."""

import numpy as np

MIN_POINTS = 5
# The share of an even grid's points that must be there for the rest to count as gaps.
MIN_ON_LATTICE = 0.25
POSITION_SLACK = 1e-2


def distinct(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`numpy.unique` with its inverse, by hashing: rows far outnumber their coordinates, and need no sorting."""
    import pandas as pd

    index, points = pd.factorize(np.ascontiguousarray(values), sort=True, use_na_sentinel=False)
    return points, index


def lattice(points: np.ndarray) -> tuple[float, float, np.ndarray] | None:
    """The origin and step of the even grid on which the ascending positions lie, and their indices on it."""
    counts = np.arange(len(points))
    if even := even_spacing(points, counts, POSITION_SLACK):
        return *even, counts
    steps = np.diff(points)
    counts = np.concatenate([[0], np.rint(steps / steps[steps < 1.5 * steps.min()].mean()).cumsum()])
    if MIN_ON_LATTICE * counts[-1] < len(points) and (even := even_spacing(points, counts, POSITION_SLACK)):
        return *even, counts.astype(int)
    return None


def even_spacing(points: np.ndarray, counts: np.ndarray, slack: float) -> tuple[float, float] | None:
    """The origin and the step that put the ascending `points` at `origin + step * counts`, if there are any.

    Points may be off by `slack` steps, or by the rounding that their digits show, up to a fifth of a step.
    """
    offsets = points - points[0]
    step = offsets[-1] / counts[-1]
    if np.abs(offsets - step * counts).max() <= 1e-9 * step:
        return float(points[0]), float(step)
    step, shift = np.polyfit(counts, offsets, 1)
    allowed = max(slack * step, min(_rounding(points), 0.2 * step))
    if np.abs(offsets - shift - step * counts).max() > allowed:
        return None
    return float(points[0] + shift), float(step)


def _rounding(points: np.ndarray) -> float:
    """How far storage may have moved the points: as float32, or printed to so many decimals or significant digits."""
    sizes = np.abs(points[points != 0])
    stored = np.float32 if np.array_equal(points, points.astype(np.float32)) else np.float64
    worst = 2 * float(np.spacing(stored(sizes.max())))
    decades = 10.0 ** np.floor(np.log10(sizes))
    for scale in (np.ones(1), decades):
        for digits in range(10):
            units = sizes / scale * 10.0**digits
            if np.abs(units - units.round()).max() < 1e-4:
                worst = max(worst, 0.75 * scale.max() / 10.0**digits)
                break
    return worst
