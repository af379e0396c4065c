"""What can be expected of a term before any fit: whether it is a common kind, and how large it is."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import TYPE_CHECKING

import numpy as np

from bench_core.domain.fields import Fields
from bench_core.domain.stencils import differentiate
from bench_core.equations.factors import Derivative
from bench_core.equations.terms import Term
from bench_core.rollout.monomials import RateTerm, as_monomial, derivatives_of

if TYPE_CHECKING:
    from jaxtyping import Float

_LEAST_RATE = 1e-9
"""Keeps the rate of a field that never changes positive, since callers divide by it."""
_SAMPLED_FRAMES = 10
"""About so many frames give a term's size. It only sets scales, so more would be wasted."""


def is_simple(term: RateTerm) -> bool:
    """Reactions, advection and a field's own diffusion. Other terms need evidence, or they learn to filter noise."""
    owner, factors = as_monomial(term)
    order = sum(factor.order for factor in factors)
    return order == 0 or (order == 1 and len(factors) <= 2) or (order == 2 and [f.field for f in factors] == [owner])


def typical_rates(smooth: Fields) -> dict[str, float]:
    """Each field's typical rate of change: the standard deviation of its central differences in time."""
    return {name: np.gradient(smooth[name], smooth.t, axis=0).std() + _LEAST_RATE for name in smooth.names}


def mean_squares(smooth: Fields, products: Sequence[Term | tuple[Derivative, ...]]) -> Float[np.ndarray, " product"]:
    """The mean square of each product of fields and derivatives, on a few frames."""

    def sample(factor: Derivative) -> np.ndarray:
        values = smooth[factor.field][:: max(1, len(smooth.t) // _SAMPLED_FRAMES)]
        return differentiate(values, factor, smooth.grid) if factor.operator else values

    listed = [derivatives_of(product) for product in products]
    samples = {factor: sample(factor) for factor in {factor for factors in listed for factor in factors}}
    return np.array([np.mean(reduce(np.multiply, map(samples.__getitem__, p), np.ones(1)) ** 2) for p in listed])
