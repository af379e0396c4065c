"""The rows of a pointwise regression: the terms and the time derivatives at a sample of a reconstruction's points."""

from collections.abc import Iterator
from dataclasses import replace
from math import prod

import numpy as np

from bench_core.domain.fields import Fields
from bench_core.equations.factors import Coordinate, Derivative, Input, Variable
from bench_core.equations.terms import Term
from bench_core.errors import Skip
from bench_core.regression.thresholding import compress
from bench_core.spec.problem import Problem
from bench_core.spec.results import Points, Reconstruction

_BLOCK = 2048
"""Rows that are formed at once. They are folded into a triangle, so memory does not grow with their number."""


class DesignMatrix:
    """Θ = [terms, rates] as (row, column), at distinct random points inside the reconstruction's margin.

    It takes the share `share` of those points, but from `least` to `most` of them, and drops rows that are not finite.
    """

    def __init__(
        self,
        problem: Problem,
        reconstruction: Reconstruction,
        rng: np.random.Generator,
        share: float,
        least: int,
        most: int,
    ) -> None:
        self.library, self._problem = problem.library.including(problem.known), problem
        self._terms = self.library.all_terms
        self._rates = [Derivative(field, "t" * problem.time_order.get(field, 1)) for field in problem.fields]
        needed = dict.fromkeys([*(variable for term in self._terms for variable in term.variables), *self._rates])
        runs = list(zip(problem.each_run(), [reconstruction, *reconstruction.other_runs], strict=False))
        samples = [_sample(own, rng, share, -(-least // len(runs)), -(-most // len(runs))) for _, own in runs]
        parts = [(own, asked.runs[0].inputs, at) for (asked, own), at in zip(runs, samples, strict=True)]
        values = {variable: np.concatenate([_values(variable, *part) for part in parts]) for variable in needed}
        points = np.hstack(samples)
        with np.errstate(all="ignore"):  # A function may be undefined at some points.
            functions = [term.evaluate(values.__getitem__) for term in self._terms if "functions" in term.kinds]
        usable = np.flatnonzero(np.logical_and.reduce([np.isfinite(c) for c in [*values.values(), *functions]]))
        usable = rng.permutation(usable) if len(runs) > 1 else usable  # The first rows are held out.
        if len(usable) < (fewest := max(2 * len(self._terms), 10)):
            raise Skip(f"only {len(usable)} points have all their derivatives; {len(self._terms)} terms need {fewest}")
        self._values = {variable: column[usable] for variable, column in values.items()}
        self.points = points[:, usable]
        """(axis, row): each row's indices along time and the space axes."""

    def __len__(self) -> int:
        return self.points.shape[1]

    def values(self, term: Term) -> np.ndarray:
        """(row,): any term in the variables of the library's terms."""
        return np.broadcast_to(term.evaluate(self._values.__getitem__), len(self))

    def rate(self, field: str) -> np.ndarray:
        """(row,): the left side of a field's equation."""
        return self._values[self._rates[self._problem.fields.index(field)]]

    def triangle(self, rows: np.ndarray) -> np.ndarray:
        """R of Θ[rows] = QR, which gives every combination of columns the same norm as those rows do."""

        def blocks() -> Iterator[np.ndarray]:
            for part in np.array_split(rows, -(-len(rows) // _BLOCK)):
                at = {variable: column[part] for variable, column in self._values.items()}
                columns = [term.evaluate(at.__getitem__) for term in self._terms] + [at[rate] for rate in self._rates]
                yield np.array(np.broadcast_arrays(*columns)).T

        return compress(blocks())

    def columns(self, field: str) -> list[int]:
        """Those of a field's candidate terms, in the library's order, and last that of its rate."""
        return [*map(self._terms.index, self.library[field]), len(self._terms) + self._problem.fields.index(field)]

    def known(self, field: str) -> list[int]:
        """Where the field's known terms stand among its `columns`."""
        return [self.library[field].index(term) for term in self._problem.known.get(field, ())]


def _sample(reconstruction: Reconstruction, rng: np.random.Generator, share: float, least: int, most: int) -> Points:
    fields, (frames, edge) = reconstruction.fields, reconstruction.margin
    margins = [frames] + [0 if periodic else edge for periodic in fields.grid.periodic_axes]
    shape = [n - 2 * margin for n, margin in zip((len(fields.t), *fields.grid.shape), margins, strict=True)]
    if min(shape) < 1:
        raise Skip(f"no point is left inside a margin of {frames} frames and {max(margins[1:])} grid points")
    total = prod(shape)
    inside = np.unravel_index(
        rng.choice(total, min(max(round(share * total), least), most, total), replace=False), shape
    )
    return tuple(index + margin for index, margin in zip(inside, margins, strict=True))


def _values(variable: Variable, reconstruction: Reconstruction, inputs: Fields | None, points: Points) -> np.ndarray:
    fields = reconstruction.fields
    if isinstance(variable, Input) and inputs:
        given = Reconstruction(inputs.resampled(fields.t, replace(fields.grid, mask=None)))
        return given.derivative(Derivative(variable.field, variable.operator), points)
    if isinstance(variable, Coordinate):
        axis = ("t", *fields.grid.axes).index(variable.name)
        return np.asarray((fields.t, *fields.grid.coordinates)[axis][points[axis]], float)
    assert isinstance(variable, Derivative), f"the problem gives no values of {variable}"
    return np.asarray(reconstruction.derivative(variable, points), float)
