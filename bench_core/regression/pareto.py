"""Trading the number of terms against the error: the score that κ weights, and the choice of κ."""

from collections.abc import Sequence
from itertools import zip_longest
from math import sqrt
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

_KAPPAS = np.geomspace(0.01, 20, 200)
"""From a κ that keeps nearly every term to one that keeps only the dominant ones, in steps of 4%."""
_ALL_KAPPAS = np.append(_KAPPAS, np.geomspace(20, 2000, 121)[1:])
"""On to a κ at which a term costs more than the whole target."""
_ERROR_FLOOR = 1e-3
"""The least-squares error counts as at least this, or on a nearly exact fit no κ in the range would drop a term."""

# The rule for the knee is empirical, and the same for every problem.
_SHARP = 2.0
"""The sharpness that makes a corner. A lower value keeps fainter true terms, and more false ones."""
_SHARP_FROM_CORNER = 3.0
"""The same, measured from the previous corner. It is stricter, since that mean includes the strongest of the terms."""
_NEARLY = 0.75
"""Without a corner, bends within this share of the sharpest count as equal, and the fullest equation of them wins."""
_NEGLIGIBLE_OF_TARGET = 0.0075
"""Keeps a nearly exact fit from making a corner of every term that mends the derivatives' error. Its price is that a
true term must be worth `_SHARP` times this share of the target."""
_NEGLIGIBLE_OF_ERROR = 0.1
"""The same for a poor fit, whose error is partly systematic, so that some false term always explains a share of it."""


class FrontPoint(NamedTuple):
    """An equation on the Pareto front, and a κ that selects it. The held-out error is relative to the target."""

    kappa: float
    terms: int
    error: float


class ParetoChoice(NamedTuple):
    """Which candidate won, at which κ, and the candidates that κ from 0.01 to 20 selects, sparsest first."""

    winner: int
    kappa: float
    front: tuple[FrontPoint, ...]

    def to_dict(self) -> dict[str, Any]:
        """One field's entry in `Discovery.details["pareto"]`."""
        return {"kappa": self.kappa, "front": [point._asdict() for point in self.front]}


def pareto_choice(terms: ArrayLike, errors: ArrayLike, kappa: float | None = None) -> ParetoChoice:
    """Choose among candidate equations by their number of terms and their held-out error, relative to the target.

    Both are (candidate,). The score is error + κ × (least-squares error) × terms, after Rao et al. (2022). The
    candidates must include the least-squares fit on all terms, and the sparsest one that is allowed. Without `kappa`,
    the one at the knee of the front is taken.
    """
    sizes, misfits = np.asarray(terms, int), np.asarray(errors, float)
    front = tuple(_front(sizes, misfits, _KAPPAS).values())
    if kappa is None:
        # The sparsest candidate leads the way in, so that the front's first point can be a corner too.
        lead = FrontPoint(np.inf, sizes.min(), misfits[sizes.argmin()])
        kappa = _knee([lead, *front] if lead.terms < front[0].terms else front).kappa
    return ParetoChoice(int(np.argmin(misfits + kappa * _prices(sizes, misfits))), kappa, front)


def whole_front(terms: ArrayLike, errors: ArrayLike) -> dict[int, FrontPoint]:
    """By their index, sparsest first, the candidates that any κ from 0.01 up selects."""
    return _front(np.asarray(terms, int), np.asarray(errors, float), _ALL_KAPPAS)


def _prices(sizes: np.ndarray, misfits: np.ndarray) -> np.ndarray:
    return np.asarray(max(misfits[sizes.argmax()], _ERROR_FLOOR) * sizes)


def _front(sizes: np.ndarray, misfits: np.ndarray, kappas: np.ndarray) -> dict[int, FrontPoint]:
    selected = np.argmin(misfits + kappas[:, None] * _prices(sizes, misfits), axis=1)
    return {
        int(index): FrontPoint(float(np.median(kappas[selected == index])), int(sizes[index]), float(misfits[index]))
        for index in dict.fromkeys(selected[::-1])
    }


def _knee(front: Sequence[FrontPoint]) -> FrontPoint:
    """The last sharp corner of a front that runs from the sparsest equation to the fullest.

    sharpness = worth of the terms that lead to a point / (worth of those that follow + what is negligible)

    A corner is sharp if the terms that lead to it are worth much more than those that follow, and more than what is
    negligible. The last one counts, because a crude model, such as a rotation in place of a spiral wave, often makes
    the sharpest. On a front without any, the last bend that is nearly the sharpest counts.
    """
    corner, bends = front[0], [0.0]
    for previous, point, following in zip_longest(front[:-1], front[1:], front[2:]):
        beyond = _NEGLIGIBLE_OF_TARGET + _NEGLIGIBLE_OF_ERROR * point.error
        beyond += _worth(point, following) if following else 0
        bends.append(_worth(previous, point) / beyond)
        # An equation halfway between two corners blunts the second, so it is also measured from the first.
        if bends[-1] >= _SHARP or _worth(corner, point) / beyond >= _SHARP_FROM_CORNER:
            corner = point
    return front[np.flatnonzero(np.array(bends) >= _NEARLY * max(bends))[-1]] if corner is front[0] else corner


def _worth(sparser: FrontPoint, fuller: FrontPoint) -> float:
    """√((e₁² − e₂²) / n) for errors e that are n terms apart: the share of the target that each added term explains.

    In quadrature, noise in the target does not lessen it.
    """
    return sqrt(max(sparser.error**2 - fuller.error**2, 0) / (fuller.terms - sparser.terms))
