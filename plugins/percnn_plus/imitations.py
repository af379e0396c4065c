"""Other equations that say nearly the same of a fit's own rollout. Finding them costs no rollout."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bench_core import Fields
from bench_core.verdict import hidden_term, stand_ins
from percnn_plus.cost_function import Fit
from percnn_plus.unknowns import Unknown, closed
from percnn_plus.weak_system import WeakSystem

_FRAMES = 12


@dataclass(frozen=True)
class Imitation:
    """Another rate for the field `owner`. Its `distance` is a share of the fit's own rate."""

    distance: float
    owner: str
    coefficients: Mapping[Unknown, float]

    def __len__(self) -> int:
        return len(self.coefficients)

    def in_place_of(self, fit: Fit) -> Fit:
        """With the other fields' rates, and the state, as they are."""
        kept = {term: c for term, c in zip(fit.terms, fit.coefficients, strict=True) if term.owner != self.owner}
        terms = closed(own := {**kept, **self.coefficients})
        return replace(fit, terms=terms, coefficients=np.array([own.get(term, 0.0) for term in terms]))


class Imitations:
    """From the weak columns of some unknowns on a few frames of the rollout, which has no gaps and next to no noise."""

    def __init__(self, fit: Fit, unknowns: Sequence[Unknown], known: Sequence[Unknown]) -> None:
        runs = []
        for own in fit.fields():
            # A velocity is found from neighbouring frames.
            frames = slice(None, None, 1 if fit.model.data.second_order else max(1, len(own.t) // _FRAMES))
            runs.append(Fields(own.t[frames], own.grid, own.names, own.values[frames].astype(float)))
        self._fit, self._known = fit, known
        every, rng = closed([*fit.terms, *unknowns]), np.random.default_rng(0)
        self._system = WeakSystem.of(fit.model.data, every, rng, fit.model.threads, runs)

    def size(self, owner: str) -> int:
        """How many unknowns the fit has in a field's rate."""
        return sum(term.owner == owner for term in self._fit.terms)

    def _rates(self) -> Iterator[tuple[str, list[Unknown], np.ndarray, dict[int, float]]]:
        """For each field: its unknowns, their columns, and the fit's coefficients by column."""
        coefficients = dict(zip(self._fit.terms, self._fit.coefficients.tolist(), strict=True))
        for owner in self._fit.model.data.names if len(self._system.columns) else ():
            own, columns = self._system.of_field(owner, self._system.unknowns)
            yield owner, own, columns, {i: coefficients[term] for i, term in enumerate(own) if term in coefficients}

    @cached_property
    def without_a_term(self) -> list[Imitation]:
        """Those that lack one of the fit's terms, the nearest first."""
        found = [
            Imitation(distance, owner, {own[index]: c for index, c in other.items()})
            for owner, own, columns, present in self._rates()
            for distance, other in stand_ins(columns, present, [i for i in present if own[i] in self._known])
        ]
        return sorted(found, key=lambda imitation: imitation.distance)

    def with_a_hidden_term(self) -> Iterator[Imitation]:
        """Those that have one linear term more, with either sign, and differ by nothing that the rollout shows."""
        for owner, own, columns, present in self._rates():
            linear = [i for i, term in enumerate(own) if i not in present and _is_linear_in(owner, term)]
            change = hidden_term(columns, present, linear) if present else None
            for sign in (1, -1) if change else ():
                moved = {own[index]: present.get(index, 0) + sign * step for index, step in (change or {}).items()}
                yield Imitation(0.0, owner, moved)


def _is_linear_in(field: str, unknown: Unknown) -> bool:
    (term, *others) = unknown.reduced
    return not others and len(term.factors) == 1 and getattr(term.factors[0], "field", "") == field
