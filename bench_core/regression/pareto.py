"""Trading the number of terms against the error: the score that κ weights, and the choice of κ."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

KAPPAS = np.geomspace(0.01, 20, 200)
ERROR_FLOOR = 1e-3
"""The least-squares error counts as at least this, or on a nearly exact fit no κ in the range would drop a term."""

_SHARP = 2.0
_NEGLIGIBLE_OF_TARGET = 0.0075
_NEGLIGIBLE_OF_ERROR = 0.1


class FrontPoint(NamedTuple):
    """An equation on the Pareto front, and a κ that selects it. The held-out error is relative to the target."""

    kappa: float
    terms: int
    error: float


def select(terms: np.ndarray, errors: np.ndarray, least_squares_error: float, kappa: float) -> int:
    """The index of the candidate with the lowest score."""
    return int(np.argmin(errors + kappa * max(least_squares_error, ERROR_FLOOR) * terms))


def pareto_front(terms: np.ndarray, errors: np.ndarray, least_squares_error: float) -> tuple[FrontPoint, ...]:
    """Each candidate that some κ selects, sparsest first, with the middle one of those κ."""
    selected = np.array([select(terms, errors, least_squares_error, kappa) for kappa in KAPPAS])
    return tuple(
        FrontPoint(float(np.median(KAPPAS[selected == index])), int(terms[index]), float(errors[index]))
        for index in dict.fromkeys(selected[::-1])
    )


def knee(terms: Sequence[int], errors: Sequence[float]) -> int:
    """The index of the last sharp corner of a front that runs from the sparsest equation to the fullest.

    A term's worth is the share of the target that it explains. It is taken in quadrature, so noise in the target
    does not flatten the front. A corner is sharp if the terms that lead to it are worth much more than those that
    follow, and more than what is negligible. The last one counts, because a crude model, such as a rotation in place
    of a spiral wave, often makes the sharpest.
    """
    if len(terms) == 1:
        return 0
    worth = np.sqrt(np.maximum(-np.diff(np.square(errors)) / np.diff(terms), 0))
    negligible = _NEGLIGIBLE_OF_TARGET + _NEGLIGIBLE_OF_ERROR * np.asarray(errors[1:])
    sharpness = worth / (np.append(worth[1:], 0) + negligible)
    return 1 + int(np.flatnonzero(sharpness >= min(_SHARP, sharpness.max()))[-1])
