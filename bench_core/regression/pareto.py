"""Trading the number of terms against the error: the score that κ weights, and the choice of κ."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

KAPPAS = np.geomspace(0.01, 20, 200)
ERROR_FLOOR = 1e-3
"""The least-squares error counts as at least this, or on a nearly exact fit no κ in the range would drop a term."""

_NEGLIGIBLE_ERROR = 0.01
_NEGLIGIBLE_GAIN = 0.01
_SHARP = 4.0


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
    """The index of the last sharp corner of a front that runs from the sparsest equation to the fullest."""
    gains = -np.diff(np.log(np.asarray(errors) + _NEGLIGIBLE_ERROR)) / np.diff(terms)
    if not len(gains):
        return 0
    sharpness = gains / (np.append(gains[1:], 0) + _NEGLIGIBLE_GAIN)
    return 1 + int(np.flatnonzero(sharpness >= min(_SHARP, sharpness.max()))[-1])
