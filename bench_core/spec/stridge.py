"""The stock discoverer: STRidge on a sample of a reconstruction's points."""

from collections.abc import Iterator
from math import prod

import numpy as np
from pydantic import Field

from bench_core.equations.equation import Equation
from bench_core.equations.factors import Coordinate, Derivative, Variable
from bench_core.equations.terms import Term
from bench_core.errors import Skip
from bench_core.regression.thresholding import HELD_OUT, compress, search
from bench_core.spec.capabilities import POINTWISE
from bench_core.spec.parts import Discoverer
from bench_core.spec.problem import Context, Problem
from bench_core.spec.results import Discovery, Points, Reconstruction

_BLOCK = 2048
"""Rows that are formed at once. They are folded into a triangle, so memory does not grow with their number."""


class Stridge(Discoverer):
    """Regresses each field's time derivative on the library's terms. Known terms are never dropped."""

    kappa: float | None = Field(None, ge=0, description="The price of a term; by Pareto analysis if not given")
    ridge: float | None = Field(None, ge=0, description="The ridge strength on unit columns; searched if not given")
    rows: float = Field(0.1, gt=0, le=1, description="The share of the reconstruction's points that become rows")
    min_rows: int = Field(20_000, ge=1, description="The fewest rows, if there are that many points")
    max_rows: int = Field(1_000_000, ge=10, description="The most rows")

    handles_gaps = True
    capabilities = POINTWISE

    def discover(self, problem: Problem, reconstruction: Reconstruction, context: Context) -> Discovery:
        library = problem.library.including(problem.known)
        terms = library.all_terms
        rates = [Derivative(field, "t") for field in problem.fields]
        points = self._sample(reconstruction, context.rng())
        needed = dict.fromkeys([*(variable for term in terms for variable in term.variables), *rates])
        values = {variable: _values(reconstruction, variable, points) for variable in needed}
        with np.errstate(all="ignore"):  # A function may be undefined at some points, which then give no row.
            functions = [term.evaluate(values.__getitem__) for term in terms if "functions" in term.kinds]

        usable = np.flatnonzero(np.logical_and.reduce([np.isfinite(c) for c in [*values.values(), *functions]]))
        if len(usable) < (fewest := max(2 * len(terms), 10)):
            raise Skip(f"only {len(usable)} points have all their derivatives; {len(terms)} terms need {fewest}")

        def blocks(rows: np.ndarray) -> Iterator[np.ndarray]:
            for part in np.array_split(rows, -(-len(rows) // _BLOCK)):
                at = {factor: column[part] for factor, column in values.items()}
                columns = [term.evaluate(at.__getitem__) for term in terms] + [at[rate] for rate in rates]
                yield np.array(np.broadcast_arrays(*columns)).T

        held_out, training = (compress(blocks(rows)) for rows in np.split(usable, [int(HELD_OUT * len(usable))]))
        coefficients: dict[str, dict[Term, float]] = {}
        pareto = {}
        for number, field in enumerate(problem.fields):
            own = [*map(terms.index, library[field]), len(terms) + number]
            protected = [library[field].index(term) for term in problem.known.get(field, ())]
            fit = search(training[:, own], held_out[:, own], protected, self.kappa, self.ridge)
            coefficients[field] = dict(zip(library[field], fit.coefficients, strict=True))
            pareto[field] = fit.pareto.to_dict()
        return Discovery(Equation(coefficients), details={"pareto": pareto})

    def _sample(self, reconstruction: Reconstruction, rng: np.random.Generator) -> Points:
        """Distinct points inside the margin, in random order."""
        fields, (frames, edge) = reconstruction.fields, reconstruction.margin
        margins = [frames] + [0 if periodic else edge for periodic in fields.grid.periodic_axes]
        shape = [n - 2 * margin for n, margin in zip((len(fields.t), *fields.grid.shape), margins, strict=True)]
        if min(shape) < 1:
            raise Skip(f"no point is left inside a margin of {frames} frames and {max(margins[1:])} grid points")
        total = prod(shape)
        count = min(max(round(self.rows * total), self.min_rows), self.max_rows, total)
        inside = np.unravel_index(rng.choice(total, count, replace=False), shape)
        return tuple(index + margin for index, margin in zip(inside, margins, strict=True))


def _values(reconstruction: Reconstruction, variable: Variable, points: Points) -> np.ndarray:
    if isinstance(variable, Coordinate):
        fields = reconstruction.fields
        axis = ("t", *fields.grid.axes).index(variable.name)
        return np.asarray((fields.t, *fields.grid.coordinates)[axis][points[axis]], float)
    assert isinstance(variable, Derivative), "inputs are not among its capabilities"
    return np.asarray(reconstruction.derivative(variable, points), float)
