"""Best-subset regression, by a beam search over drops, additions and swaps."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from math import isfinite

import numpy as np

from bench_core.errors import InputError
from bench_core.regression.least_squares import DAMPING, TINY_NORM, solve_scaled
from bench_core.regression.thresholding import thresholded_supports

Subset = frozenset[int]

_BEAM = 6
"""Subsets of each size that are followed, and moves of each kind from each. A wider beam misses the best subset less
often among collinear columns, and takes longer."""
_SPARSE, _DENSE_BEAM = 16, 2
"""Subsets larger than the first are no answer and only lead the way down, so their beam is the narrower second."""


def best_subsets(
    A: np.ndarray,
    b: np.ndarray,
    *,
    required: Iterable[int] = (),
    starts: Iterable[Iterable[int]] | None = None,
    most: int | None = None,
) -> dict[Subset, float]:
    """The few best subsets of columns of each size, each with its cost min_x (x A x − 2 b x) = −b_S A_SS⁻¹ b_S.

    For a regression of y on columns X, A = XᵀX is (column, column) and b = Xᵀy is (column,). The cost plus y·y is
    then the sum of squared residuals. The search is local: it moves by dropping, adding or swapping one column
    (Miller 2002, Subset Selection in Regression), until no move changes the best few of any size.

    Args:
        required: The indices that every subset holds.
        starts: Subsets to search from, which must hold `required`. By default, the smallest and the largest.
        most: The largest size that is kept. By default, all columns.

    >>> X = np.random.default_rng(0).normal(size=(50, 6))
    >>> costs = best_subsets(X.T @ X, X.T @ (2 * X[:, 1] - X[:, 4]))
    >>> sorted(min((subset for subset in costs if len(subset) == 2), key=costs.get))
    [1, 4]
    """
    A, b = np.asarray(A, float), np.asarray(b, float)
    if b.ndim != 1 or A.shape != (len(b), len(b)):
        raise InputError(f"best_subsets needs shapes (n, n) and (n,), but got {A.shape} and {b.shape}")
    kept, everything = frozenset(required), frozenset(range(len(b)))
    waiting = [kept, everything] if starts is None else [frozenset(start) for start in starts]
    for subset in kept, *waiting:
        if not subset <= everything:
            raise InputError(f"{sorted(subset)} are not all columns, which are 0 to {len(b) - 1}")
        if not kept <= subset:
            raise InputError(f"the start {sorted(subset)} lacks some of the required columns {sorted(kept)}")
    if most is not None and most < len(kept):
        raise InputError(f"most is {most}, but {len(kept)} columns are required")

    size = np.sqrt(np.diag(A)) + TINY_NORM
    A, b = A / size / size[:, None] + DAMPING * np.eye(len(b)), b / size
    beams: dict[int, dict[Subset, float]] = defaultdict(dict)
    expanded = set()
    while waiting:
        for subset in waiting:
            expanded.add(subset)
            for neighbour, cost in _neighbours(A, b, subset, kept):
                if most is None or len(neighbour) <= most:
                    beams[len(neighbour)].setdefault(neighbour, cost)
        for count, beam in beams.items():
            width = _BEAM if count <= _SPARSE else _DENSE_BEAM
            beams[count] = dict(sorted(beam.items(), key=lambda pair: pair[1])[:width])
        waiting = [subset for beam in beams.values() for subset in beam if subset not in expanded]
    return {subset: cost for beam in beams.values() for subset, cost in beam.items()}


def cross_validated_subsets(
    grams: np.ndarray, required: Sequence[int], most: int
) -> list[tuple[dict[int, float], float]]:
    """For each size up to `most`, the best subset's coefficients by column, and its `held_out_error` on `grams`.

    The search also starts from what thresholding leaves: among many collinear columns each finds sets that the other
    misses.
    """
    total, most = grams.sum(axis=0), max(most, len(required))
    size = np.sqrt(np.diag(total)) + TINY_NORM
    values, vectors = np.linalg.eigh(total / size / size[:, None])
    thresholded = thresholded_supports((vectors * np.sqrt(values.clip(0))).T, required)
    starts = [support for support in thresholded if len(support) <= most]
    costs = best_subsets(total[:-1, :-1], total[:-1, -1], required=required, starts=starts, most=most)
    best = {len(subset): sorted(subset) for subset in sorted(costs, key=costs.__getitem__, reverse=True)}
    fits = {count: solve_scaled(total[np.ix_(own, own)], total[own, -1]) for count, own in best.items()}
    return [(dict(zip(own, fits[n], strict=True)), held_out_error(grams, own)) for n, own in sorted(best.items())]


def held_out_error(grams: np.ndarray, subset: list[int]) -> float:
    """(Σ_r ‖y_r - X_r c_r‖² / ‖y‖²)^½, where c_r is fitted on the columns `subset` of every region but r.

    `grams` is (region, column, column) and holds [X y]ᵀ[X y] of each region. Neighbouring rows of a smooth field share
    their errors, so holding out single rows would test nothing (Roberts et al. 2017, Ecography 40, 913).
    """
    own = grams[:, [*subset, -1]][:, :, [*subset, -1]]
    total, squares = own.sum(axis=0), 0.0
    for gram in own:
        rest = total - gram
        weights = np.append(solve_scaled(rest[:-1, :-1], rest[:-1, -1]), -1)
        squares += weights @ gram @ weights
    return float(np.sqrt(max(squares, 0) / (total[-1, -1] or 1)))


def _neighbours(A: np.ndarray, b: np.ndarray, subset: Subset, required: Subset) -> list[tuple[Subset, float]]:
    """The subset S itself and its best neighbours, their costs by rank-one updates of x = A_SS⁻¹ b_S.

    Dropping i adds x_i² / (A_SS⁻¹)_ii. Adding j subtracts (b_j − A_jS x)² / (A_jj − A_jS A_SS⁻¹ A_Sj). A swap is a
    drop and then an addition, for all pairs (inside, outside) at once.
    """
    inside = sorted(subset)
    cross = A[inside]
    inverse = np.linalg.inv(cross[:, inside])
    x, along, pivots = inverse @ b[inside], inverse @ cross, inverse.diagonal()
    cost = float(-b[inside] @ x)
    pull, fresh = b - x @ cross, np.maximum(A.diagonal() - np.einsum("ij,ij->j", cross, along), DAMPING)
    drops = np.where([i in required for i in inside], np.inf, cost + x**2 / pivots)
    additions = cost - pull**2 / fresh
    swaps = drops[:, None] - (pull + (x / pivots)[:, None] * along) ** 2 / (fresh + along**2 / pivots[:, None])
    additions[inside] = swaps[:, inside] = np.inf

    def best(costs: np.ndarray) -> list[tuple[int, float]]:
        some = costs.argpartition(_BEAM)[:_BEAM] if len(costs) > _BEAM else np.arange(len(costs))
        return [pair for pair in zip(some.tolist(), costs[some].tolist(), strict=True) if isfinite(pair[1])]

    return [
        *[(subset, cost)] * isfinite(cost),
        *((subset - {inside[i]}, value) for i, value in best(drops)),
        *((subset | {j}, value) for j, value in best(additions)),
        *((subset - {inside[k // len(b)]} | {k % len(b)}, value) for k, value in best(swaps.ravel())),
    ]
