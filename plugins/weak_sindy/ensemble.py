"""PySINDy's own search: an ensemble of thresholded regressions (Fasel et al. 2022)."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from bench_core.regression import pareto_choice

_THRESHOLDS = (0, *np.geomspace(1e-3, 1, 25), 1e6)
"""On unit columns and target, eight to a decade. The first keeps every term, the last none."""
_RIDGES = (1e-8, 1e-5, 1e-3, 1e-2, 1e-1)
"""On unit columns. Strong ones stop collinear columns from cancelling, but also shrink true ones; so all are tried."""
_ROWS_PER_HELD_OUT = 5
"""A fifth of the rows scores the thresholds, as in the STRidge for which the Pareto rule was set."""
_INCLUSION = 0.5
"""The share of the ensemble that must hold a term: a majority, which favours neither false nor missing terms."""


def vote(
    columns: np.ndarray, rate: np.ndarray, known: Sequence[int], models: int, threshold: float | None
) -> tuple[np.ndarray, float]:
    """The coefficients (term,) for `columns` (cell, term) and `rate` (cell,), and the threshold that was used.

    They are the least-squares fit on the known terms and those that most bootstrap samples keep (bagging).
    """
    from pysindy import STLSQ, EnsembleOptimizer

    norms = np.linalg.norm(columns, axis=0)
    columns = columns / np.where(norms, norms, 1)
    kept = np.isin(np.arange(len(norms)), known)
    free = np.flatnonzero(~kept & (norms > 0))
    if len(free) and rate.any():
        # PySINDy's ensemble cannot protect a column, so the vote is on what the known terms leave unexplained.
        rest = np.column_stack([columns[:, free], rate / np.linalg.norm(rate)])
        rest -= columns[:, kept] @ np.linalg.lstsq(columns[:, kept], rest)[0]
        threshold, ridge = _tune(rest[:, :-1], rest[:, -1], threshold)
        ensemble = EnsembleOptimizer(STLSQ(threshold, ridge), bagging=True, n_models=models)
        ensemble.fit(rest[:, :-1], rest[:, -1])
        kept[free] = np.mean(np.array(ensemble.coef_list)[:, 0] != 0, axis=0) >= _INCLUSION
    coefficients = np.zeros(len(norms))
    coefficients[kept] = np.linalg.lstsq(columns[:, kept], rate)[0]
    return coefficients / np.where(norms, norms, 1), threshold or 0.0


def _tune(columns: np.ndarray, rate: np.ndarray, given: float | None) -> tuple[float, float]:
    """The threshold and ridge strength that give the equation at the knee of the Pareto front most firmly.

    `columns` is (cell, term), and `rate` (cell,) is scaled by the norm of the whole target. So the held-out
    error times √(cells / held-out cells) is relative to the target, as `pareto_choice` needs.
    """
    from pysindy import STLSQ

    held_out = len(rate) // _ROWS_PER_HELD_OUT
    # A triangle with the same normal equations as the training rows makes each trial cheap.
    training = np.asarray(np.linalg.qr(np.column_stack([columns, rate])[held_out:], mode="r"))
    trials: dict[tuple[int, ...], dict[float, list[float]]] = defaultdict(lambda: defaultdict(list))
    for ridge in _RIDGES:
        for threshold in _THRESHOLDS if given is None else [given]:
            found = STLSQ(threshold, ridge, unbias=False).fit(training[:, :-1], training[:, -1]).coef_[0]
            trials[tuple(np.flatnonzero(found))][ridge].append(threshold)
    errors = []
    for support in map(list, trials):
        fit = np.linalg.lstsq(training[:, support], training[:, -1])[0]
        errors.append(np.linalg.norm(columns[:held_out, support] @ fit - rate[:held_out]))
    choice = pareto_choice([len(support) for support in trials], np.array(errors) * np.sqrt(len(rate) / held_out))
    ridge, thresholds = max(list(trials.values())[choice.winner].items(), key=lambda trial: len(trial[1]))
    return float(np.median(thresholds)), ridge
