"""How many explicit steps an equation needs, by von Neumann's analysis with frozen coefficients."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from bench_core import Derivative, Grid, stencil
from bench_core.rollout import MIDPOINT, Scheme
from percnn_plus.observed_data import ObservedData
from percnn_plus.terms import FieldTerm

_WAVES_PER_AXIS = 17
"""Wavenumbers from 0 to π at which a symbol is sampled. It is smooth, so they come close to its peak."""
_MIDPOINT_OSCILLATION = 0.8
"""The largest frequency times step for the midpoint rule. It amplifies every oscillation, but here by only 5% a step,
and only at the fastest wave."""
_SAFETY = 1.1
"""The rollout may leave the range of the measured states, on which the rates are estimated."""
_MOST_SUBSTEPS = 1e9
"""Keeps the count an integer when a trial coefficient is absurdly large."""


def peak_symbols(operators: Sequence[str], grid: Grid, accuracy: int) -> dict[str, float]:
    """max_k |Σ_j w_j exp(i k·j)|: the largest factor by which each operator's stencil w multiplies a wave."""
    waves = np.stack(np.meshgrid(*[np.linspace(0, np.pi, _WAVES_PER_AXIS)] * grid.ndim), -1)
    taps = {name: stencil(Derivative("", name), grid.spacing, accuracy) for name in operators}
    return {name: np.abs(sum(w * np.exp(1j * waves @ at) for at, w in own.items())).max() for name, own in taps.items()}


def explicit_substeps(
    scheme: Scheme, terms: Sequence[FieldTerm], coefficients: np.ndarray, data: ObservedData, peaks: Mapping[str, float]
) -> int:
    """The steps per frame interval that the derivative terms need, for `coefficients` (term,).

    Each derivative in a field's equation adds max |its multiplier| × its peak symbol / the scheme's reach: along the
    real axis if it is an even derivative of that field, else along the imaginary one. The largest modulus of these
    sums is the number of steps.
    """
    multipliers: dict[tuple[str, Derivative], np.ndarray] = defaultdict(lambda: np.zeros(()))
    for (owner, term), coefficient in zip(terms, coefficients, strict=True):
        if term.derivative:
            key = owner, term.derivative
            multipliers[key] = multipliers[key] + coefficient * data.multiplier(term)
    rates: dict[str, complex] = defaultdict(complex)
    for (owner, derivative), values in multipliers.items():
        damps = derivative.field == owner and derivative.order % 2 == 0
        reach = scheme.reach if damps else 1j * (_MIDPOINT_OSCILLATION if scheme is MIDPOINT else scheme.reach)
        rates[owner] += np.abs(values).max() * peaks[derivative.operator] / reach
    return int(min(_SAFETY * max(map(abs, rates.values()), default=0), _MOST_SUBSTEPS)) + 1
