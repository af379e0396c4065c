"""The stock discoverer: STRidge on a sample of a reconstruction's points."""

import numpy as np
from pydantic import Field

from bench_core.regression.thresholding import HELD_OUT, search
from bench_core.spec.capabilities import ANY_RECONSTRUCTION
from bench_core.spec.design_matrix import DesignMatrix
from bench_core.spec.fronts import Candidate, choose_on_fronts
from bench_core.spec.parts import Discoverer
from bench_core.spec.problem import Context, Problem
from bench_core.spec.results import Discovery, Reconstruction


class Stridge(Discoverer):
    """Regresses each field's time derivative on the library's terms. Known terms are never dropped."""

    kappa: float | None = Field(None, ge=0, description="The price of a term; by Pareto analysis if not given")
    ridge: float | None = Field(None, ge=0, description="The ridge strength on unit columns; searched if not given")
    rows: float = Field(0.1, gt=0, le=1, description="The share of the reconstruction's points that become rows")
    min_rows: int = Field(20_000, ge=1, description="The fewest rows, if there are that many points")
    max_rows: int = Field(1_000_000, ge=10, description="The most rows")

    handles_gaps = True
    capabilities = ANY_RECONSTRUCTION

    def discover(self, problem: Problem, reconstruction: Reconstruction, context: Context) -> Discovery:
        matrix = DesignMatrix(problem, reconstruction, context.rng(), self.rows, self.min_rows, self.max_rows)
        held_out, training = map(matrix.triangle, np.split(np.arange(len(matrix)), [int(HELD_OUT * len(matrix))]))
        candidates = {}
        for field in problem.fields:
            own, terms = matrix.columns(field), matrix.library[field]
            fits, errors = search(training[:, own], held_out[:, own], matrix.known(field), self.ridge)
            candidates[field] = [
                Candidate({terms[i]: fit[i] for i in np.flatnonzero(fit)}, error)
                for fit, error in zip(fits, errors, strict=True)
            ]
        return choose_on_fronts(problem, candidates, context, self.kappa)
