"""Fourier modes in space and Krogstad's fourth-order exponential Runge-Kutta scheme in time.

The linear terms, those that couple fields included, are integrated exactly, so their stiffness costs nothing.
"""

from collections.abc import Callable
from functools import cache, lru_cache
from math import factorial, prod
from typing import Any

import numpy as np

from bench_core.domain.grid import Grid
from bench_core.equations.equation import Equation
from bench_core.equations.terms import Derivative

Watch = Callable[[float, np.ndarray | None, int], None]
"""Is told the time, the state and the evaluations spent since the last call. It raises to end the integration."""

_FINEST_LEVEL = 40


def integrate_spectrally(
    equation: Equation, grid: Grid, state: np.ndarray, t: np.ndarray, scale: np.ndarray, tolerance: float, watch: Watch
) -> np.ndarray:
    """The states at the times `t`. A grid that is not periodic is mirrored, which suits even derivatives only."""
    frames, inside = [state], (slice(None), *map(slice, grid.shape))
    if not grid.periodic:
        state = np.pad(state, [(0, 0), *((0, n - 2) for n in grid.shape)], "reflect")
    scheme = _Scheme(equation, state.shape[1:], grid.spacing)
    modes, step = scheme.modes(state), float(t[1] - t[0])
    for begin, interval in zip(t[:-1], np.diff(t), strict=True):
        # Steps are the interval halved `level` times, so that few sets of exponentials are ever needed.
        level, done = max(0, int(np.ceil(np.log2(interval / step) - 1e-6))), 0
        while done < 2**level:
            step = float(f"{interval / 2**level:.12g}")
            rate = scheme.nonlinear(modes)
            rough, half = scheme.step(modes, rate, step), scheme.step(modes, rate, step / 2)
            fine = scheme.step(half, scheme.nonlinear(half), step / 2)
            size = np.maximum(scale, np.abs(state).max(axis=scheme.axes, keepdims=True))
            error = np.abs(scheme.values(fine - rough) / size).max() / 15 / tolerance
            if error <= 1:
                modes, state, done = fine, scheme.values(fine), done + 1
                if error < 1 / 40 and level and done % 2 == 0:
                    level, done, step = level - 1, done // 2, 2 * step
            else:
                level, done = level + 1, 2 * done
            watch(begin + interval * done / 2**level, state if level < _FINEST_LEVEL else None, 11)
        frames.append(state[inside])
    return np.array(frames)


class _Scheme:
    """Modes have the axes (field, kx) or (field, kx, ky). Products are formed on a finer grid, against aliasing."""

    def __init__(self, equation: Equation, shape: tuple[int, ...], spacing: tuple[float, ...]) -> None:
        from scipy import fft

        self._fft, self._shape, self.axes = fft, shape, tuple(range(-len(shape), 0))
        self._fine = tuple(fft.next_fast_len(3 * n // 2 + 1, real=True) for n in shape)
        numbers = [
            np.arange(0 if axis == len(shape) - 1 else -((n - 1) // 2), (n + 1) // 2) for axis, n in enumerate(shape)
        ]
        self._kept: Any = (..., *np.ix_(*numbers))
        waves = np.ix_(*(2j * np.pi * m / (n * h) for m, n, h in zip(numbers, shape, spacing, strict=True)))

        def symbol(factor: Derivative) -> np.ndarray:
            parts = [prod(k**n for k, n in zip(waves, orders, strict=True)) for orders in factor.orders(len(shape))]
            return np.array(parts).sum(axis=0)

        self._index = equation.fields.index
        self._linear = np.zeros((len(equation.fields),) * 2 + tuple(map(len, numbers)), complex)
        self._terms = {key: value for key, value in equation.flat.items() if len(key[1].factors) != 1}
        for (field, term), coefficient in equation.flat.items():
            if len(term.factors) == 1:
                self._linear[self._index(field), self._index(term.factors[0].field)] += coefficient * symbol(
                    *term.factors
                )
        self._symbols = {factor: symbol(factor) for _, term in self._terms for factor in term.factors}
        self._phi = lru_cache(8)(lambda step: _phi_functions(step * self._linear))

    def modes(self, values: np.ndarray) -> np.ndarray:
        return self._fft.rfftn(values, axes=self.axes, norm="forward")[self._kept]

    def values(self, modes: np.ndarray, shape: tuple[int, ...] | None = None) -> np.ndarray:
        shape = shape or self._shape
        full = np.zeros((*modes.shape[: -len(shape)], *shape[:-1], shape[-1] // 2 + 1), complex)
        full[self._kept] = modes
        return self._fft.irfftn(full, shape, self.axes, norm="forward")

    def nonlinear(self, modes: np.ndarray) -> np.ndarray:
        @cache
        def value_of(factor: Derivative) -> np.ndarray:
            return self.values(self._symbols[factor] * modes[self._index(factor.field)], self._fine)

        rate = np.zeros((len(modes), *self._fine))
        for (field, term), coefficient in self._terms.items():
            rate[self._index(field)] += coefficient * term.evaluate(value_of)
        return self.modes(rate)

    def step(self, modes: np.ndarray, a: np.ndarray, h: float) -> np.ndarray:
        """One step from `modes`, whose nonlinear rate is `a`."""
        half, full = self._phi(h / 2), self._phi(h)
        midway = _apply(half[0], modes) + h / 2 * _apply(half[1], a)
        b = self.nonlinear(midway)
        c = self.nonlinear(midway + h * _apply(half[2], b - a))
        euler = _apply(full[0], modes) + h * _apply(full[1], a)
        d = self.nonlinear(euler + 2 * h * _apply(full[2], c - a))
        return euler + h * (_apply(full[2], 2 * (b + c) - 3 * a - d) + 4 * _apply(full[3], a - b - c + d))


def _apply(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return (matrices * vectors).sum(axis=1)


def _phi_functions(z: np.ndarray) -> list[np.ndarray]:
    """phi_k(z) = sum of z^j / (j + k)! for k = 0 ... 3, for matrices along the first two axes.

    A series at a halved argument, then doubling: it needs neither an inverse nor eigenvectors, which may not exist.
    """

    def times(left: np.ndarray, right: np.ndarray) -> np.ndarray:
        return np.einsum("ij...,jk...->ik...", left, right)

    halvings = int(np.ceil(np.log2(max(1.0, 2 * np.abs(z).sum(axis=1).max()))))
    z, identity = z / 2.0**halvings, np.eye(len(z)).reshape(*z.shape[:2], *[1] * (z.ndim - 2))
    phi = [np.zeros_like(z)]
    for k in range(14, -1, -1):
        phi = [identity / factorial(k) + times(z, phi[0]), *phi[:3]]
    for _ in range(halvings):
        phi = [
            (times(phi[0], phi[k]) + sum(phi[j] / factorial(k - j) for j in range(1, k + 1))) / 2**k for k in range(4)
        ]
    return phi
