"""The terms of a system of equations, each with the field whose rate holds it."""

from collections.abc import Sequence

from bench_core import Term
from bench_core.rollout import Monomial

FieldTerm = tuple[str, Term]
"""(a field, a term of its time derivative)."""


def monomials(terms: Sequence[FieldTerm]) -> list[Monomial]:
    """The same terms, as the rollout takes them."""
    return [(owner, term.factors) for owner, term in terms]
