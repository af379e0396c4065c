"""The information criterion by which supports are compared: cost + price × Σ complexity of the terms."""

from collections.abc import Mapping, Sequence

import numpy as np

from percnn_plus.cost_function import Fit
from percnn_plus.diagnostics import SIGNIFICANCE, null_misfit, systematic_misfit
from percnn_plus.terms import FieldTerm

_SCHWARZ_MULTIPLE = 3
"""Schwarz's price suits one given term. A false term is the best of a whole library, and gains more by chance."""
_PRICE_PER_POWER = 0.03
"""Enough to make the simpler of two terms that fit alike win, and too little to outweigh a real difference."""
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


def complexity(term: FieldTerm) -> float:
    """How many prices a term costs: one, and a little for each power."""
    return 1 + _PRICE_PER_POWER * term[1].degree


def penalty(fit: Fit, price: float) -> float:
    """What the fit's terms cost together."""
    return price * sum(map(complexity, fit.terms))


def ranked_by_price(
    costs: Mapping[frozenset[int], float], terms: Sequence[FieldTerm], price: float
) -> list[frozenset[int]]:
    """Supports, as indices into `terms`, best first once their terms are paid for."""
    prices = [price * complexity(term) for term in terms]
    return sorted(costs, key=lambda support: costs[support] + sum(prices[index] for index in support))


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
