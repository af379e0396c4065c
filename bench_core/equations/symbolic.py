"""Equations as SymPy expressions. SymPy is slow to import, so only what needs them imports this module."""

from collections.abc import Iterable, Sequence

import sympy

from bench_core.equations.equation import Equation
from bench_core.equations.factors import Coordinate, Factor, Function, Polynomial, Power


def right_sides(equation: Equation, axes: Sequence[str]) -> dict[str, sympy.Expr]:
    """By field. Fields and inputs are functions of the symbol t and of one symbol for each of `axes`."""
    t, *space = map(sympy.Symbol, ("t", *axes))

    def product(factors: Iterable[Factor]) -> sympy.Expr:
        return sympy.Mul(*map(value_of, factors))

    def total(polynomial: Polynomial) -> sympy.Expr:
        return sympy.Add(*(_number(value) * product(factors) for factors, value in polynomial.summands))

    def value_of(factor: Factor) -> sympy.Expr:
        match factor:
            case Coordinate():
                return sympy.Symbol(factor.name)
            case Function():
                return getattr(sympy, "Abs" if factor.name == "abs" else factor.name)(total(factor.argument))
            case Power():
                return total(factor.argument) ** _number(factor.exponent)
        function = sympy.Function(factor.field)(t, *space)
        if factor.operator == "t":
            return function.diff(t)
        return sympy.Add(*(function.diff(*zip(space, orders, strict=True)) for orders in factor.orders(len(space))))

    return {
        field: sympy.Add(*(sympy.Mul(value, product(term.factors)) for term, value in terms.items()))
        for field, terms in equation.coefficients.items()
    }


def _number(value: float) -> sympy.Number:
    return sympy.Integer(int(value)) if value % 1 == 0 else sympy.Float(value)
