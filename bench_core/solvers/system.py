"""An equation on a domain as ordinary differential equations: what every reference solver integrates."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from bench_core.domain.boundaries import Condition, Extrapolated, Fixed, FromData, Periodic, Sides
from bench_core.domain.fields import Fields
from bench_core.domain.grid import Grid
from bench_core.domain.stencils import differentiate
from bench_core.equations.equation import Equation
from bench_core.equations.factors import Coordinate, Derivative, Input, Variable
from bench_core.equations.terms import Term
from bench_core.errors import InputError


class FirstOrderSystem:
    """y' = F(t, y), where u_tt = f is written as the pair u' = w, w' = f.

    A state y is (row, *grid.shape). Its rows are the fields, and then the velocity of each second-order field.
    """

    def __init__(self, equation: Equation, grid: Grid, inputs: Fields | None = None) -> None:
        self.grid, self.fields = grid, equation.fields
        moving = [field for field in equation.fields if equation.time_order[field] == 2]
        self.rows = (*map(Derivative, equation.fields), *(Derivative(field, "t") for field in moving))
        self.terms = {
            (self.row(Derivative(field, "t" * (field in moving))), term): coefficient
            for (field, term), coefficient in equation.flat.items()
        } | {(self.row(Derivative(field)), Term(others=(Derivative(field, "t"),))): 1.0 for field in moving}
        """The coefficient of each term in each row's rate."""
        self.variables = tuple(dict.fromkeys(variable for _, term in self.terms for variable in term.variables))
        for variable in self.variables:
            if isinstance(variable, Coordinate) and variable.name not in ("t", *grid.axes):
                raise InputError(f"the equation holds {variable}, which a domain in {grid.ndim}D lacks")
            if isinstance(variable, Derivative) and variable.field not in equation.fields:
                raise InputError(f"the equation holds {variable}, but its fields are {', '.join(equation.fields)}")
        self._inputs = {name: _in_time(name, inputs, grid) for name in equation.inputs}
        self._sides = {name: self._continuation(name) for name in (*self.fields, *self._inputs)}
        self._mesh = dict(zip(grid.axes, np.ix_(*grid.coordinates), strict=True))
        self.held = ~grid.inside | edge_layers(grid, [[side.prescribes for side in sides] for sides in grid.sides])
        """The grid points that do not follow the equation: those masked, and edges whose values are prescribed."""
        if self.held.all():
            raise InputError("every point of the domain is masked or lies on a prescribed edge")

    def row(self, variable: Derivative) -> int:
        """The row of the state that a variable is, or is a spatial derivative of."""
        return self.rows.index(variable if variable.operator == "t" else Derivative(variable.field))

    def values(self, t: float, state: np.ndarray, accuracy: int = 4) -> Callable[[Variable], np.ndarray]:
        """Gives each variable on the grid, by central differences."""

        @cache
        def value_of(variable: Variable) -> np.ndarray:
            if isinstance(variable, Coordinate):
                return np.asarray(t) if variable.name == "t" else self._mesh[variable.name]
            values = self._inputs[variable.field](t) if isinstance(variable, Input) else state[self.row(variable)]
            if variable.operator in ("", "t"):
                return values
            return differentiate(values, variable, self.grid, accuracy, self._sides[variable.field])

        return value_of

    def highest_orders(self, field: str) -> list[int]:
        """Along each axis, the highest derivative of a field that any term holds."""
        own = [v for v in self.variables if isinstance(v, Derivative) and v.field == field]
        orders = [order for variable in own for order in variable.orders(self.grid.ndim)]
        return list(np.max([(0,) * self.grid.ndim, *orders], axis=0))

    def _continuation(self, name: str) -> list[Sides]:
        """How the stencils of a field or an input reach past each side.

        Reflection about a prescribed edge says that u_xx is zero there. An equation of higher order needs such a second
        condition. For any other it would be false, and cost two orders of accuracy, so the values are extrapolated.
        An input obeys no wall. With a mask, there may be nothing to extrapolate from.
        """

        def chosen(side: Condition, order: int) -> Condition:
            if self.grid.mask or isinstance(side, Periodic):
                return side
            unknown = name in self._inputs or isinstance(side, FromData) or (isinstance(side, Fixed) and order <= 2)
            return Extrapolated() if unknown else side

        axes = zip(self.grid.sides, self.highest_orders(name), strict=True)
        return [(chosen(lower, order), chosen(upper, order)) for (lower, upper), order in axes]

    def terms_rate(self, value_of: Callable[[Variable], np.ndarray]) -> np.ndarray:
        """The sum of each row's terms, at every point."""
        rate = np.zeros((len(self.rows), *self.grid.shape))
        for (row, term), coefficient in self.terms.items():
            rate[row] += coefficient * term.evaluate(value_of)
        return rate

    def rate(self, t: float, state: np.ndarray) -> np.ndarray:
        """F(t, y) at fourth order in space. It is zero at the `held` points."""
        rate = self.terms_rate(self.values(t, state))
        np.copyto(rate, 0, where=self.held)
        return rate

    def as_fields(self, t: np.ndarray, states: np.ndarray) -> Fields:
        """States (t, row, *grid.shape) without their velocities, and with NaN under the mask."""
        values = states[:, : len(self.fields)]
        return Fields(
            t, self.grid, self.fields, np.where(self.grid.inside, values, np.nan) if self.grid.mask else values
        )


def edge_layers(grid: Grid, depths: Sequence[Sequence[int]]) -> np.ndarray:
    """True within the given number of points of each axis's lower and upper end."""
    interior = np.zeros(grid.shape, bool)
    interior[tuple(slice(int(lower), n - int(upper)) for n, (lower, upper) in zip(grid.shape, depths, strict=True))] = (
        True
    )
    return ~interior


def _in_time(name: str, inputs: Fields | None, grid: Grid) -> Callable[[float], np.ndarray]:
    if inputs is None or name not in inputs.names:
        raise InputError(f"the equation is driven by the input {name}, whose values are not given")
    own = Fields(inputs.t, inputs.grid, (name,), inputs[name][:, None])
    if not np.isfinite(own[name][:, inputs.grid.inside]).all():
        raise InputError(f"the input {name} has missing or infinite values")
    filled = Fields(own.t, own.grid, own.names, np.nan_to_num(own.values))
    return through_frames(inputs.t, filled.resampled(inputs.t, grid)[name])


def through_frames(t: np.ndarray, values: np.ndarray) -> Callable[[float], np.ndarray]:
    """The cubic spline through `values` (t, ...). Before the first frame and after the last it is constant."""
    if len(t) == 1 or not values.size:
        return lambda time: values[0]
    from scipy.interpolate import make_interp_spline

    spline = make_interp_spline(t, values, k=min(3, len(t) - 1))
    return lambda time: spline(np.clip(time, t[0], t[-1]))
