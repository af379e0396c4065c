"""A term is a product of factors."""

import dataclasses
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from bench_core.equations.factors import (
    Coordinate,
    Derivative,
    Factor,
    Function,
    Input,
    Power,
    Variable,
    evaluate,
    product_text,
    variables,
)
from bench_core.equations.parsing import Vocabulary, parse_product, spatial_operator

TermKind = Literal["products of derivatives", "coordinates", "inputs", "functions"]
"""The ways in which a term can go beyond a monomial times one derivative."""


@dataclass(frozen=True)
class Term:
    """A monomial in the fields, times its highest spatial derivative, times any other factors.

    Make terms with `parse` or `product`, which put the factors in the one order that makes equal terms compare equal.

    >>> term = Term.parse("u_x * sin(x) * u * u_x", ["u"])
    >>> str(term), term.powers, str(term.derivative), [str(factor) for factor in term.others]
    ('sin(x)*u*u_x^2', (('u', 1),), 'u_x', ['sin(x)', 'u_x'])
    """

    powers: tuple[tuple[str, int], ...] = ()
    """(field, exponent) pairs in field order, with positive exponents."""
    derivative: Derivative | None = None
    others: tuple[Factor, ...] = ()
    """Further derivatives, `u_t`, coordinates, inputs and functions. A method meets them only if it takes them."""
    spelling: str = dataclasses.field(default="", compare=False, repr=False)
    """The name that a user gave it, which it then keeps."""

    @classmethod
    def parse(cls, text: str, fields: Sequence[str], ndim: int | None = None, inputs: Sequence[str] = ()) -> "Term":
        """Read a name such as `u*v^2`, `u_x*v_x`, `sin(x)*lap(u)` or `u/(1+u)`. The factors may come in any order."""
        return cls.product(parse_product(text, Vocabulary(fields, ndim, inputs)), fields)

    @classmethod
    def spelled(cls, text: str, fields: Sequence[str], ndim: int | None = None, inputs: Sequence[str] = ()) -> "Term":
        """The same, named by this very text without its spaces."""
        return dataclasses.replace(cls.parse(text, fields, ndim, inputs), spelling="".join(text.split()))

    @classmethod
    def product(cls, factors: Iterable[Factor], fields: Sequence[str]) -> "Term":
        """The term that multiplies these factors."""
        listed, plain = list(factors), [Derivative(field) for field in fields]
        powers = tuple((factor.field, listed.count(factor)) for factor in plain if factor in listed)
        rest = sorted((factor for factor in listed if factor not in plain), key=lambda f: _rank(f, fields))
        if rest and isinstance(last := rest[-1], Derivative) and last.operator != "t":
            return cls(powers, last, tuple(rest[:-1]))
        return cls(powers, None, tuple(rest))

    @property
    def degree(self) -> int:
        """The degree of the monomial alone."""
        return sum(exponent for _, exponent in self.powers)

    @cached_property
    def factors(self) -> tuple[Any, ...]:
        """Every `Factor` as often as it is multiplied, in printed order. Without `others`, each is a `Derivative`."""
        leading = [factor for factor in self.others if _is_coefficient(factor)]
        plain = [Derivative(field) for field, exponent in self.powers for _ in range(exponent)]
        return (*leading, *plain, *self.others[len(leading) :], *filter(None, [self.derivative]))

    @property
    def variables(self) -> tuple[Variable, ...]:
        """The distinct variables that the term's value depends on, those inside functions included."""
        return tuple(dict.fromkeys(variables(self.factors)))

    @property
    def derivatives(self) -> tuple[Derivative, ...]:
        """The spatial derivatives of fields among `variables`."""
        return tuple(v for v in self.variables if _is_spatial(v) and isinstance(v, Derivative))

    @property
    def velocities(self) -> tuple[str, ...]:
        """The fields whose time derivatives it holds."""
        return tuple(v.field for v in self.variables if isinstance(v, Derivative) and v.operator == "t")

    @property
    def kinds(self) -> frozenset[TermKind]:
        found: dict[TermKind, bool] = {
            "products of derivatives": any(map(_is_spatial, self.others)),
            "coordinates": any(isinstance(variable, Coordinate) for variable in self.variables),
            "inputs": any(isinstance(variable, Input) for variable in self.variables),
            "functions": any(isinstance(factor, Function | Power) for factor in self.others),
        }
        return frozenset(kind for kind, present in found.items() if present)

    def evaluate(self, value_of: Callable[[Any], np.ndarray]) -> np.ndarray:
        """The term's value from those of its `variables`. The constant term gives a scalar array, which broadcasts."""
        return evaluate(self.factors, value_of)

    def __str__(self) -> str:
        return self.spelling or product_text(self.factors)


def diffusion(field: str, ndim: int) -> Term:
    """A field's own diffusion term."""
    return Term(derivative=Derivative(field, spatial_operator("lap", ndim)))


def _is_spatial(factor: Factor) -> bool:
    return isinstance(factor, Derivative) and factor.operator not in ("", "t")


def _is_coefficient(factor: Factor) -> bool:
    """Whether it depends on the coordinates alone, and so stands in front."""
    return all(isinstance(variable, Coordinate) for variable in variables([factor]))


def _rank(factor: Factor, fields: Sequence[str]) -> tuple[int, int, int, str]:
    """Functions of the coordinates; inputs and other functions; time derivatives; spatial ones by their order."""
    if isinstance(factor, Derivative):
        return 2 + _is_spatial(factor), factor.order, [*fields, factor.field].index(factor.field), factor.operator
    return int(not _is_coefficient(factor)), isinstance(factor, Function | Power), 0, str(factor)
