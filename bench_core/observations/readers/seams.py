"""Whether data continue smoothly when two edges are joined.

An edge is an array with the axes (t, along the edge, inwards). The yardstick is always the data just inside the
edges, so no noise level or resolution is assumed.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

# Mismatches below this share of a field's standard deviation are rounding, or the tail of a decayed field.
_NEGLIGIBLE = 2e-6
_ORDERS = (1, 2, 3, 4, 6, 8)
_DEPTH = 16


def binned(values: np.ndarray, width: int, axis: int) -> np.ndarray:
    """The means of `width` neighbours, leaving out gaps."""
    if width == 1:
        return values
    lined_up = np.moveaxis(values, axis, 0)
    count = max(len(lined_up) // width, 1)
    blocks = lined_up[: count * width].reshape(count, -1, *lined_up.shape[1:])
    known = np.isfinite(blocks)
    with np.errstate(invalid="ignore"):
        return np.moveaxis(np.where(known, blocks, 0).sum(axis=1) / known.sum(axis=1), 0, axis)


def _averages(edges: np.ndarray) -> Iterator[tuple[np.ndarray, int]]:
    """Stacked edges, averaged over ever more lines, and how many. Noise falls; a real mismatch stays."""
    averaged = 1
    yield edges, averaged
    while edges.shape[1] * edges.shape[2] > 1:
        averaged *= min(edges.shape[1], 4) * min(edges.shape[2], 3)
        edges = binned(binned(edges, 4, 1), 3, 2)
        yield edges, averaged


def mismatch(left: np.ndarray, right: np.ndarray, shared: bool) -> float:
    """How rough the joint is, against the most that its surroundings allow: above 1, the edges do not join.

    With `shared`, both edges begin at the same point. Differences of several orders are tried at several scales:
    high orders show a small jump or kink in clean data, and wide averages show one under noise.
    """
    ratios, noise, width = [_cliff(left, right[..., shared:])], np.inf, 1
    while width == 1 or 12 * width <= left.shape[-1]:
        depth = min(_DEPTH, (left.shape[-1] - shared) // width) * width
        joined = np.concatenate([left[..., :depth][..., ::-1], right[..., shared : shared + depth]], axis=-1)
        for lines, averaged in _averages(binned(joined, width, -1)[None]):
            tests = list(_roughness(lines.reshape(-1, lines.shape[-1])))
            if width == averaged == 1:
                noise = min((inside for _, inside, _ in tests), default=np.inf)
            level = noise / math.sqrt(width * averaged)
            for across, inside, counts in tests:
                # What is above the noise is signal, and a smooth feature may well peak at the joint.
                signal = max(inside - level * (1.2 + 2 / math.sqrt(counts.min())), 0)
                allowed = (1.5 + 3 / np.sqrt(counts)) * max(inside, level) + 8 * signal + _NEGLIGIBLE
                ratios.append(float((across / allowed).max()))
        width *= 2
    return max(ratios) if np.isfinite(noise) else np.inf


def _cliff(left: np.ndarray, right: np.ndarray) -> float:
    """The step across the joint against the flatter side, which a rough other side would hide."""
    flatter = min(rms(np.diff(edge[..., :4])) for edge in (left, right))
    return float(np.nan_to_num(rms(left[..., 0] - right[..., 0]) / (50 * flatter + 10 * _NEGLIGIBLE)))


def rms(values: np.ndarray) -> float:
    """The root mean square without the gaps; NaN if there is nothing else."""
    known = values[np.isfinite(values)]
    return float(np.sqrt(np.mean(known**2))) if known.size else np.nan


def are_copies(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether two series, with time as the first axis, differ by no more than rounding or white noise."""
    difference = first - second
    if not rms(difference) > _NEGLIGIBLE:
        return True
    products = difference[1:] * difference[:-1]
    count = max(int(np.isfinite(products).sum()), 1)
    return abs(np.nansum(products)) / count / rms(difference) ** 2 < 4 / math.sqrt(count)


