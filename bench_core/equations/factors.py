"""The factors that terms multiply: variables, and functions of polynomials in those.

A variable is a field or one of its derivatives, a measured input, a coordinate or a parameter. Arguments are kept
multiplied out and sorted, so that two spellings of one factor are equal.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bench_core.errors import InputError

AXES = "xyz"
"""The names of the space axes."""

FUNCTIONS: Mapping[str, Callable[[Any], Any]] = {
    name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "log", "sqrt", "abs")
}


@dataclass(frozen=True, order=True)
class _Differentiated:
    field: str
    operator: str = ""

    @property
    def order(self) -> int:
        return 2 if self.operator == "lap" else len(self.operator)

    def orders(self, ndim: int) -> list[tuple[int, ...]]:
        """The spatial operator as a sum of partial derivatives, each given by its order along every axis."""
        if self.operator == "lap":
            return [tuple(2 * (axis == chosen) for axis in range(ndim)) for chosen in range(ndim)]
        counts = [self.operator.count(axis) for axis in AXES]
        if any(counts[ndim:]):
            raise InputError(f"{self} differentiates along an axis that a domain in {ndim}D lacks")
        return [tuple(counts[:ndim] + [0] * (ndim - len(AXES)))]

    def __str__(self) -> str:
        if self.operator == "lap":
            return f"lap({self.field})"
        return f"{self.field}_{self.operator}" if self.operator else self.field


@dataclass(frozen=True, order=True)
class Derivative(_Differentiated):
    """An operator applied to a field: `x`, `xxx`, `xz`, `lap` or `t`, or `` for the field itself."""


@dataclass(frozen=True, order=True)
class Input(_Differentiated):
    """A measured field that drives the system and has no equation, or a spatial derivative of one."""


@dataclass(frozen=True)
class Coordinate:
    """`x`, `y`, `z` or `t`."""

    name: str

    def __str__(self) -> str:
        return self.name


class Parameter(Coordinate):
    """An unknown number in a stated model. Like a coordinate, it is a name that no field's value enters."""


@dataclass(frozen=True)
class Function:
    """One of `FUNCTIONS` at a polynomial, such as sin(2*x)."""

    name: str
    argument: "Polynomial"

    def __str__(self) -> str:
        return f"{self.name}({self.argument})"


@dataclass(frozen=True)
class Power:
    """A power that is not multiplied out: 1/(1+u), u^1.5, or with the exponent 1 a bracket."""

    argument: "Polynomial"
    exponent: float

    def __str__(self) -> str:
        base = str(self.argument) if self.argument.is_atom else f"({self.argument})"
        return base if self.exponent == 1 else f"{base}^{number_text(self.exponent)}"


Variable = Derivative | Input | Coordinate
Factor = Variable | Function | Power
Product = tuple[Factor, ...]


@dataclass(frozen=True)
class Polynomial:
    """A sum of products with their coefficients, the lowest degree first."""

    summands: tuple[tuple[Product, float], ...]

    @classmethod
    def of(cls, coefficients: Mapping[Product, float]) -> "Polynomial":
        kept = [(product, value) for product, value in coefficients.items() if value]
        return cls(tuple(sorted(kept, key=lambda pair: (len(pair[0]), product_text(pair[0])))))

    @property
    def lone_factor(self) -> Factor | None:
        """The factor that the polynomial is, if it is no more than one."""
        match self.summands:
            case [((factor,), 1)]:
                return factor
        return None

    @property
    def is_atom(self) -> bool:
        """Whether it needs no brackets as a base or a divisor."""
        return isinstance(self.lone_factor, Variable | Function)

    def __str__(self) -> str:
        parts = []
        for product, value in self.summands:
            size = [number_text(abs(value))] if abs(value) != 1 or not product else []
            parts.append("+-"[value < 0] + "*".join(size + [product_text(product)] * bool(product)))
        return "".join(parts).removeprefix("+")


def reciprocal(factor: Factor) -> Factor:
    if not isinstance(factor, Power):
        return Power(Polynomial((((factor,), 1.0),)), -1.0)
    return (factor.exponent == -1 and factor.argument.lone_factor) or Power(factor.argument, -factor.exponent)


def multiplied(*products: Iterable[Factor]) -> Product:
    """The factors together and sorted, without those that cancel."""
    counts = Counter(factor for product in products for factor in product)
    inverses = Counter({reciprocal(factor): n for factor, n in counts.items()})
    return tuple(sorted((counts - inverses).elements(), key=str))


def variables(factors: Iterable[Factor]) -> Iterator[Variable]:
    """Every variable in these factors, those inside functions included."""
    for factor in factors:
        if isinstance(factor, Function | Power):
            for product, _ in factor.argument.summands:
                yield from variables(product)
        else:
            yield factor


def evaluate(factors: Iterable[Factor], value_of: Callable[[Any], np.ndarray]) -> np.ndarray:
    """The product of the factors, from the values of their variables. The empty product is a scalar array of 1."""
    result = np.ones(())
    for factor in factors:
        if isinstance(factor, Function | Power):
            inner = np.asarray(sum((c * evaluate(own, value_of) for own, c in factor.argument.summands), 0.0))
            result = result * (inner**factor.exponent if isinstance(factor, Power) else getattr(np, factor.name)(inner))
        else:
            result = result * value_of(factor)
    return result


def as_fraction(factors: Iterable[Factor]) -> tuple[dict[Factor, int], dict[Factor, int]]:
    """The factors above and below the line, each with its count, in the order given."""
    counts = Counter(factors)
    divisors = [factor for factor in counts if isinstance(factor, Power) and factor.exponent < 0]
    above = {factor: n for factor, n in counts.items() if factor not in divisors}
    return above, {reciprocal(factor): counts[factor] for factor in divisors}


def product_text(factors: Iterable[Factor]) -> str:
    """A name such as `u^2*u_x` or `u/(1+u)`, which the parser reads back."""

    def raised(factor: Factor, n: int) -> str:
        if n == 1:
            return str(factor)
        return f"({factor})^{n}" if isinstance(factor, Power) and factor.exponent != 1 else f"{factor}^{n}"

    above, below = ([raised(*pair) for pair in side.items()] for side in as_fraction(factors))
    return "/".join(["*".join(above) or "1", *below])


def number_text(value: float) -> str:
    """The shortest text that gives this very number."""
    return repr(float(value)).removesuffix(".0")
