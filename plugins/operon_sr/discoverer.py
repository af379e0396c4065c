"""The search of `operon`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from bench_core import (
    POINTWISE,
    Candidate,
    Context,
    DesignMatrix,
    Discoverer,
    Discovery,
    Problem,
    Reconstruction,
    Term,
    choose_on_fronts,
)
from operon_sr.pruning import Pruner

_REFIT_ROWS = 20_000
_GAINS = (4, 1.02, 1.5, 1.1)
"""A population builds on the terms that lower the error by such a factor. They take turns: a lenient one lets small
terms accumulate, and a strict one frees the search from false terms that stand in for a true one."""
_POOLED = 100
"""At the end, so many of the terms that any tree held are tried together, the library's first. Terms that nearly
cancel, as those of u (1 - u² - v²) do near a limit cycle, gain nothing one by one."""
_ROUNDING = 1e-6
"""Of single precision, in which Operon computes."""


class GeneticProgramming(Discoverer):
    """Evolves sums and products of the library's factors. What comes out need not be a term of the library."""

    budgets: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "quick": {"evaluations": 200_000, "populations": 2},
        "paper": {"evaluations": 30_000_000, "populations": 24},
    }

    evaluations: int = Field(
        1_800_000, ge=1000, description="Of trees and their gradients, over all fields and populations"
    )
    populations: int = Field(12, ge=1, description="For each field, one after the other")
    trees: int = Field(200, ge=10, description="In a population")
    length: int = Field(25, ge=3, description="The most nodes in a tree")
    iterations: int = Field(5, ge=0, description="Levenberg–Marquardt steps on each new tree's constants")
    rows: int = Field(256, ge=50, description="Points on which a population is judged")
    kappa: float | None = Field(None, ge=0, description="The price of a term; by Pareto analysis if not given")

    requires = ("pyoperon",)
    preloaded_modules = ("operon_sr.evolution",)
    handles_gaps = True
    capabilities = replace(POINTWISE, masks=True, scattered_points=True)

    def discover(self, problem: Problem, reconstruction: Reconstruction, context: Context) -> Discovery:
        rng = context.rng()
        matrix = DesignMatrix(problem, reconstruction, rng, 1, 1, _REFIT_ROWS)
        pruners = {field: Pruner(matrix, field, problem.known.get(field, ())) for field in problem.fields}
        found = {field: self._evolved(problem, matrix, field, pruners[field], rng) for field in problem.fields}
        held = {field: dict.fromkeys(term for c in own for term in c.coefficients) for field, own in found.items()}
        for field, own in found.items():
            listed = [term for term in matrix.library[field] if any(term in terms for terms in held.values())]
            others = sorted((term for term in held[field] if term not in listed), key=lambda term: len(term.factors))
            own += pruners[field].candidates([*listed, *others][:_POOLED])
        return choose_on_fronts(problem, found, context, self.kappa)

    def _evolved(
        self, problem: Problem, matrix: DesignMatrix, field: str, pruner: Pruner, rng: np.random.Generator
    ) -> list[Candidate]:
        """Each population evolves what the best equation so far leaves, since a large term hides the small ones."""
        from operon_sr.evolution import evolve

        spelled = {term: term for term in matrix.library[field]}
        factors = list(dict.fromkeys(factor for term in spelled for factor in term.factors))
        columns = np.array([_of_order_one(matrix.values(Term.product([f], problem.fields))) for f in factors]).T
        found = list(pruner.candidates([Term()]))
        for turn in range(self.populations if factors else 0):
            gain = _GAINS[turn % len(_GAINS)]
            best = min(found, key=lambda c: (c.error + _ROUNDING) * gain ** len(c.coefficients)).coefficients
            left = _of_order_one(matrix.rate(field) - sum(c * matrix.values(term) for term, c in best.items()))
            if not left.any():
                break
            rows = rng.permutation(len(matrix))[: self.rows]
            for monomials in evolve(
                columns[rows],
                left[rows],
                int(rng.integers(2**31)),
                max_evaluations=self.evaluations // (self.populations * len(problem.fields)),
                population_size=self.trees,
                max_length=self.length,
                optimizer_iterations=self.iterations,
            ):
                terms = (Term.product([factors[i] for i in monomial], problem.fields) for monomial in sorted(monomials))
                found += pruner.candidates([*best, *(spelled.get(term, term) for term in terms)])
        return found


def _of_order_one(values: np.ndarray) -> np.ndarray:
    """Not centred, since a shift would change which monomials a product holds."""
    return values / (np.sqrt(np.mean(values**2)) or 1)
