"""The unknowns that a problem offers, in reduced units."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import product as tuples
from typing import Any

from bench_core import Derivative, Problem, Term, partial_derivative, substituted
from bench_core.rollout import is_simple
from percnn_plus.scales import Scales, Sum
from percnn_plus.unknowns import Kind, Unknown, as_terms, closed, in_order

_PRICE_PER_POWER = 0.03
"""Enough to make the simpler of two terms that fit alike win, and too little to outweigh a real difference."""
_UNCOMMON = 0.25
"""The further price of a term of an uncommon kind. There are many more of those, so the best gains more by chance."""


class SearchSpace:
    """`library`, its `known` part and the `reserve`, for equations of the given `orders` in time.

    A field that is far from zero is measured from its mean, and then each of its powers comes with all lower ones. The
    equations that can be found are then the same wherever its zero lies.
    """

    def __init__(
        self, problem: Problem, scales: Scales, orders: Mapping[str, int], nonnegative: frozenset[str]
    ) -> None:
        self._nonnegative = nonnegative
        self.scales, self.orders, self.fields = scales, orders, problem.fields
        self._made: dict[tuple[str, Term, bool], Unknown] = {}
        self._kinds: dict[tuple[str, Term], Kind] = {}
        for kind, library in ("reserve", problem.reserve), ("library", problem.library.including(problem.known)):
            for owner, term in ((f, term) for f in self.fields for term in (library[f] if library else ())):
                if all(orders[name] == 2 for name in term.velocities):
                    self._kinds.pop((owner, term), None)
                    self._kinds[owner, term] = "library" if term.velocities else kind  # type: ignore[assignment]
        ordered = sorted(self._kinds, key=lambda key: self._kinds[key] == "reserve")
        unknowns = [self._unknown(owner, term, centred=True) for owner, term in ordered]
        self.library = in_order(unknown for unknown in unknowns if unknown.kind == "library")
        self.known = closed(self._unknown(f, term, centred=True) for f, own in problem.known.items() for term in own)
        tied = self._divergences(problem.measurements.grid.axes)
        self.reserve = in_order([*(unknown for unknown in unknowns if unknown.kind == "reserve"), *tied])

    def from_given_zero(self) -> list[Unknown]:
        """The library's terms with every field measured from its own zero, each standing alone."""
        return [
            self._unknown(owner, term, centred=False)
            for (owner, term), kind in self._kinds.items()
            if kind == "library"
        ]

    def _unknown(self, owner: str, term: Term, centred: bool) -> Unknown:
        shifted = [(name, power) for name, power in term.powers if name in self.scales.origins]
        others = [factor for factor in term.factors if factor not in [Derivative(name) for name, _ in shifted]]
        lower = [
            Term.product(
                [*others, *(Derivative(f) for (f, _), n in zip(shifted, powers, strict=True) for _ in range(n))],
                self.fields,
            )
            for powers in tuples(*(range(power + 1) for _, power in shifted))
        ][:-1]
        centred = centred and bool(shifted) and all((owner, own) in self._kinds for own in lower)
        if (owner, term, centred) not in self._made:
            physical: Sum = {term.factors: 1.0}
            reduced = self.scales.reduced(tuple(others) if centred else term.factors)
            if centred:
                plain = [factor for factor in term.factors if factor not in others]
                origins, amplitudes = self.scales.origins, self.scales.amplitudes
                less = substituted(
                    plain, lambda f: {(f,): 1 / amplitudes[f.field], (): -origins[f.field] / amplitudes[f.field]}
                )
                physical = {(*product, *others): weight for product, weight in less.items()}
                reduced = {(*plain, *product): weight for product, weight in reduced.items()}
            kind, plainly = self._kinds[owner, term], not term.others
            simple = (
                is_simple((owner, term)) if plainly else kind == "library" and not (term.velocities and term.powers)
            )
            self._made[owner, term, centred] = self._scaled(
                owner,
                str(term),
                kind,
                reduced,
                physical,
                complexity=1 + _PRICE_PER_POWER * term.degree + _UNCOMMON * (not simple and len(term.factors) > 1),
                is_simple=simple,
                lower=tuple(self._unknown(owner, own, centred) for own in lower) if centred else (),
            )
        return self._made[owner, term, centred]

    def _scaled(self, owner: str, name: str, kind: Kind, reduced: Sum, physical: Sum, **more: Any) -> Unknown:
        """With its largest reduced weight at one."""
        size = max(reduced.values(), key=abs)
        scale = self.scales.rate(owner, self.orders[owner]) / size
        terms = {term: weight / size for term, weight in as_terms(reduced, self.fields).items()}
        return Unknown(
            owner, name, kind, terms, as_terms(physical, self.fields, scale), nonnegative=self._nonnegative, **more
        )  # type: ignore[arg-type]

    def _divergences(self, axes: Sequence[str]) -> Iterator[Unknown]:
        """∇·(m ∇f) and ∇f·∇g as one unknown each, as conservation and isotropy tie them, if their terms are offered."""
        for (owner, term), kind in list(self._kinds.items()):
            if kind != "library" or term.others or not term.derivative or term.derivative.order != 2:
                continue
            name, operator = term.derivative.field, term.derivative.operator
            pairs = [(axis, axis) for axis in axes] if operator == "lap" else [tuple(operator), tuple(operator[::-1])]
            share, plain = 1 if operator == "lap" else 0.5, Term(term.powers).factors
            gradients: Sum = defaultdict(float)
            for other, (a, b) in tuples(self.fields, pairs):
                for rest, weight in partial_derivative(plain, Derivative(other)).items():
                    gradients[*rest, Derivative(other, a), Derivative(name, b)] += share * weight
            for summands in {term.factors: 1.0} | gradients, *[gradients] * (term.degree == 1):
                terms = as_terms(summands, self.fields)
                moved = any(f in self.scales.origins for own in terms for f, _ in own.powers)
                if len(terms) > 1 and not moved and all((owner, own) in self._kinds for own in terms):
                    reduced: Sum = defaultdict(float)
                    for own, weight in terms.items():
                        for product, size in self.scales.reduced(own.factors).items():
                            reduced[product] += weight * size
                    members = tuple(self._unknown(owner, own, centred=False) for own in terms)
                    complexity = 1 + _UNCOMMON / 2 + _PRICE_PER_POWER * term.degree
                    text = " + ".join(map(str, terms))
                    yield self._scaled(
                        owner, text, "reserve", reduced, summands, complexity=complexity, members=members
                    )
