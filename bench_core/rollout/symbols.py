"""The variables that a kernel reads. In products and functions they stand where an equation has its own variables."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from bench_core.equations.factors import Function, Polynomial, Power, variables

Product = tuple[Any, ...]
"""Of these symbols, and of the `Function` and `Power` of polynomials in them."""
Taps = tuple[tuple[int, float], ...]
"""A stencil's (flat offset, weight) pairs."""


class State(NamedTuple):
    """A stencil applied to a row of the state. Stencil 0 is the identity."""

    stencil: int
    row: int


@dataclass(frozen=True)
class Given:
    """What does not depend on the state, and is read from an array of its own."""

    name: str


class Plane(Given):
    """A value for each cell."""


class Spline(Given):
    """A plane for each coefficient of a cubic B-spline in time."""


class Scalar(Given):
    """One value."""


@dataclass(frozen=True)
class Time:
    """The time of the stage."""


TIME, EDGE_SPLINE, INPUT_SPLINE, CLOCK_COLUMNS = 0, 1, 6, 11
"""A stage's clock holds its time, and for each spline the first coefficient that counts and the weights of four."""


def in_order(factors: Product) -> Product:
    """The rows, their derivatives, and then all else. Terms then share their partial products."""
    return tuple(sorted(factors, key=lambda f: (0, *f) if isinstance(f, State) else (1, repr(f))))


def renamed(factors: Product, names: Mapping[Any, Any]) -> Product:
    """The same product, with other symbols in the place of some."""

    def new(factor: Any) -> Any:
        if not isinstance(factor, Function | Power):
            return names.get(factor, factor)
        return replace(factor, argument=Polynomial(tuple((renamed(p, names), c) for p, c in factor.argument.summands)))

    return tuple(map(new, factors))


@dataclass(frozen=True)
class KernelSpec:
    """All that the machine code depends on. The grid's size is not among it, so all lines share their kernels."""

    terms: tuple[tuple[int, Product], ...]
    """(the row whose rate holds the term, its factors `in_order`)."""
    stencils: tuple[Taps, ...]
    """Those that no term uses are empty."""
    rows: int
    double: bool

    @property
    def symbols(self) -> list[Any]:
        """Each once, `in_order`. The kernel takes the addresses of the `Given` ones in this order."""
        return list(in_order(tuple({symbol for _, product in self.terms for symbol in variables(product)})))
