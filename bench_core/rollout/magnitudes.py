"""What both methods expect of a term before any fit: whether it is a common kind, and how large it is."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from bench_core.domain.fields import Fields
from bench_core.domain.stencils import differentiate
from bench_core.equations.factors import Derivative
from bench_core.rollout.rollout import Monomial


def is_simple(term: Monomial) -> bool:
    """Reactions, advection and a field's own diffusion. Other terms need evidence, or they learn to filter noise."""
    owner, factors = term
    order = sum(factor.order for factor in factors)
    return order == 0 or (order == 1 and len(factors) <= 2) or (order == 2 and [f.field for f in factors] == [owner])


def typical_rates(smooth: Fields) -> dict[str, float]:
    """Each field's typical rate of change."""
    return {name: np.gradient(smooth[name], smooth.t, axis=0).std() + 1e-9 for name in smooth.names}


def mean_squares(smooth: Fields, products: Sequence[tuple[Derivative, ...]]) -> np.ndarray:
    """The mean square of each product of fields and derivatives, on a few frames."""

    def sample(factor: Derivative) -> np.ndarray:
        values = smooth[factor.field][:: max(1, len(smooth.t) // 10)]
        return differentiate(values, factor, smooth.grid) if factor.operator else values

    samples = {factor: sample(factor) for factor in {factor for factors in products for factor in factors}}
    return np.array([np.mean(reduce(np.multiply, map(samples.__getitem__, p), np.ones(1)) ** 2) for p in products])
