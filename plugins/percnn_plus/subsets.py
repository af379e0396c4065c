"""The best supports of each size for a quadratic cost, by a beam search over drops, additions and swaps."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from percnn_plus.model import Slot

Support = frozenset[int]
_BEAM, _SPARSE = 6, 16
"""How many supports of each size are followed, up to which size. Larger ones only lead the way down."""


def best_subsets(
    A: np.ndarray, t: np.ndarray, required: Support, starts: Iterable[Support], most: int
) -> dict[Support, float]:
    """The minimum of `x A x - 2 t x` for the few best supports of each size up to `most` that hold `required`."""
    size = np.sqrt(np.diag(A)) + 1e-150
    A, t = A / size / size[:, None] + 1e-11 * np.eye(len(t)), t / size
    beams: dict[int, dict[Support, float]] = defaultdict(dict)
    waiting, expanded = list(starts), set()
    while waiting:
        for support in waiting:
            expanded.add(support)
            for neighbour, cost in _neighbours(A, t, support, required):
                if len(neighbour) <= most:
                    beams[len(neighbour)].setdefault(neighbour, cost)
        for count, beam in beams.items():
            beams[count] = dict(sorted(beam.items(), key=lambda pair: pair[1])[: _BEAM if count <= _SPARSE else 2])
        waiting = [support for beam in beams.values() for support in beam if support not in expanded]
    return {support: cost for beam in beams.values() for support, cost in beam.items()}


def complexity(slot: Slot) -> float:
    """How many prices a term costs: one, and a little for each power, so that the simpler of two equal terms wins."""
    return 1 + 0.03 * slot[1].degree


def by_price(costs: dict[Support, float], terms: Sequence[Slot], price: float) -> list[Support]:
    """Supports among `terms`, best first, once their terms are paid for."""
    prices = [price * complexity(slot) for slot in terms]
    return sorted(costs, key=lambda support: costs[support] + sum(prices[index] for index in support))


def _neighbours(A: np.ndarray, t: np.ndarray, support: Support, required: Support) -> list[tuple[Support, float]]:
    """The support itself and its best neighbours, their costs by rank-one updates."""
    inside, outside = sorted(support), [j for j in range(len(t)) if j not in support]
    inverse = np.linalg.inv(A[np.ix_(inside, inside)])
    x, cross = inverse @ t[inside], A[np.ix_(inside, outside)]
    along, pivots = inverse @ cross, np.diag(inverse)
    cost = float(-t[inside] @ x)
    pull, fresh = t[outside] - x @ cross, np.maximum(np.diag(A)[outside] - np.sum(cross * along, axis=0), 1e-11)
    drops = np.where([i in required for i in inside], np.inf, cost + x**2 / pivots)
    additions = cost - pull**2 / fresh
    swaps = drops[:, None] - (pull + (x / pivots)[:, None] * along) ** 2 / (fresh + along**2 / pivots[:, None])

    found = [(support, cost)]
    found += [(support - {inside[i]}, drops[i]) for i in np.argsort(drops)[:_BEAM]]
    found += [(support | {outside[j]}, additions[j]) for j in np.argsort(additions)[:_BEAM]]
    for flat in np.argsort(swaps, axis=None)[:_BEAM]:
        i, j = divmod(int(flat), len(outside))
        found.append((support - {inside[i]} | {outside[j]}, swaps[i, j]))
    return [(neighbour, float(value)) for neighbour, value in found if np.isfinite(value)]
