"""An equation with its coefficients frozen at some measured states, as in von Neumann's analysis."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import product as tuples

import numpy as np

from bench_core.domain.fields import Fields
from bench_core.domain.stencils import differentiate
from bench_core.equations.calculus import partial_derivative
from bench_core.equations.factors import Coordinate, Derivative, Parameter, Product, Variable, evaluate, variables

_FRAMES, _POINTS = 12, 300
"""With each field's extremes, enough states to find a polynomial's peak, and few enough to do so for every rollout."""
_SHORT_WAVES = (30, 480)
"""In multiples of the grid's highest wavenumber. Both lie far beyond any band that a well-posed equation amplifies."""
_BARELY_SEEN, _EXPLOSIVE = (0.35, 0.7), 8
"""Growth that rises so between these waves, and by e to this power over the record, is ended only by a term that the
grid cannot resolve."""
_UNBOUNDED, _ROUNDING = 2.0, 1e-7
"""Growth is unbounded if it rises so much between those, and exceeds this share of the fastest rate."""
_ILL_POSED_SHARE, _FAINT = 0.1, 0.05
"""An equation is ill-posed if that holds at so many states. Those where its fastest rate is under this share of the
greatest do not count: noise takes a degenerate diffusivity below zero."""

Summand = tuple[str, Product, float]
"""(the field whose rate holds it, its factors, its coefficient)."""


class LocalStates:
    """A sample of the points of smooth fields: one set of fields for each run, and its inputs."""

    def __init__(self, runs: Sequence[Fields], inputs: Sequence[Fields | None] = (), points: int = _POINTS) -> None:
        self._runs = list(zip(runs, inputs or [None] * len(runs), strict=True))
        self._samples, rng = [], np.random.default_rng(0)
        for fields in runs:
            flat = fields.values.swapaxes(0, 1).reshape(len(fields.names), -1)
            extremes = np.unravel_index([*np.nanargmin(flat, 1), *np.nanargmax(flat, 1)], fields.values[:, 0].shape)
            count, inside = points // len(runs) + 1, np.argwhere(fields.grid.inside)
            some = np.linspace(0, len(fields.t) - 1, _FRAMES).astype(int)
            frames, at = np.unique(np.r_[extremes[0], rng.choice(some, count)], return_inverse=True)
            self._samples.append((frames, (at, *np.hstack([extremes[1:], rng.choice(inside, count).T]))))
        self._values: dict[Variable, np.ndarray] = {}
        self._slopes: dict[Product, dict[Derivative, np.ndarray]] = {}

    def value(self, variable: Variable) -> np.ndarray:
        """As (state,)."""
        if variable not in self._values:
            pairs = zip(self._runs, self._samples, strict=True)
            self._values[variable] = np.concatenate([_sampled(variable, *run, *sample) for run, sample in pairs])
        return self._values[variable]

    def evaluate(self, product: Product, parameters: Mapping[str, float] | None = None) -> np.ndarray:
        """A product at the states, with zero where it is not finite."""

        def value_of(variable: Variable) -> np.ndarray:
            return (
                np.asarray((parameters or {})[variable.name], float)
                if isinstance(variable, Parameter)
                else self.value(variable)
            )

        with np.errstate(all="ignore"):
            return np.nan_to_num(evaluate(product, value_of) + 0 * self.value(Coordinate("t")), posinf=0, neginf=0)

    def frozen(
        self, summands: Iterable[Summand], parameters: Mapping[str, float] | None = None
    ) -> dict[tuple[str, Derivative], np.ndarray]:
        """The slope of each field's rate by each field, derivative and velocity that it holds, as (state,)."""
        total: dict[tuple[str, Derivative], np.ndarray] = defaultdict(lambda: np.zeros(()))
        for owner, product, coefficient in summands:
            if parameters or product not in self._slopes:
                self._slopes[product] = {
                    v: np.sum([c * self.evaluate(p, parameters) for p, c in partial_derivative(product, v).items()], 0)
                    for v in dict.fromkeys(variables(product))
                    if isinstance(v, Derivative)
                }
            for variable, slope in self._slopes[product].items():
                total[owner, variable] = total[owner, variable] + coefficient * slope
        return dict(total)

    def is_ill_posed(
        self,
        summands: Iterable[Summand],
        second_order: Sequence[str] = (),
        parameters: Mapping[str, float] | None = None,
    ) -> bool:
        """Whether ever shorter waves grow ever faster, as under a negative diffusivity (Hadamard's condition).

        That also holds if they do so for as far as the grid shows them.
        """
        fields, slopes = self._runs[0][0], self.frozen(summands, parameters)
        rows = [*map(Derivative, fields.names), *(Derivative(name, "t") for name in second_order)]
        directions = np.array([d for d in tuples((0, 1, -1), repeat=fields.grid.ndim) if d > (0,) * len(d)])
        waves = np.multiply.outer([*_SHORT_WAVES, *_BARELY_SEEN], 1j * np.pi * directions / min(fields.grid.spacing))
        symbols = np.zeros((*waves.shape[:2], len(self.value(Coordinate("t"))), len(rows), len(rows)), complex)
        for name in second_order:
            symbols[..., rows.index(Derivative(name)), rows.index(Derivative(name, "t"))] = 1
        for (owner, read), slope in slopes.items():
            factor = np.sum([np.prod(waves**orders, -1) for orders in read.orders(fields.grid.ndim)], axis=0)
            row = rows.index(Derivative(owner, "t" * (owner in second_order)))
            symbols[..., row, rows.index(read if read in rows else Derivative(read.field))] += factor[..., None] * slope
        rates = symbols[..., 0] if len(rows) == 1 else np.linalg.eigvals(symbols)
        (slower, faster, seen, barely), fastest = rates.real.max(-1), np.abs(rates[1]).max(-1)
        unbounded = (faster > _UNBOUNDED * np.abs(slower)) & (faster > _ROUNDING * fastest)
        unbounded |= (barely > _UNBOUNDED**0.75 * np.abs(seen)) & (barely * np.ptp(fields.t) > _EXPLOSIVE)
        return bool((unbounded & (fastest > _FAINT * fastest.max())).any(axis=0).mean() > _ILL_POSED_SHARE)


def _sampled(
    variable: Variable, fields: Fields, inputs: Fields | None, frames: np.ndarray, at: tuple[np.ndarray, ...]
) -> np.ndarray:
    grid = fields.grid
    if isinstance(variable, Coordinate):
        axis = ("t", *grid.axes).index(variable.name)
        return np.asarray((fields.t[frames], *grid.coordinates)[axis][at[axis]], float)
    if isinstance(variable, Derivative):
        if "t" in variable.operator:
            series = fields[variable.field].reshape(len(fields.t), -1)[:, np.ravel_multi_index(at[1:], grid.shape)]
            for _ in variable.operator:
                series = np.gradient(series, fields.t, axis=0)
            return np.asarray(series[frames[at[0]], np.arange(len(at[0]))])
        values = fields[variable.field][frames]
    else:
        assert inputs is not None
        values = replace(inputs, values=np.nan_to_num(inputs.values)).resampled(fields.t[frames], grid)[variable.field]
    return np.asarray((differentiate(values, variable, grid) if variable.operator else values)[at], float)