def _roughness(lines: np.ndarray) -> Iterator[tuple[np.ndarray, float, np.ndarray]]:
    """Per order, the size of the differences across the middle, the largest size nearby, and the former's counts.

    Sizes are root mean squares, scaled so that white noise gives its standard deviation.
    """
    half = lines.shape[-1] // 2
    for order in range(1, min(max(_ORDERS), half - 3) + 1):
        lines = np.diff(lines)
        if order in _ORDERS:
            known = np.isfinite(lines)
            counts = known.sum(axis=0)
            size = np.sqrt((np.where(known, lines, 0) ** 2).sum(axis=0) / counts.clip(1) / math.comb(2 * order, order))
            across, near = slice(half - order, half), max(order, 4) + 2
            inside = np.r_[max(half - order - near, 0) : half - order, half : min(half + near, len(size))]
            # Gaps leave few long runs of points, and a few would be no yardstick.
            if min(counts[across].min(), counts[inside].max()) >= min(len(lines), 8):
                yield size[across], float(size[inside].max()), counts[across]


def evidence_for_shared(left: np.ndarray, right: np.ndarray | None) -> float:
    """By how many standard errors the edges begin at one point (positive) rather than a step apart (negative).

    Without `right`, the edge meets its own mirror image. Polynomials are fitted across the joint in both ways, and
    the most telling pair of fits counts. A misfit could pass for a shift, so a pair counts only if a
    lower degree already leaves nothing but noise.
    """
    edges = _filled(np.stack([left] if right is None else [left, right])[..., :48])
    best = 0.0
    for averaged, _ in _averages(edges):
        lines = np.moveaxis(averaged, 0, -2).reshape(-1, len(edges), edges.shape[-1])
        lines = lines[np.isfinite(lines).all(axis=(1, 2))]
        if len(lines) < 3:
            break
        fits = {
            (depth, degree): _fit(lines[..., :depth], degree)
            for depth in (4, 6, 9, 14, 21, 32, 48)
            for degree in (2, 4, 6, 8, 10)
            if degree // 2 + 2 <= depth <= edges.shape[-1]
        }
        noise = min((fit.variance * (1 + 2 / math.sqrt(fit.freedom)) for fit in fits.values()), default=0)
        for (depth, degree), fit in fits.items():
            simpler = fits.get((depth, degree - 2))
            if simpler and simpler.variance <= noise * (1 + 2 / math.sqrt(simpler.freedom)):
                best = max(best, fit.gain / math.sqrt(noise * (abs(fit.gain) + 4 * noise * fit.difference)), key=abs)
    return best


class _Fit(NamedTuple):
    variance: float  # that the better of the two fits leaves
    freedom: int
    gain: float  # in the sum of squares, from a shared point
    difference: float  # the number of dimensions in which the two fits differ, which sets the gain's scatter


def _fit(lines: np.ndarray, degree: int) -> _Fit:
    count, sides, depth = lines.shape
    samples, bases = lines.reshape(count, -1), []
    for offset in (0.0, 0.5):
        places = np.outer([1, -1][:sides], np.arange(depth) + offset).ravel() / depth
        # A mirror image takes the even polynomials only.
        bases.append(np.linalg.qr(np.polynomial.legendre.legvander(places, degree)[:, :: 3 - sides])[0])
    shared, apart = (float(np.square(samples - samples @ basis @ basis.T).sum()) for basis in bases)
    size = bases[0].shape[1]
    freedom = count * (sides * depth - size)
    difference = count * (size - np.square(bases[0].T @ bases[1]).sum())
    return _Fit(min(shared, apart) / freedom + _NEGLIGIBLE**2, freedom, apart - shared, difference)


def _filled(edges: np.ndarray) -> np.ndarray:
    """Gaps bridged linearly in time."""
    if not np.isnan(edges).any():
        return edges
    edges, frames = edges.copy(), np.arange(edges.shape[1])
    for side, along, inwards in np.argwhere(np.isnan(edges).any(axis=1) & ~np.isnan(edges).all(axis=1)):
        series = edges[side, :, along, inwards]
        known = np.isfinite(series)
        series[:] = np.interp(frames, frames[known], series[known])
    return edges
