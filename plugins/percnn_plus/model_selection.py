"""The information criterion by which supports are compared: cost + price × Σ complexity of the terms."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from bench_core.regression import solve_scaled
from percnn_plus.cost_function import Fit
from percnn_plus.diagnostics import SIGNIFICANCE, null_misfit, systematic_misfit
from percnn_plus.unknowns import Unknown

_SCHWARZ_MULTIPLE = 3
"""Schwarz's price suits one given term. A false term is the best of a whole library, and gains more by chance."""
_ILL_POSED = 4
"""Prices that an ill-posed equation costs besides. On few sensors it can fit the noise better than the true one."""
_ROOM_FOR_STENCIL_ERROR = 2
"""Standard errors of systematic misfit that may hide in the noise. Less than proof needs, since a change of stencils
has already shown that the error is there."""
_NUDGED_NOISE = 0.05
"""Nudging feeds noise into the state. A false term can win back about this share of gain × the noise's χ²."""
_NEGLIGIBLE = 1.5e-3
"""The least effect that is worth a term, relative to the null misfit by root mean square. A lower value would find
fainter terms in clean data, and also terms that only mend the discretisation."""
_DENSE_SYSTEMATIC_SHARE = 0.1
"""Only this share of the dense model's systematic misfit raises the first price: true terms may yet remove the rest."""


def penalty(fit: Fit, price: float) -> float:
    """What the fit's terms cost together."""
    return price * (complexity(fit.terms) + _ILL_POSED * fit.is_ill_posed)


def complexity(terms: Iterable[Unknown]) -> float:
    return sum(term.complexity for term in terms)


def ranked_by_price(
    A: np.ndarray, b: np.ndarray, costs: Mapping[frozenset[int], float], terms: Sequence[Unknown], price: float
) -> list[frozenset[int]]:
    """The supports in `costs`, as indices into `terms`, with all that comes with them: best first, once paid for."""
    whole = completed(A, b, costs, terms)
    return sorted(whole, key=lambda support: whole[support] + price * complexity(terms[index] for index in support))


def completed(
    A: np.ndarray, b: np.ndarray, costs: Mapping[frozenset[int], float], terms: Sequence[Unknown]
) -> dict[frozenset[int], float]:
    """The `costs` that `best_subsets` gave for A and b, after the terms' lower ones have joined each support."""
    index, whole = {term: number for number, term in enumerate(terms)}, {}
    for support, cost in costs.items():
        own = sorted(support.union(index[lower] for number in support for lower in terms[number].lower))
        whole[frozenset(own)] = (
            cost if len(own) == len(support) else -float(b[own] @ solve_scaled(A[np.ix_(own, own)], b[own]))
        )
    return whole


def white_noise_price(fit: Fit) -> float:
    """3 ln N for N values: a multiple of the Bayesian information criterion's price (Schwarz 1978)."""
    return float(_SCHWARZ_MULTIPLE * np.log(fit.model.count))


def first_price(dense: Fit) -> float:
    """A term's price before any sparse equation has been fitted."""
    return white_noise_price(dense) + _DENSE_SYSTEMATIC_SHARE * max(systematic_misfit(dense).estimate, 0)


def term_price(fit: Fit, stencil_error: float) -> float:
    """How far a term must lower the cost to be kept: 3 ln N + max(allowance, a negligible share of the null misfit).

    Discretisation error is not white, and a false term could absorb all of it. So the allowance is as much of it as
    the residuals show, or as they leave room for and `stencil_error` suggests: the χ² between two discretisations.
    """
    systematic = systematic_misfit(fit)
    size, error = abs(systematic.estimate), systematic.error
    allowance = max(size - SIGNIFICANCE * error, min(stencil_error, size + _ROOM_FOR_STENCIL_ERROR * error))
    allowance += _NUDGED_NOISE * fit.gain * fit.model.noise_misfit
    return float(white_noise_price(fit) + max(allowance, _NEGLIGIBLE**2 * null_misfit(fit)))
