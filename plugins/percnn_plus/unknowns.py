"""What the fit can give a number to: a term of one field's rate, or a parameter of a stated model."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import Literal

from bench_core import Derivative, Function, Polynomial, Power, Term
from bench_core.rollout import Monomial
from percnn_plus.scales import Product, Sum

Kind = Literal["library", "reserve", "challenger", "parameter"]

_ranks = count()


@dataclass(frozen=True, eq=False)
class Unknown:
    """Each is made once, and so equals only itself."""

    owner: str
    """The field whose rate holds it."""
    name: str
    """In words, for a challenger."""
    kind: Kind
    reduced: Mapping[Term, float]
    """What its coefficient multiplies, in reduced variables."""
    physical: Mapping[Term, float] = field(default_factory=dict)
    """What a reduced coefficient of one adds to the physical equation."""
    complexity: float = 1.0
    """How many prices it costs."""
    is_simple: bool = False
    lower: tuple["Unknown", ...] = ()
    """Those that come with it, because its fields are measured from an arbitrary zero."""
    members: tuple["Unknown", ...] = ()
    """If it ties several terms together, those."""
    slopes: tuple[tuple[Monomial, float], ...] = ()
    """Of a parameter: the derivative of the stated model by it."""
    nonnegative: frozenset[str] = frozenset()
    """Fields that rest on zero. Where one is a diffusivity, the rollout takes its modulus: noise makes it negative."""
    rank: int = field(default_factory=lambda: next(_ranks))
    factors: Product = field(init=False)
    """`reduced` as the one product that the rollout takes."""

    def __post_init__(self) -> None:
        summands = {self._guarded(term): weight for term, weight in self.reduced.items()}
        lone = len(summands) == 1 and set(summands.values()) == {1}
        object.__setattr__(self, "factors", next(iter(summands)) if lone else (Power(Polynomial.of(summands), 1.0),))

    def _guarded(self, term: Term) -> Product:
        if not term.derivative or term.derivative.order % 2:
            return term.factors
        odd = [Derivative(name) for name, power in term.powers if power % 2 and name in self.nonnegative]
        return tuple(Function("abs", Polynomial.of({(own,): 1.0})) if own in odd else own for own in term.factors)

    @property
    def monomial(self) -> Monomial:
        return self.owner, self.factors

    def __repr__(self) -> str:
        return f"{self.owner}:{self.name}"


def in_order(unknowns: Iterable[Unknown]) -> tuple[Unknown, ...]:
    """Each once, in the order of their making. Equal supports are then equal tuples."""
    return tuple(sorted(set(unknowns), key=lambda unknown: unknown.rank))


def closed(unknowns: Iterable[Unknown]) -> tuple[Unknown, ...]:
    """With all that come with them."""
    return in_order(member for unknown in unknowns for member in (unknown, *unknown.lower))


def as_terms(summands: Sum, fields: Sequence[str], factor: float = 1.0) -> dict[Term, float]:
    terms: dict[Term, float] = defaultdict(float)
    for product, weight in summands.items():
        terms[Term.product(product, fields)] += weight * factor
    return dict(terms)
