"""The stock discoverer `subsets`: the best subset of each size, judged on held-out regions of space and time."""

import numpy as np
from pydantic import Field

from bench_core.regression.subsets import cross_validated_subsets
from bench_core.spec.capabilities import ANY_RECONSTRUCTION
from bench_core.spec.design_matrix import DesignMatrix
from bench_core.spec.fronts import Candidate, choose_on_fronts
from bench_core.spec.parts import Discoverer
from bench_core.spec.problem import Context, Problem
from bench_core.spec.results import Discovery, Reconstruction

_REGIONS = {1: (4, 8), 2: (2, 4, 4), 3: (2, 3, 3, 2)}
"""Cuts along time and each space axis. Some thirty regions leave each wider than a reconstruction's errors are
correlated, and leave nearly all rows to fit with."""


class Subsets(Discoverer):
    """Regresses each field's time derivative on subsets of the library's terms. Known terms are in every subset."""

    kappa: float | None = Field(None, ge=0, description="The price of a term; by Pareto analysis if not given")
    most_terms: int = Field(14, ge=1, description="The most terms in a field's equation, unless more are known")
    max_rows: int = Field(100_000, ge=100, description="The most points of the reconstruction that become rows")

    handles_gaps = True
    capabilities = ANY_RECONSTRUCTION

    def discover(self, problem: Problem, reconstruction: Reconstruction, context: Context) -> Discovery:
        matrix = DesignMatrix(problem, reconstruction, context.rng(), 1, 1, self.max_rows)
        triangles = map(matrix.triangle, _regions(matrix.points))
        grams = np.array([triangle.T @ triangle for triangle in triangles])
        candidates = {}
        for field in problem.fields:
            own, terms = matrix.columns(field), matrix.library[field]
            found = cross_validated_subsets(grams[:, own][:, :, own], matrix.known(field), self.most_terms)
            candidates[field] = [Candidate({terms[i]: c for i, c in fit.items()}, error) for fit, error in found]
        return choose_on_fronts(problem, candidates, context, self.kappa)


def _regions(points: np.ndarray) -> list[np.ndarray]:
    """The rows in each box of a lattice over the points (axis, row)."""
    cuts = _REGIONS[len(points) - 1]
    boxes = [(index - index.min()) * count // (np.ptp(index) + 1) for index, count in zip(points, cuts, strict=True)]
    region = np.ravel_multi_index(boxes, cuts)
    return [np.flatnonzero(region == number) for number in np.unique(region)]
