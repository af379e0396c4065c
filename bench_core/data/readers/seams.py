"""Whether data continue smoothly when two edges are joined.

An edge is an array with the axes (t, along the edge, inwards). The yardstick is always the data just inside the
edges, so no noise level or resolution is assumed.
"""

from collections.abc import Iterator

import numpy as np

# Mismatches below this share of a field's standard deviation are rounding, or the tail of a decayed field.
_NEGLIGIBLE = 1e-6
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


def _averages(edges: np.ndarray) -> Iterator[np.ndarray]:
    """Stacked edges, averaged ever more over time and along the edge. Noise falls; a real mismatch stays."""
    yield edges
    while edges.shape[1] * edges.shape[2] > 1:
        edges = binned(binned(edges, 4, 1), 3, 2)
        yield edges


def mismatch(left: np.ndarray, right: np.ndarray, shared: bool) -> float:
    """How rough the joint is, against the most that its surroundings allow: above 1, the edges do not join.

    With `shared`, both edges begin at the same point. Differences of several orders are tried at several scales:
    high orders show a small jump or kink in clean data, and wide averages show one under noise.
    """
    worst = []
    width = 1
    while width == 1 or 12 * width <= left.shape[-1]:
        depth = min(_DEPTH, (left.shape[-1] - shared) // width) * width
        joined = np.concatenate([left[..., :depth][..., ::-1], right[..., shared : shared + depth]], axis=-1)
        for lines in _averages(binned(joined, width, -1)[None]):
            worst += _roughness(lines.reshape(-1, lines.shape[-1]))
        width *= 2
    return max(worst, default=np.inf)


def _roughness(lines: np.ndarray) -> list[float]:
    half, ratios = lines.shape[-1] // 2, []
    for order in range(1, min(max(_ORDERS), half - 3) + 1):
        lines = np.diff(lines) / 2
        if order in _ORDERS:
            known = np.isfinite(lines)
            counts = known.sum(axis=0)
            size = np.sqrt((np.where(known, lines, 0) ** 2).sum(axis=0) / counts.clip(1))
            across = slice(half - order, half)
            near = max(order, 4) + 2
            inside = np.r_[max(half - order - near, 0) : half - order, half : min(half + near, len(size))]
            if counts[across].all() and counts[inside].any():
                allowed = (1.6 + 3 / np.sqrt(counts[across])) * size[inside].max() + _NEGLIGIBLE
                ratios.append(float((size[across] / allowed).max()))
    return ratios


def evidence_for_shared(left: np.ndarray, right: np.ndarray | None) -> float:
    """The log-likelihood ratio of two edges that begin at one point, against edges that are a step apart.

    Without `right`, the edge meets its own mirror image. Polynomials are fitted across the joint in both ways. Of
    the fits that leave only noise, the most telling one counts.
    """
    edges = np.stack([left] if right is None else [left, right])[..., :48]
    edges = _filled(edges)
    best = 0.0
    for averaged in _averages(edges):
        lines = np.moveaxis(averaged, 0, -2).reshape(-1, len(edges), edges.shape[-1])
        lines = lines[np.isfinite(lines).all(axis=(1, 2))]
        if len(lines) < 3:
            break
        fits = [
            _fit(lines[..., :depth], degree)
            for depth in (4, 6, 9, 14, 21, 32, 48)
            for degree in (2, 4, 6, 8)
            if degree // 2 + 3 <= depth <= edges.shape[-1]
        ]
        floor = min((variance * (1 + 4 / np.sqrt(freedom)) for variance, freedom, _ in fits), default=0)
        best = max([best, *(evidence for variance, _, evidence in fits if variance <= 1.05 * floor)], key=abs)
    return best


def _fit(lines: np.ndarray, degree: int) -> tuple[float, int, float]:
    """The variance that the better fit leaves, its degrees of freedom, and the evidence for a shared point."""
    count, sides, depth = lines.shape
    samples, squares = lines.reshape(count, -1), []
    for offset in (0.0, 0.5):
        places = np.outer([1, -1][:sides], np.arange(depth) + offset).ravel() / depth
        basis = np.linalg.qr(np.polynomial.legendre.legvander(places, degree)[:, :: 3 - sides])[0]
        squares.append(float(np.square(samples - samples @ basis @ basis.T).sum()))
    freedom = count * (sides * depth - basis.shape[1])
    variance = min(squares) / freedom + _NEGLIGIBLE**2
    return variance, freedom, (squares[1] - squares[0]) / (2 * variance)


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
