"""Turns an equation's terms into the products that kernels evaluate, and makes the arrays that those read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bench_core.domain.fields import Fields
from bench_core.domain.stencils import differentiate, stencil
from bench_core.domain.weights import central_weights
from bench_core.equations.factors import (
    Coordinate,
    Derivative,
    Factor,
    Function,
    Input,
    Parameter,
    Polynomial,
    Power,
    evaluate,
    variables,
)
from bench_core.equations.parsing import spatial_operator
from bench_core.errors import InputError
from bench_core.rollout.compiler import kernel_address
from bench_core.rollout.layout import Layout, aligned_zeros
from bench_core.rollout.monomials import RateTerm, as_monomial
from bench_core.rollout.splines import spline_coefficients
from bench_core.rollout.symbols import Given, KernelSpec, Plane, Product, Scalar, Spline, State, Time, in_order, renamed

_WEIGHT_DIGITS = 13
"""Stencil weights are rounded to these, so that grids which differ by rounding alone share compiled code."""

Stencil = Mapping[tuple[int, ...], Any]
"""Weights by their offset along each axis. Beside a mask, each is an array over the grid."""


@dataclass(frozen=True, eq=False)
class Program:
    """Some terms as kernels know them."""

    spec: KernelSpec
    given: tuple[Given, ...]
    _kernels: dict[str, int]

    def kernel(self, kind: str) -> int:
        """The entry point of its `forward`, `tangent`, `adjoint` or `source` kernel."""
        if kind not in self._kernels:
            self._kernels[kind] = kernel_address(kind, self.spec)
        return self._kernels[kind]


def stencil_radius(operators: Sequence[str], spacing: Sequence[float], accuracy: int) -> int:
    offsets = (offset for name in operators for offset in stencil(Derivative("", name), spacing, accuracy))
    return max((abs(shift) for offset in offsets for shift in offset), default=0)


class Lowering:
    """For one layout. `rows` names the rows of the state: the fields, and then the velocities."""

    def __init__(
        self,
        layout: Layout,
        rows: Sequence[Derivative],
        operators: Sequence[str],
        accuracy: int,
        inputs: Fields | None,
        dtype: np.dtype,
    ) -> None:
        self._layout, self._rows, self._accuracy, self._inputs, self._dtype = layout, rows, accuracy, inputs, dtype
        self.stencils = {name: self._stencil(name) for name in ("", *operators)}
        # Weights that vary are planes of their own, and each multiplies a stencil that only shifts.
        shifts = {at: {at: 1.0} for own in self.stencils.values() for at in own}
        compiled: Mapping[Any, Stencil] = shifts if layout.grid.mask else self.stencils
        self._numbers = {key: number for number, key in enumerate(compiled)}
        self._taps = tuple(
            tuple((int(np.dot(at, layout.strides)), float(f"{w:.{_WEIGHT_DIGITS}g}")) for at, w in own.items())
            for own in compiled.values()
        )
        self._arrays: dict[Given, np.ndarray] = {}
        self._terms: dict[RateTerm, tuple[int, Product]] = {}
        self._programs: dict[tuple[tuple[int, Product], ...], Program] = {}

    @property
    def stencil_count(self) -> int:
        return len(self._taps)

    def _stencil(self, operator: str) -> Stencil:
        grid, derivative = self._layout.grid, Derivative("", operator)
        if not (grid.mask and operator):
            return stencil(derivative, grid.spacing, self._accuracy)
        taps: dict[tuple[int, ...], Any] = {}
        for orders in derivative.orders(grid.ndim):
            if np.count_nonzero(orders) > 1:
                raise InputError(f"beside a mask a rollout takes no mixed derivative, such as {operator}")
            axis, order = int(np.argmax(orders)), max(orders)
            weights = np.array(central_weights(order, self._accuracy)) / grid.spacing[axis] ** order
            for shift, plane in grid.mask.taps(weights.tolist(), axis, grid.sides[axis]).items():
                at = tuple(shift * (other == axis) for other in range(grid.ndim))
                taps[at] = taps.get(at, 0) + plane
        return taps

    def term(self, term: RateTerm) -> tuple[int, Product]:
        """The row whose rate holds a term, and its product."""
        owner, factors = monomial = as_monomial(term)
        if monomial not in self._terms:
            velocity = Derivative(owner, "t")
            row = self.row(velocity if velocity in self._rows else Derivative(owner))
            self._terms[monomial] = row, self._product(factors)
        return self._terms[monomial]

    def row(self, variable: Derivative) -> int:
        """That of the state which a variable is, or is a spatial derivative of."""
        if Derivative(variable.field) not in self._rows:
            measured = ", ".join(row.field for row in self._rows if not row.operator)
            raise InputError(f"a term names the field {variable.field}, but those measured are {measured}")
        if "t" in variable.operator and variable not in self._rows:
            raise InputError(f"{variable} is a time derivative, and no field's velocity; see `second_order`")
        return self._rows.index(variable if "t" in variable.operator else Derivative(variable.field))

    def operator(self, variable: Derivative) -> str:
        """The variable's key in `stencils`."""
        if variable.operator in ("", "t"):
            return ""
        if (operator := spatial_operator(variable.operator, self._layout.grid.ndim)) not in self.stencils:
            declared = ", ".join(list(self.stencils)[1:]) or "none"
            raise InputError(
                f"a term uses the operator {operator}, which this rollout did not declare; it has {declared}"
            )
        return operator

    def program(self, terms: tuple[tuple[int, Product], ...]) -> Program:
        if terms not in self._programs:
            symbols = KernelSpec(terms, (), 0, False).symbols
            given = tuple(symbol for symbol in symbols if isinstance(symbol, Given))
            used = {0, *(symbol.stencil for symbol in symbols if isinstance(symbol, State))}
            stencils = tuple(taps * (number in used) for number, taps in enumerate(self._taps))
            # Terms that differ only in what they are given share their code.
            numbered = {symbol: type(symbol)(f"{number:04}") for number, symbol in enumerate(given)}
            anonymous = tuple((row, renamed(product, numbered)) for row, product in terms)
            spec = KernelSpec(anonymous, stencils, self._layout.rows, self._dtype.itemsize == 8)
            self._programs[terms] = Program(spec, given, {})
        return self._programs[terms]

    def arrays(self, program: Program, parameters: Mapping[str, float]) -> list[np.ndarray]:
        """What its kernels read besides the state, in their order."""
        for symbol in program.given:
            if isinstance(symbol, Scalar) and symbol.name not in parameters:
                raise InputError(f"a term holds the parameter {symbol.name}, whose value is not given")
        return [
            np.array([parameters[symbol.name]], self._dtype) if isinstance(symbol, Scalar) else self._arrays[symbol]
            for symbol in program.given
        ]

    def _product(self, factors: Sequence[Factor]) -> Product:
        return in_order(tuple(map(self._factor, factors)))

    def _factor(self, factor: Factor) -> Any:
        inner = set(variables([factor]))
        if not any(isinstance(variable, Derivative | Parameter) for variable in inner):
            if any(isinstance(variable, Input) for variable in inner):
                return self._driven(factor)
            if Coordinate("t") not in inner:
                return self._stored(Plane(str(factor)), self._evaluated(factor, np.zeros(1)))
        match factor:
            case Derivative():
                return self._derivative(factor)
            case Parameter():
                return Scalar(factor.name)
            case Function() | Power():
                argument = Polynomial(tuple((self._product(own), c) for own, c in factor.argument.summands))
                return (
                    Power(argument, factor.exponent) if isinstance(factor, Power) else Function(factor.name, argument)
                )
        return Time()

    def _derivative(self, variable: Derivative) -> Any:
        row, operator = self.row(variable), self.operator(variable)
        if not (operator and self._layout.grid.mask):
            return State(self._numbers[operator] if operator else 0, row)
        summands: list[tuple[Product, float]] = [
            ((State(self._numbers[at], row), self._stored(Plane(f"{operator} at {at}"), weights[None])), 1.0)
            for at, weights in self.stencils[operator].items()
        ]
        return Power(Polynomial(tuple(summands)), 1.0)

    def _driven(self, factor: Factor) -> Given:
        given = self._inputs.names if self._inputs else ()
        for name in {variable.field for variable in variables([factor]) if isinstance(variable, Input)} - set(given):
            raise InputError(f"a term holds the input {name}, whose values are not given")
        assert self._inputs is not None
        return self._stored(Spline(str(factor)), self._evaluated(factor, self._inputs.t))

    def _evaluated(self, factor: Factor, t: np.ndarray) -> np.ndarray:
        """A factor without fields, as (t, *grid.shape)."""
        grid, inputs = self._layout.grid, self._inputs
        mesh = dict(zip(("t", *grid.axes), np.ix_(t, *grid.coordinates), strict=True))

        def value_of(variable: Input | Coordinate) -> np.ndarray:
            if isinstance(variable, Coordinate):
                if variable.name not in mesh:
                    raise InputError(f"a term holds {variable}, which a domain in {grid.ndim}D lacks")
                return mesh[variable.name]
            assert inputs is not None
            own = Fields(t, inputs.grid, (variable.field,), np.nan_to_num(inputs[variable.field][:, None]))
            values = own.resampled(t, grid).values[:, 0]
            return differentiate(values, variable, grid, self._accuracy) if variable.operator else values

        with np.errstate(all="ignore"):
            values = np.where(self._layout.evolving, evaluate([factor], value_of), np.zeros((len(t), *grid.shape)))
        if not np.isfinite(values).all():
            raise InputError(f"{factor} is not finite everywhere on the grid")
        return values

    def _stored(self, symbol: Given, values: np.ndarray) -> Given:
        if symbol not in self._arrays:
            if isinstance(symbol, Spline) and self._inputs:
                values = spline_coefficients(self._inputs.t, values)
            planes = aligned_zeros(len(values), self._layout.plane, self._dtype)
            planes[:, self._layout.cells[0]] = values
            self._arrays.setdefault(symbol, planes)  # Another thread may be reading its own already.
        return symbol
