"""Equations that say the same of some fields as a given one, and the measurement that would tell them apart."""

from collections.abc import Callable, Collection, Iterable, Sequence

import numpy as np

from bench_core.domain.fields import Fields
from bench_core.equations.equation import Equation
from bench_core.equations.terms import Term
from bench_core.regression.least_squares import solve_scaled
from bench_core.regression.subsets import best_subsets

Imitated = tuple[float, Sequence[Term]]
"""An imitation's distance and its terms."""

_ROUNDING = 1e-3
"""Distances below this come from the sums' own errors."""
_FURTHER_TERMS = 2
"""A rival may have so many terms more. With enough of them, any library imitates any equation."""
_COINCIDENT = 0.15
"""A longer imitation is a rival only if it leaves at most this share of what dropping a term does. With further terms,
anything can be imitated roughly."""
_NEEDED = 2
"""A term, or a kind of term, belongs to an imitation if those without it are so many times as distant."""
_MOST_DROPPED = 8
_SPANNED, _HIDDEN = 0.03, 0.2
"""A column is a sum of others if they leave the first share of it. It is then given the second share of the rate."""
_PATTERN = 0.9
"""The share of the fields' change that one travelling wave, or one wavenumber, must hold to be named as the cause."""


def signature(terms: Iterable[Term]) -> set[frozenset[object]]:
    """The kinds of term: what is left of each without its powers of the fields."""
    return {frozenset(filter(None, [*term.others, term.derivative])) for term in terms}


def stand_ins(
    columns: np.ndarray, found: dict[int, float], required: Collection[int] = ()
) -> list[tuple[float, dict[int, float]]]:
    """Sums of few `columns` (row, term) that lack one of those `found`, and come closest to their sum.

    For each such term and each size, the best one's coefficients by column. With it comes its distance, as a share of
    the found sum's norm. The nearest are first.
    """
    target = columns[:, list(found)] @ list(found.values())
    A, b, total = columns.T @ columns, columns.T @ target, float(target @ target) or 1.0
    nearest: dict[frozenset[int], float] = {}
    for dropped in [index for index in found if index not in required][:_MOST_DROPPED]:
        kept = [index for index in range(len(b)) if index != dropped]
        fixed, rest = ([kept.index(i) for i in some if i != dropped] for some in (required, found))
        most = len(found) + _FURTHER_TERMS
        costs = best_subsets(A[np.ix_(kept, kept)], b[kept], required=fixed, starts=[{*fixed, *rest}], most=most)
        best = {len(subset): subset for subset in sorted(costs, key=costs.__getitem__, reverse=True)}
        nearest |= {frozenset(kept[i] for i in own): costs[own] for own in best.values()}
    results = []
    for subset in sorted(nearest, key=nearest.__getitem__):
        own = sorted(subset)
        fit = dict(zip(own, solve_scaled(A[np.ix_(own, own)], b[own]).tolist(), strict=True))
        results.append((float(np.sqrt(max(1 + nearest[subset] / total, 0))), fit))
    return results


def is_coincidence(found: Sequence[Term], other: Imitated, everything: Sequence[Imitated]) -> bool:
    """Whether an imitation that is longer than `found` is a rival all the same. `everything` holds all imitations.

    It must be of other kinds, and match far too well for chance, as KdV matches the drift of its own soliton. Linear
    terms alone do not count: n of them match any linear equation on n waves.
    """
    (distance, terms), present = other, signature(found)
    kinds = signature(terms)

    def nearest(among: Callable[[Sequence[Term]], bool], default: float = np.inf) -> float:
        return min((apart for apart, own in everything if among(own)), default=default)

    plainer = nearest(lambda own: signature(own) <= present)
    linear = nearest(lambda own: all(len(term.factors) <= 1 for term in {*own} ^ {*found}))
    return bool(
        (not present <= kinds or (kinds > present and plainer > _NEEDED * distance))
        and distance <= _COINCIDENT * nearest(lambda own: len(own) < len(found), 1.0)
        and linear > _NEEDED**2 * distance + _ROUNDING
    )


def hidden_term(columns: np.ndarray, found: dict[int, float], others: Iterable[int]) -> dict[int, float] | None:
    """A change of the coefficients, by column, that adds one of the `others` and all but leaves the sum as it is.

    There is one if that column is a sum of those `found`, as u_xx is a multiple of u in a single wave.
    """
    own = columns[:, list(found)]
    for index in others:
        weights, size = np.linalg.lstsq(own, columns[:, index])[0], np.linalg.norm(columns[:, index])
        if np.linalg.norm(columns[:, index] - own @ weights) < _SPANNED * size:
            step = _HIDDEN * np.linalg.norm(own @ list(found.values())) / size
            return dict(zip([index, *found], (step * np.r_[1, -weights]).tolist(), strict=True))
    return None


def separating_measurement(smooth: Sequence[Fields], found: Equation, rival: Equation) -> str:
    """Why the runs `smooth` cannot tell two equations apart, and what would: the end of a sentence."""
    differing = set(found.flat) ^ set(rival.flat)
    own, other = ([term for key in differing if key in one.flat for term in key[1:]] for one in (found, rival))
    if all(map(_is_one_wavenumber, smooth)):
        return "the fields hold one wavelength only; a run that starts from other wavelengths would separate them"
    if all(map(_is_travelling, smooth)):
        return "the fields are one travelling wave; a run with a wave of another height or speed would separate them"
    if not own or not other:
        names = " and ".join(dict.fromkeys(map(str, own or other)))
        return f"the effect of {names} is close to the noise; less noise, or more frames or runs, would settle it"
    if signature(own) == signature(other):
        fields = " and ".join(dict.fromkeys(name for term in (*own, *other) for name, _ in term.powers))
        return (
            f"they agree over the measured range of {fields or 'values'}; a run over a wider range would separate them"
        )
    return "a run from another initial state, with finer and coarser structure, or less noise would separate them"


def _is_travelling(fields: Fields) -> bool:
    """Whether each frame is the one before it, shifted by the same distance."""
    values = np.nan_to_num(fields.values)
    rate, *slopes = np.gradient(values, fields.t, *fields.grid.spacing, axis=(0, *range(2, values.ndim)))
    columns = np.column_stack([slope.ravel() for slope in slopes])
    left = rate.ravel() - columns @ np.linalg.lstsq(columns, rate.ravel())[0]
    return bool(np.sum(left**2) < (1 - _PATTERN) * np.sum(rate**2))


def _is_one_wavenumber(fields: Fields) -> bool:
    """Whether the change since the first frame is an eigenfunction of the Laplacian, all along."""
    change, axes = np.nan_to_num(fields.values - fields.values.mean(axis=0)), range(2, fields.values.ndim)
    lag = [max(1, n // 24) for n in fields.grid.shape]
    inner = (..., *(slice(step, -step) for step in lag))
    around = sum(np.roll(change, sign * step, axis) for axis, step in zip(axes, lag, strict=True) for sign in (1, -1))
    bend, middle = (around - 2 * len(lag) * change)[inner], change[inner]
    return bool(np.vdot(bend, middle) ** 2 > (1 - (1 - _PATTERN) / 4) * np.vdot(bend, bend) * np.vdot(middle, middle))
