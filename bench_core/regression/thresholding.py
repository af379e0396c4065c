"""Sequential threshold ridge regression (STRidge; Rudy et al. 2017), with a search over its tolerance."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from bench_core.errors import InputError
from bench_core.regression.pareto import ParetoChoice, pareto_choice

HELD_OUT = 0.2
"""The share of the rows on which supports are scored: the 80/20 split of the method's authors."""
_RIDGES = (1e-10, 1e-7, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1)
"""On columns of unit norm. The first only keeps the solve regular. Stronger ones stop collinear columns from cancelling
with large coefficients, which no threshold would drop, but also shrink true ones; so all are tried."""
_TOLERANCES = np.geomspace(1e-5, 10, 241)
"""On unit columns and target, from keeping nearly every term to keeping none. Steps of 6% pass over few supports."""
_DEPENDENT = 1e-9
"""A unit column closer than this to the span of earlier ones would get a coefficient made of rounding."""

Support = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class SparseFit:
    """What `stridge` found."""

    coefficients: np.ndarray
    """One for each column, zero for those that were dropped."""
    pareto: ParetoChoice
    """The κ that was given or chosen, and the front."""


def stridge(
    columns: np.ndarray,
    target: np.ndarray,
    *,
    protected: Sequence[int] = (),
    kappa: float | None = None,
    ridge: float | None = None,
    seed: int = 0,
) -> SparseFit:
    """Explain `target` (row,) by few of the `columns` (row, column), by STRidge (Rudy et al. 2017).

    On columns X of unit norm it solves (XᵀX + ridge I) c = Xᵀy, drops the columns with |c| under a tolerance, and
    repeats. Each tolerance gives a support. Those are refitted by least squares, and `pareto_choice` picks one.

    The columns whose indices are `protected` are never dropped. Without `kappa`, Pareto analysis chooses it; without
    `ridge`, several strengths are tried. `seed` decides which fifth of the rows is held out.
    """
    columns, target = np.asarray(columns, float), np.asarray(target, float)
    if columns.ndim != 2 or target.shape != columns.shape[:1] or len(target) < 1 / HELD_OUT:
        raise InputError(f"stridge needs shapes (n, terms) and (n,), n ≥ 5, but got {columns.shape} and {target.shape}")
    if not all(0 <= index < columns.shape[1] for index in protected):
        raise InputError(f"protected is {list(protected)}, but the columns are 0 to {columns.shape[1] - 1}")
    for name, value in ("kappa", kappa), ("ridge", ridge):
        if value is not None and not 0 <= value < np.inf:
            raise InputError(f"{name} is {value}, but must be zero or more, or None to have it chosen")
    rows = np.random.default_rng(seed).permutation(np.column_stack([columns, target]))
    if not np.isfinite(rows).all():
        raise InputError("stridge needs finite values; drop the rows that hold NaN or infinity")
    held_out, training = np.split(rows, [int(HELD_OUT * len(rows))])
    fits, errors = search(compress([training]), compress([held_out]), protected, ridge)
    choice = pareto_choice(np.count_nonzero(fits, axis=1), errors, kappa)
    return SparseFit(fits[choice.winner], choice)


def compress(blocks: Iterable[np.ndarray]) -> np.ndarray:
    """The R of X = QR, for X the stacked `blocks` (row, column). It has at most as many rows as columns.

    |R c| = |X c| for every c, so R stands in for X in any least-squares problem. Only one block is held at a time.
    """
    triangle = None
    for block in blocks:
        triangle = _triangle(block if triangle is None else np.vstack([triangle, block]))
    assert triangle is not None
    return triangle


def _triangle(matrix: np.ndarray) -> np.ndarray:
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def search(
    training: np.ndarray, held_out: np.ndarray, protected: Sequence[int], ridge: float | None
) -> tuple[np.ndarray, np.ndarray]:
    """Run STRidge at every tolerance, and keep the support of each size that does best on the held-out rows.

    Both matrices are (row, column + 1), with the target last. They may come from `compress`. Returns the coefficients
    (size, column), refitted on all rows, and the held-out errors (size,) relative to the target.
    """
    norms = np.hypot(np.linalg.norm(training, axis=0), np.linalg.norm(held_out, axis=0))
    norms[norms == 0] = 1
    training, held_out = training / norms, held_out / norms
    supports = thresholded_supports(training, protected, ridge)
    fits = np.array([_least_squares(training, support) for support in supports])
    errors = np.linalg.norm(fits @ held_out[:, :-1].T - held_out[:, -1], axis=1)
    sizes, order = np.count_nonzero(fits, axis=1), np.argsort(errors, kind="stable")
    best, whole = order[np.unique(sizes[order], return_index=True)[1]], np.vstack([training, held_out])
    coefficients = np.array([_least_squares(whole, tuple(np.flatnonzero(fits[index]))) for index in best])
    return coefficients * norms[-1] / norms[:-1], errors[best] / (np.linalg.norm(held_out[:, -1]) or 1)


def thresholded_supports(system: np.ndarray, protected: Sequence[int], ridge: float | None = None) -> list[Support]:
    """All that some tolerance and ridge strength leave. `system` is (row, column + 1) and has columns of unit norm."""
    known = tuple(dict.fromkeys(protected))
    everything = known + tuple(index for index in range(system.shape[1] - 1) if index not in known)
    supports = dict.fromkeys([known, everything])
    for strength in _RIDGES if ridge is None else (max(ridge, _RIDGES[0]),):
        supports |= dict.fromkeys(_survivors(system, everything, len(known), strength))
    return list(supports)


def _survivors(system: np.ndarray, start: Support, protected: int, ridge: float) -> Iterable[Support]:
    """For each tolerance: fit a ridge regression, drop the coefficients below it, and repeat while any are.

    `system` is (row, column + 1), with the target last. The first `protected` columns of `start` stay.
    """
    gram = system.T @ system

    @cache
    def sizes(support: Support) -> np.ndarray:
        index = np.array(support, int)
        found = np.abs(np.linalg.solve(gram[np.ix_(index, index)] + ridge * np.eye(len(index)), gram[index, -1]))
        found[:protected] = np.inf
        return found

    for tolerance in _TOLERANCES:
        support = start
        while not (large := sizes(support) >= tolerance).all():
            support = tuple(np.compress(large, support).tolist())
        yield support


def _least_squares(system: np.ndarray, support: Support) -> np.ndarray:
    """argmin |X c − y| on a support, by QR, from `system` = [X y] (row, column + 1) to (column,).

    A column that earlier ones already span gets no coefficient.
    """
    kept = list(support)
    while True:
        triangle = _triangle(system[:, [*kept, -1]])
        dependent = np.flatnonzero(np.abs(triangle.diagonal()[: len(kept)]) < _DEPENDENT)
        if not dependent.size:
            break
        del kept[dependent[0]]
    kept = kept[: len(triangle)]
    coefficients = np.zeros(system.shape[1] - 1)
    coefficients[kept] = np.linalg.solve(triangle[: len(kept), : len(kept)], triangle[: len(kept), -1])
    return coefficients
