"""The terms that a rollout takes, each with the field whose rate holds it."""

from collections.abc import Iterable
from typing import Any

from bench_core.equations.factors import Derivative, Factor, variables
from bench_core.equations.terms import Term
from bench_core.errors import InputError

Monomial = tuple[str, tuple[Any, ...]]
"""(the field whose rate holds it, its factors)."""
RateTerm = Monomial | tuple[str, Term]
"""A term of one field's rate: a `Monomial`, or a key of `Equation.flat`."""


def as_monomial(term: RateTerm) -> Monomial:
    """The term as its factors."""
    match term:
        case (str(field), Term() as product):
            return field, product.factors
        case (str(field), tuple() | list() as product):
            return field, factors_of(product)
    raise InputError(f"a rollout takes each term as (field, Term), as in Equation.flat, but got {term!r}")


def factors_of(product: Term | Iterable[Factor]) -> tuple[Any, ...]:
    factors = product.factors if isinstance(product, Term) else tuple(product)
    for factor in factors:
        if not isinstance(factor, Factor):
            raise InputError(f"a rollout takes products of factors, such as Derivative, and {factor!r} is none")
    return factors


def derivatives_of(product: Term | Iterable[Factor]) -> tuple[Derivative, ...]:
    """The factors of a product that holds only fields and their spatial derivatives."""
    for factor in (factors := factors_of(product)):
        if not isinstance(factor, Derivative) or "t" in factor.operator:
            raise InputError(f"only products of fields and their spatial derivatives can be scaled, and not {factor}")
    return factors


def operators_of(terms: Iterable[RateTerm]) -> tuple[str, ...]:
    """The spatial operators that a `Rollout` must declare to take these terms.

    >>> from bench_core import Equation
    >>> operators_of(Equation.parse({"u": "0.1*lap(u) - u*u_x"}).flat)
    ('lap', 'x')
    """
    read = (variable for term in terms for variable in variables(as_monomial(term)[1]))
    return tuple(sorted({variable.operator for variable in read if isinstance(variable, Derivative)} - {"", "t"}))
