"""Trading the number of terms against the error: the score that κ weights, and the choice of κ."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

_KAPPAS = np.geomspace(0.01, 20, 200)
_ERROR_FLOOR = 1e-3
"""The least-squares error counts as at least this, or on a nearly exact fit no κ in the range would drop a term."""

_SHARP = 2.0
_NEGLIGIBLE_OF_TARGET = 0.0075
_NEGLIGIBLE_OF_ERROR = 0.1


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

    The score is error + κ × (least-squares error) × terms. The candidates must include the least-squares fit on all
    terms, and the sparsest one that is allowed. Without `kappa`, the one at the knee of the front is taken.
    """
    sizes, misfits = np.asarray(terms, int), np.asarray(errors, float)
    price = max(misfits[sizes.argmax()], _ERROR_FLOOR) * sizes
    selected = np.argmin(misfits + _KAPPAS[:, None] * price, axis=1)
    front = tuple(
        FrontPoint(float(np.median(_KAPPAS[selected == index])), int(sizes[index]), float(misfits[index]))
        for index in dict.fromkeys(selected[::-1])
    )
    if kappa is None:
        # The sparsest candidate leads the way in, so that the front's first point can be a corner too.
        lead = FrontPoint(np.inf, sizes.min(), misfits[sizes.argmin()])
        kappa = _knee([lead, *front] if lead.terms < front[0].terms else front).kappa
    return ParetoChoice(int(np.argmin(misfits + kappa * price)), kappa, front)


def _knee(front: Sequence[FrontPoint]) -> FrontPoint:
    """The last sharp corner of a front that runs from the sparsest equation to the fullest.

    A term's worth is the share of the target that it explains. It is taken in quadrature, so noise in the target
    does not flatten the front. A corner is sharp if the terms that lead to it are worth much more than those that
    follow, and more than what is negligible. The last one counts, because a crude model, such as a rotation in place
    of a spiral wave, often makes the sharpest.
    """
    if len(front) == 1:
        return front[0]
    _, terms, errors = np.array(front).T
    worth = np.sqrt(np.maximum(-np.diff(errors**2) / np.diff(terms), 0))
    negligible = _NEGLIGIBLE_OF_TARGET + _NEGLIGIBLE_OF_ERROR * errors[1:]
    sharpness = worth / (np.append(worth[1:], 0) + negligible)
    return front[1 + np.flatnonzero(sharpness >= min(_SHARP, sharpness.max()))[-1]]
