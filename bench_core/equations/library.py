"""The candidate terms from which an equation is chosen."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

from bench_core.equations.factors import Derivative, Input
from bench_core.equations.parsing import spatial_operator
from bench_core.equations.terms import Term
from bench_core.errors import InputError

DEFAULT_DERIVATIVES = {1: ("x", "xx", "xxx", "xxxx"), 2: ("x", "y", "lap"), 3: ("x", "y", "z", "lap")}


@dataclass(frozen=True)
class Library:
    """For each field, the terms that its equation may hold.

    >>> library = Library.build(["u"], ndim=1, degree=1, derivatives=["xx"])
    >>> [str(term) for term in library.including({"u": [Term.parse("sin(u)", ["u"])]})["u"]]
    ['1', 'u', 'u_xx', 'u*u_xx', 'sin(u)']
    """

    terms: Mapping[str, tuple[Term, ...]]

    @classmethod
    def build(
        cls, fields: Sequence[str], ndim: int, degree: int = 3, derivatives: Sequence[str] | None = None
    ) -> "Library":
        """Monomials up to `degree`, alone and times each derivative of each field.

        Two fields in two dimensions give the paper's 70 terms; `derivatives=()` gives its polynomial library.
        """
        if ndim not in DEFAULT_DERIVATIVES or degree < 0:
            raise InputError("a library needs one to three space dimensions, and a degree of 0 or more")
        names = DEFAULT_DERIVATIVES[ndim] if derivatives is None else derivatives
        operators = dict.fromkeys(spatial_operator(name, ndim) for name in names)
        monomials = [
            Term.product(factors, fields).powers
            for size in range(degree + 1)
            for factors in combinations_with_replacement([Derivative(field) for field in fields], size)
        ]
        multipliers = [None, *(Derivative(field, operator) for field in fields for operator in operators)]
        terms = tuple(Term(powers, derivative) for derivative in multipliers for powers in monomials)
        return cls(dict.fromkeys(fields, terms))

    def derivative_products(self) -> "Library":
        """Each product of two of its first derivatives: alone, times a field, and times an only field's square."""
        fields, terms = list(self.terms), {}
        for field, own in self.terms.items():
            slopes = [
                slope for term in own if (slope := term.derivative) and term.factors == (slope,) and slope.order == 1
            ]
            plain = [
                term
                for term in own
                if not term.derivative and not term.others and term.degree <= 1 + (len(fields) == 1)
            ]
            pairs = list(combinations_with_replacement(slopes, 2))
            terms[field] = tuple(
                Term.product([*term.factors, *pair], fields) for term in plain or [Term()] for pair in pairs
            )
        return Library(terms)

    def velocity_terms(self, second_order: Sequence[str]) -> "Library":
        """The time derivative of each of these fields; in its own equation also times monomials up to degree two."""
        fields, terms = list(self.terms), {}
        for field, own in self.terms.items():
            plain = [term for term in own if not term.derivative and not term.others and 0 < term.degree <= 2]
            pairs = [(term, name) for name in second_order for term in [Term(), *plain * (name == field)]]
            terms[field] = tuple(Term.product([*term.factors, Derivative(name, "t")], fields) for term, name in pairs)
        return Library(terms)

    def input_terms(self, inputs: Sequence[str]) -> "Library":
        """Each input, alone and times each field."""
        fields = list(self.terms)
        terms = (Term.product([Input(q), *map(Derivative, by)], fields) for q in inputs for by in [(), *zip(fields)])
        return Library(dict.fromkeys(fields, tuple(terms)))

    def reserve(self, undecided: Sequence[str], taken: "Library") -> "Library":
        """What a search may widen to: products of derivatives, and the velocities of fields of `undecided` order."""
        further = self.derivative_products().including(self.velocity_terms(undecided).terms)
        return Library({f: tuple(term for term in own if term not in taken[f]) for f, own in further.terms.items()})

    def including(self, extra: Mapping[str, Iterable[Term]]) -> "Library":
        """This library with further terms for some fields. One that it has already takes the new spelling, if any."""
        merged = {field: {term: term for term in own} for field, own in self.terms.items()}
        for field, own in merged.items():
            own |= {term: term for term in extra.get(field, ()) if term.spelling or term not in own}
        return Library({field: tuple(own.values()) for field, own in merged.items()})

    def where(self, keeps: Callable[[Term], bool]) -> "Library":
        """This library with only the terms that pass a test."""
        return Library({field: tuple(filter(keeps, own)) for field, own in self.terms.items()})

    @property
    def all_terms(self) -> tuple[Term, ...]:
        """Each term that any field may hold, once."""
        return tuple(dict.fromkeys(term for own in self.terms.values() for term in own))

    def __getitem__(self, field: str) -> tuple[Term, ...]:
        return self.terms[field]
