"""Screens the library for the terms that are worth a place in a round of the support search."""

from collections.abc import Sequence

import numpy as np

from bench_core.regression import gram, solve_scaled
from percnn_plus.cost_function import Fit
from percnn_plus.unknowns import Unknown, closed
from percnn_plus.weak_system import WeakSystem

_ADMITTED = 6
"""Terms that the score test brings into each round. Each costs two more rollouts in every Lanczos step."""
_MOST_SCORED, _MOST_STAND_INS = 120, 45
"""Of more candidates than these, the weak form picks which are scored, and which reactions are in every round."""
_BATCH = 32
"""Candidates whose sensitivities are held at once. Each is as large as the data."""
_LEAST_NEW_SHARE = 1e-9
"""Of a sensitivity's squared length. Where the equation's terms span it, rounding would be divided by rounding."""
_TINY = 1e-300
"""Gives a term without any effect the score zero."""


def working_set(fit: Fit, library: Sequence[Unknown], weak: WeakSystem) -> tuple[Unknown, ...]:
    """The equation's terms, those that could stand in for them, and the best of the rest by the score test."""
    present = [(unknown.owner, term) for unknown in fit.terms for term in unknown.reduced]

    def stands_in(candidate: Unknown) -> bool:
        """Any reaction term, or one of the equation's terms with a part of its monomial."""
        (term, *others), owner = candidate.reduced, candidate.owner
        relatives = [
            own for f, own in present if f == owner and (own.derivative, own.others) == (term.derivative, term.others)
        ]
        return (not term.derivative and not term.others and not others) or any(
            all(dict(own.powers).get(field, 0) >= power for field, power in term.powers) for own in relatives
        )

    absent = [candidate for candidate in library if candidate not in fit.terms]
    near = [candidate for candidate in absent if stands_in(candidate)]
    scored = [term for term in fit.terms if term in weak.unknowns]
    if len(near) > _MOST_STAND_INS:
        near = weak.most_promising(scored, near, _MOST_STAND_INS // 2)
    others = [candidate for candidate in absent if candidate not in near]
    if len(others) > _MOST_SCORED:
        others = weak.most_promising(scored, others, _MOST_SCORED // 2)
    return closed([*fit.terms, *near, *best_scoring(fit, others, _ADMITTED)])


def best_scoring(fit: Fit, candidates: Sequence[Unknown], count: int) -> list[Unknown]:
    return [candidates[i] for i in np.argsort(-score_test(fit, candidates))[:count]] if candidates else []


def score_test(fit: Fit, candidates: Sequence[Unknown]) -> np.ndarray:
    """How far adding each term alone would lower χ² with the state held fixed, as (candidate,) (Rao 1948).

    That is (g·r)² / |g|² for the residuals r, where g is the part of the term's sensitivity that is orthogonal to
    those of the equation's terms.
    """
    prediction = fit.run()
    assert prediction is not None, "only a finite rollout can be scored"
    own = np.vstack([prediction.tangents(fit.terms), prediction.residuals()[None]])
    normal, scores = gram(own, own), []
    for start in range(0, len(candidates), _BATCH):
        rows = prediction.tangents(candidates[start : start + _BATCH])
        cross, total = gram(own, rows, fit.model.threads), np.square(rows).sum(axis=1, dtype=float)
        along = solve_scaled(normal[:-1, :-1], cross[:-1])
        fresh = np.maximum(total - np.sum(along * cross[:-1], axis=0), _LEAST_NEW_SHARE * total) + _TINY
        scores += list((cross[-1] - normal[-1, :-1] @ along) ** 2 / fresh)
    return np.array(scores)
