"""A term is a monomial in the fields times at most one spatial derivative."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bench_core.errors import InputError

AXES = "xy"
_OPERATOR = re.compile(r"lap|x+y*|y+")


@dataclass(frozen=True, order=True)
class Derivative:
    """An operator applied to a field: `x`, `xxx`, `xy` or `lap`. Outside terms, `t` too, and `` for the field."""

    field: str
    operator: str = ""

    @property
    def order(self) -> int:
        return 2 if self.operator == "lap" else len(self.operator)

    def orders(self, ndim: int) -> list[tuple[int, ...]]:
        """The spatial operator as a sum of partial derivatives, each given by its order along every axis."""
        if self.operator == "lap":
            return [tuple(2 * (axis == chosen) for axis in range(ndim)) for chosen in range(ndim)]
        return [tuple(self.operator.count(axis) for axis in AXES[:ndim])]

    def __str__(self) -> str:
        if self.operator == "lap":
            return f"lap({self.field})"
        return f"{self.field}_{self.operator}" if self.operator else self.field


def spatial_operator(text: str, ndim: int | None = None) -> str:
    """The canonical name of a spatial operator, checked against the number of dimensions if that is given."""
    operator = text if text == "lap" else "".join(sorted(text))
    if not _OPERATOR.fullmatch(operator) or (ndim == 1 and "y" in operator):
        choices = "x, xx, xxx, ..." if ndim == 1 else "x, y, xx, xy, yy, ... and lap"
        raise InputError(f"unknown derivative {text!r}; the choices are {choices}")
    return "xx" if operator == "lap" and ndim == 1 else operator


@dataclass(frozen=True)
class Term:
    """`powers` holds (field, exponent) pairs in field order, with positive exponents."""

    powers: tuple[tuple[str, int], ...] = ()
    derivative: Derivative | None = None

    @classmethod
    def parse(cls, text: str, fields: Sequence[str], ndim: int | None = None) -> "Term":
        """Read a name such as `u*v^2`, `u*u_x` or `lap(u)`. The factors may come in any order."""
        factors: list[Derivative] = []
        for factor in "".join(text.split()).replace("**", "^").split("*"):
            name, raised, exponent = factor.partition("^")
            if raised and not (exponent.isdecimal() and len(exponent) < 3):
                raise InputError(f"term {text!r}: an exponent must be a whole number below 100")
            if name != "1":
                factors += [parse_factor(name, fields, ndim)] * int(exponent or 1)
        return cls.product(factors, fields)

    @classmethod
    def product(cls, factors: Sequence[Derivative], fields: Sequence[str]) -> "Term":
        """The term that multiplies these fields and derivatives."""
        derivatives = [factor for factor in factors if factor.operator]
        if len(derivatives) > 1:
            raise InputError(f"a term holds at most one derivative, but {'*'.join(map(str, factors))} has more")
        counts = ((field, factors.count(Derivative(field))) for field in fields)
        return cls(tuple(pair for pair in counts if pair[1]), derivatives[0] if derivatives else None)

    @property
    def degree(self) -> int:
        """The degree of the monomial, without the derivative."""
        return sum(exponent for _, exponent in self.powers)

    @property
    def factors(self) -> tuple[Derivative, ...]:
        """Every factor, repeated as often as it is multiplied."""
        plain = tuple(Derivative(field) for field, exponent in self.powers for _ in range(exponent))
        return (*plain, self.derivative) if self.derivative else plain

    def evaluate(self, value_of: Callable[[Derivative], np.ndarray]) -> np.ndarray:
        """The product of the factors' values. The constant term gives a scalar array, which broadcasts."""
        result = np.ones(())
        for factor in self.factors:
            result = result * value_of(factor)
        return result

    def __str__(self) -> str:
        parts = [field if exponent == 1 else f"{field}^{exponent}" for field, exponent in self.powers]
        return "*".join([*parts, str(self.derivative)] if self.derivative else parts) or "1"


def parse_factor(name: str, fields: Sequence[str], ndim: int | None = None) -> Derivative:
    """Read a field or one of its spatial derivatives: `u`, `u_xx`, `lap(u)`."""
    if name in fields:
        return Derivative(name)
    if name.startswith("lap(") and name.endswith(")"):
        field, operator = name[4:-1], "lap"
    else:
        field, _, operator = name.rpartition("_")
    if field not in fields:
        raise InputError(f"unknown name {name!r}; the fields are {', '.join(fields)}")
    return Derivative(field, spatial_operator(operator, ndim))


def diffusion(field: str, ndim: int) -> Term:
    """A field's own diffusion term."""
    return Term(derivative=Derivative(field, spatial_operator("lap", ndim)))
