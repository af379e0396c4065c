"""An ensemble of thresholded regressions (Fasel et al. 2022) on the weak form (Messenger and Bortz 2021)."""

import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from pydantic import Field

from bench_core import Context, Discoverer, Discovery, Equation, Problem, Reconstruction
from bench_core.regression import pareto_choice
from weak_sindy.integrals import cell_shape, highest_order, weak_system

_THRESHOLDS = (0, *np.geomspace(1e-3, 1, 25), 1e6)
"""On unit columns and target, eight to a decade. The first keeps every term, the last none."""
_RIDGES = (1e-8, 1e-5, 1e-3, 1e-2, 1e-1)
"""On unit columns. Strong ones stop collinear columns from cancelling, but also shrink true ones; so all are tried."""
_ROWS_PER_HELD_OUT = 5
"""A fifth of the rows scores the thresholds, as in the STRidge for which the Pareto rule was set."""
_INCLUSION = 0.5
"""The share of the ensemble that must hold a term: a majority, which favours neither false nor missing terms."""
_WIDTH_ORDER = 2
"""The order of derivative for which `width` is meant. A test function's higher derivatives oscillate more, and need a
cell wider in proportion to average the noise."""


class WeakSindy(Discoverer):
    """Integrates the candidate terms against test functions on random cells, and lets bootstrap samples vote."""

    cells: int = Field(800, ge=50, description="How many cells of space and time become rows")
    width: float = Field(3.0, gt=0, description="A cell's side, in correlation lengths, for second derivatives")
    power: int = Field(4, ge=2, description="The test function is (1 - s²) to this power along each axis")
    models: int = Field(50, ge=1, description="The size of the ensemble")
    threshold: float | None = Field(None, ge=0, description="On unit columns; by Pareto analysis if not given")

    requires = ("pysindy",)

    def discover(self, problem: Problem, reconstruction: Reconstruction, context: Context) -> Discovery:
        data, rng = reconstruction.fields, context.rng()
        library = problem.library.including(problem.known)
        terms = library.all_terms
        shape = cell_shape(data, self.width * max(highest_order(terms) / _WIDTH_ORDER, 1))
        coefficients = {}
        details: dict[str, Any] = {"cell": list(shape), "thresholds": {}}
        with _seeded(rng):
            columns, rates = weak_system(data, terms, shape, self.cells, self.power, rng)
            shuffled = rng.permutation(len(columns))
            for field, rate in zip(data.names, rates[shuffled].T, strict=True):
                own = columns[shuffled][:, [terms.index(term) for term in library[field]]]
                known = [library[field].index(term) for term in problem.known.get(field, ())]
                found, details["thresholds"][field] = self._regress(own, rate, known)
                coefficients[field] = dict(zip(library[field], found, strict=True))
        return Discovery(Equation(coefficients), details=details)

    def _regress(self, columns: np.ndarray, rate: np.ndarray, known: Sequence[int]) -> tuple[np.ndarray, float]:
        """The coefficients (term,) for `columns` (cell, term) and `rate` (cell,), and the threshold that was used.

        They are the least-squares fit on the known terms and those that most bootstrap samples keep (bagging).
        """
        from pysindy import STLSQ, EnsembleOptimizer

        norms = np.linalg.norm(columns, axis=0)
        columns = columns / np.where(norms, norms, 1)
        kept = np.isin(np.arange(len(norms)), known)
        free = np.flatnonzero(~kept & (norms > 0))
        threshold = 0.0
        if len(free) and rate.any():
            # PySINDy's ensemble cannot protect a column, so the vote is on what the known terms leave unexplained.
            rest = np.column_stack([columns[:, free], rate / np.linalg.norm(rate)])
            rest -= columns[:, kept] @ np.linalg.lstsq(columns[:, kept], rest)[0]
            threshold, ridge = self._tune(rest[:, :-1], rest[:, -1])
            ensemble = EnsembleOptimizer(STLSQ(threshold, ridge), bagging=True, n_models=self.models)
            ensemble.fit(rest[:, :-1], rest[:, -1])
            kept[free] = np.mean(np.array(ensemble.coef_list)[:, 0] != 0, axis=0) >= _INCLUSION
        coefficients = np.zeros(len(norms))
        coefficients[kept] = np.linalg.lstsq(columns[:, kept], rate)[0]
        return coefficients / np.where(norms, norms, 1), threshold

    def _tune(self, columns: np.ndarray, rate: np.ndarray) -> tuple[float, float]:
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
            for threshold in _THRESHOLDS if self.threshold is None else [self.threshold]:
                found = STLSQ(threshold, ridge, unbias=False).fit(training[:, :-1], training[:, -1]).coef_[0]
                trials[tuple(np.flatnonzero(found))][ridge].append(threshold)
        errors = []
        for support in map(list, trials):
            fit = np.linalg.lstsq(training[:, support], training[:, -1])[0]
            errors.append(np.linalg.norm(columns[:held_out, support] @ fit - rate[:held_out]))
        choice = pareto_choice([len(support) for support in trials], np.array(errors) * np.sqrt(len(rate) / held_out))
        ridge, thresholds = max(list(trials.values())[choice.winner].items(), key=lambda trial: len(trial[1]))
        return float(np.median(thresholds)), ridge


@contextmanager
def _seeded(rng: np.random.Generator) -> Iterator[None]:
    """PySINDy draws from numpy's global generator, and warns of every trial threshold that leaves no term."""
    state = np.random.get_state()
    np.random.seed(rng.integers(2**32))
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sparsity parameter is too big|STLSQ did not converge")
            yield
    finally:
        np.random.set_state(state)
