"""Sparse regression on the weak form (Messenger and Bortz 2021), with PySINDy's integrals."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field

from bench_core import (
    POINTWISE,
    Candidate,
    Context,
    Discoverer,
    Discovery,
    Equation,
    Problem,
    Reconstruction,
    choose_on_fronts,
)
from bench_core.regression import cross_validated_subsets
from weak_sindy.ensemble import vote
from weak_sindy.integrals import cell_shape, highest_order, weak_system

_WIDTH_ORDER = 2
"""The order of derivative for which `width` is meant. A test function's higher derivatives oscillate more, and need a
cell wider in proportion to average the noise."""
_MOST_TERMS = 14
"""In one field's equation, as for the discoverer `subsets`."""
_FOLDS = 16
"""Runs of consecutive rows that are held out in turn. Cells of one patch overlap, and so must stay together."""


class WeakSindy(Discoverer):
    """Integrates the candidate terms against test functions on random cells, and searches for the few that fit."""

    cells: int = Field(800, ge=50, description="How many cells of space and time become rows")
    width: float = Field(3.0, gt=0, description="A cell's side, in correlation lengths, for second derivatives")
    power: int = Field(4, ge=2, description="The test function is (1 - s²) to this power along each axis")
    search: Literal["subsets", "ensemble"] = Field("subsets", description="Best subsets, or a vote of thresholded fits")
    models: int = Field(50, ge=1, description="The size of the ensemble")
    threshold: float | None = Field(None, ge=0, description="The ensemble's, on unit columns; it selects that search")

    requires = ("pysindy",)
    preloaded_modules = ("pysindy", "scipy.stats")
    capabilities = POINTWISE

    def discover(self, problem: Problem, reconstruction: Reconstruction, context: Context) -> Discovery:
        library, rng = problem.library.including(problem.known), context.rng()
        terms = library.all_terms
        known = {field: list(map(library[field].index, problem.known.get(field, ()))) for field in problem.fields}
        runs = list(zip([reconstruction, *reconstruction.other_runs], problem.each_run(), strict=False))
        width = self.width * max(highest_order(terms) / _WIDTH_ORDER, 1)
        shape, *_ = shapes = [cell_shape(own.fields, width) for own, _ in runs]
        with _seeded(rng):
            parts = [
                weak_system(
                    own.fields, terms, cell, self.cells, self.power, rng, asked.runs[0].inputs, problem.time_order
                )
                for (own, asked), cell in zip(runs, shapes, strict=True)
            ]
            columns, rates = map(np.vstack, zip(*parts, strict=True))
            systems = {
                field: np.column_stack([columns[:, list(map(terms.index, library[field]))], rate])
                for field, rate in zip(reconstruction.fields.names, rates.T, strict=True)
            }
            if self.search == "ensemble" or self.threshold is not None:
                coefficients, thresholds, order = {}, {}, rng.permutation(len(columns))
                for field, system in systems.items():
                    rows = system[order, :-1], system[order, -1]
                    found, thresholds[field] = vote(*rows, known[field], self.models, self.threshold)
                    coefficients[field] = dict(zip(library[field], found, strict=True))
                return Discovery(
                    Equation(coefficients, problem.time_order), details={"cell": list(shape), "thresholds": thresholds}
                )
        candidates = {}
        for field, system in systems.items():
            grams = np.array([fold.T @ fold for fold in np.array_split(system, _FOLDS)])
            fits = cross_validated_subsets(grams, known[field], _MOST_TERMS)
            candidates[field] = [Candidate({library[field][i]: c for i, c in fit.items()}, e) for fit, e in fits]
        discovery = choose_on_fronts(problem, candidates, context)
        return replace(discovery, details={"cell": list(shape), **discovery.details})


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
