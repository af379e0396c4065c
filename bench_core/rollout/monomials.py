"""The terms that a rollout takes: products of the fields and their spatial derivatives."""

from collections.abc import Iterable

from bench_core.equations.factors import Coordinate, Derivative, Function, Input, Power
from bench_core.equations.terms import Term
from bench_core.errors import InputError

Monomial = tuple[str, tuple[Derivative, ...]]
"""(the field whose rate holds it, its factors)."""
RateTerm = Monomial | tuple[str, Term]
"""A term of one field's rate: a `Monomial`, or a key of `Equation.flat`."""

_OTHER_FACTORS = {Coordinate: "a coordinate", Input: "an input", Function: "a function", Power: "a function"}


def as_monomial(term: RateTerm) -> Monomial:
    """The term as its factors. Raises `InputError` if one is neither a field nor a spatial derivative of one."""
    match term:
        case (str(field), Term() as product):
            return field, factors_of(product)
        case (str(field), tuple() | list() as product):
            return field, factors_of(product)
    raise InputError(f"a rollout takes each term as (field, Term), as in Equation.flat, but got {term!r}")


def factors_of(product: Term | Iterable[Derivative]) -> tuple[Derivative, ...]:
    """The factors of a product, under the same condition."""
    factors = product.factors if isinstance(product, Term) else tuple(product)
    for factor in factors:
        if type(factor) is not Derivative or "t" in factor.operator:
            kind = "a time derivative" if type(factor) is Derivative else _OTHER_FACTORS.get(type(factor))
            shown = f"{factor} is {kind}" if kind else f"{factor!r} is no Derivative"
            raise InputError(f"a rollout takes only products of fields and their spatial derivatives, and {shown}")
    return factors


def operators_of(terms: Iterable[RateTerm]) -> tuple[str, ...]:
    """The spatial operators that a `Rollout` must declare to take these terms.

    >>> from bench_core import Equation
    >>> operators_of(Equation.parse({"u": "0.1*lap(u) - u*u_x"}).flat)
    ('lap', 'x')
    """
    return tuple(sorted({factor.operator for term in terms for factor in as_monomial(term)[1]} - {""}))
