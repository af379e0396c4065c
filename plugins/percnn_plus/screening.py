"""Screens the library for the terms that are worth a place in a round of the support search."""

from collections.abc import Sequence

import numpy as np

from bench_core.regression import gram, solve_scaled
from percnn_plus.cost_function import Fit
from percnn_plus.gauss_newton import sensitivities
from percnn_plus.terms import FieldTerm

_ADMITTED = 6
"""Terms that the score test brings into each round. Each costs two more rollouts in every Lanczos step."""
_BATCH = 32
"""Candidates whose sensitivities are held at once. Each is as large as the data."""
_LEAST_NEW_SHARE = 1e-9
"""Of a sensitivity's squared length. Where the equation's terms span it, rounding would be divided by rounding."""
_TINY = 1e-300
"""Gives a term without any effect the score zero."""


def working_set(fit: Fit, library: Sequence[FieldTerm]) -> tuple[FieldTerm, ...]:
    """The equation's terms, those that could stand in for them, and the best of the rest by the score test."""

    def stands_in(candidate: FieldTerm) -> bool:
        """Any reaction term, or one of the equation's derivatives times a part of its monomial."""
        owner, term = candidate
        relatives = [own for field, own in fit.terms if field == owner and own.derivative == term.derivative]
        return not term.derivative or any(
            all(dict(own.powers).get(field, 0) >= power for field, power in term.powers) for own in relatives
        )

    others = [candidate for candidate in library if not stands_in(candidate)]
    scores = score_test(fit, others) if others else np.zeros(0)
    admitted = {others[i] for i in np.argsort(-scores)[:_ADMITTED]}
    return tuple(candidate for candidate in library if candidate in admitted or candidate not in others)


def score_test(fit: Fit, candidates: Sequence[FieldTerm]) -> np.ndarray:
    """How far adding each term alone would lower χ² with the state held fixed, as (candidate,) (Rao 1948).

    That is (g·r)² / |g|² for the residuals r, where g is the part of the term's sensitivity that is orthogonal to
    those of the equation's terms.
    """
    trajectory = fit.run()
    assert trajectory is not None, "only a finite rollout can be scored"
    own = np.vstack([sensitivities(fit, trajectory, fit.terms), fit.model.residuals(trajectory).reshape(1, -1)])
    normal, scores = gram(own, own), []
    for start in range(0, len(candidates), _BATCH):
        rows = sensitivities(fit, trajectory, candidates[start : start + _BATCH])
        cross, total = gram(own, rows, fit.model.threads), np.array([gram(row[None], row[None])[0, 0] for row in rows])
        along = solve_scaled(normal[:-1, :-1], cross[:-1])
        fresh = np.maximum(total - np.sum(along * cross[:-1], axis=0), _LEAST_NEW_SHARE * total) + _TINY
        scores += list((cross[-1] - normal[-1, :-1] @ along) ** 2 / fresh)
    return np.array(scores)
