"""How many explicit steps an equation needs, by von Neumann's analysis with frozen coefficients."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from bench_core import Derivative, stencil
from bench_core.rollout import MIDPOINT, Scheme

_WAVES_PER_AXIS = 17
"""Wavenumbers from 0 to π at which a symbol is sampled. It is smooth, so they come close to its peak."""
_MIDPOINT_OSCILLATION = 0.8
"""The largest frequency times step for the midpoint rule. It amplifies every oscillation, but here by only 5% a step,
and only at the fastest wave."""
_SAFETY = 1.1
"""The rollout may leave the range of the measured states, on which the rates are estimated."""
_MOST_SUBSTEPS = 1e9
"""Keeps the count an integer when a trial coefficient is absurdly large."""


@lru_cache(maxsize=64)
def peak_symbols(operators: tuple[str, ...], spacing: tuple[float, ...], accuracy: int) -> dict[str, float]:
    """max_k |Σ_j w_j exp(i k·j)|: the largest factor by which each operator's stencil w multiplies a wave."""
    waves = np.stack(np.meshgrid(*[np.linspace(0, np.pi, _WAVES_PER_AXIS)] * len(spacing)), -1)
    taps = {name: stencil(Derivative("", name), spacing, accuracy) for name in operators}
    return {name: np.abs(sum(w * np.exp(1j * waves @ at) for at, w in own.items())).max() for name, own in taps.items()}


def explicit_substeps(
    scheme: Scheme,
    slopes: Mapping[tuple[str, Derivative], np.ndarray],
    second_order: Sequence[str],
    peaks: Mapping[str, float],
) -> int:
    """The steps per frame interval that the derivative terms need, for the equation's frozen `slopes`.

    Each derivative in a field's equation adds max |its slope| × its peak symbol to that field's fastest rate: along the
    real axis if it is an even derivative of that field, else along the imaginary one. In an equation of second order
    they add up to the square of a frequency. The rate over the scheme's reach is the number of steps.
    """
    rates: dict[str, complex] = defaultdict(complex)
    for (owner, derivative), slope in slopes.items():
        if derivative.operator in peaks:
            damps = derivative.field == owner and derivative.order % 2 == 0
            rates[owner] += np.abs(slope).max() * peaks[derivative.operator] * (1 if damps else 1j)
    oscillation = _MIDPOINT_OSCILLATION if scheme is MIDPOINT else scheme.reach
    fastest = (1j * np.sqrt(abs(rate)) if owner in second_order else rate for owner, rate in rates.items())
    steps = max((np.hypot(rate.real / scheme.reach, rate.imag / oscillation) for rate in fastest), default=0)
    return int(min(_SAFETY * steps, _MOST_SUBSTEPS)) + 1
