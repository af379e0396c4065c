"""The stock discoverer `subsets`: the best subset of each size, judged on held-out regions of space and time."""

import numpy as np
from pydantic import Field

from bench_core.equations.equation import Equation
from bench_core.regression.least_squares import solve_scaled
from bench_core.regression.pareto import front_members, pareto_choice
from bench_core.regression.subsets import best_subsets
from bench_core.spec.capabilities import POINTWISE
from bench_core.spec.design_matrix import DesignMatrix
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
    capabilities = POINTWISE

    def discover(self, problem: Problem, reconstruction: Reconstruction, context: Context) -> Discovery:
        matrix = DesignMatrix(problem, reconstruction, context.rng(), 1, 1, self.max_rows)
        triangles = map(matrix.triangle, _regions(matrix.points))
        grams = np.array([triangle.T @ triangle for triangle in triangles])
        coefficients, pareto = {}, {}
        for field in problem.fields:
            own, known = grams[:, matrix.columns(field)][:, :, matrix.columns(field)], matrix.known(field)
            total = own.sum(axis=0)
            found = best_subsets(total[:-1, :-1], total[:-1, -1], required=known, most=max(self.most_terms, len(known)))
            # Best first, so that the best of the largest sets the price of a term.
            errors, subsets = zip(
                *sorted((held_out_error(own, subset), subset) for subset in map(sorted, found)), strict=True
            )
            sizes = [len(subset) for subset in subsets]
            choice = pareto_choice(sizes, errors, self.kappa)
            chosen, front = subsets[choice.winner], [subsets[index] for index in front_members(choice, sizes, errors)]
            values = solve_scaled(total[np.ix_(chosen, chosen)], total[chosen, -1])
            coefficients[field] = {matrix.library[field][i]: value for i, value in zip(chosen, values, strict=True)}
            pareto[field] = choice.to_dict() | {"supports": matrix.names(field, front)}
        return Discovery(Equation(coefficients), details={"pareto": pareto})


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


def _regions(points: np.ndarray) -> list[np.ndarray]:
    """The rows in each box of a lattice over the points (axis, row)."""
    cuts = _REGIONS[len(points) - 1]
    boxes = [(index - index.min()) * count // (np.ptp(index) + 1) for index, count in zip(points, cuts, strict=True)]
    region = np.ravel_multi_index(boxes, cuts)
    return [np.flatnonzero(region == number) for number in np.unique(region)]
