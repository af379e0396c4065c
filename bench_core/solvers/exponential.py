"""Fourier modes in space and Krogstad's fourth-order exponential Runge-Kutta scheme in time.

The linear terms, those that couple fields included, are integrated exactly, so their stiffness costs nothing.
"""

from functools import cache, lru_cache
from math import factorial, prod
from typing import Any

import numpy as np

from bench_core.domain.boundaries import ZeroFlux, continued
from bench_core.domain.grid import Grid
from bench_core.equations.factors import Coordinate, Derivative, Input, Variable, variables
from bench_core.equations.terms import Term
from bench_core.solvers.control import ErrorControl
from bench_core.solvers.system import FirstOrderSystem

_FINEST_LEVEL = 40
"""A step of 2⁻⁴⁰ frame intervals is near the rounding of the time itself."""
_RICHARDSON = 2**4 - 1
"""At fourth order, two half steps differ from a whole one by this many times their own error."""
_ROOM_TO_DOUBLE = 1 / 40
"""A step of twice the length has 2⁵ times the error; the rest is a margin."""
_EVALUATIONS = 11
"""Of the nonlinear terms, in one whole step and two half steps that share the first."""
_PERIODIC = 1e-9
"""The share by which a coefficient may differ one period on."""
_SERIES_TERMS = 15
"""At arguments up to 1/2, the next term of the series for φ is below the rounding of a double."""


def suits_fourier_modes(system: FirstOrderSystem) -> bool:
    """Whether the solution continues smoothly and periodically: by itself, or mirrored at zero-flux walls.

    A mirror image solves the equation only if every term is even in that axis. A function of a space coordinate
    must have the domain's period, and an input is known on the grid alone.
    """
    grid = system.grid
    if system.held.any() or any(isinstance(variable, Input) for variable in system.variables):
        return False
    for axis in (axis for axis, name in enumerate(grid.axes) if Coordinate(name) in system.variables):
        if not (grid.periodic_axes[axis] and all(_is_periodic(term, grid, axis) for _, term in system.terms)):
            return False
    walls = [axis for axis, periodic in enumerate(grid.periodic_axes) if not periodic]
    return all(_is_even(term, axis, grid.ndim) for _, term in system.terms for axis in walls)


def _is_periodic(term: Term, grid: Grid, axis: int) -> bool:
    """Tested along the axis, with an arbitrary value for all else that the term reads."""
    along = Coordinate(grid.axes[axis])

    def values(shift: float) -> np.ndarray:
        return term.evaluate(lambda variable: grid.coordinates[axis] + shift if variable == along else np.asarray(0.7))

    here, there = values(0), values(grid.shape[axis] * grid.spacing[axis])
    return bool(np.abs(here - there).max() <= _PERIODIC * np.abs(here).max())


def _is_even(term: Term, axis: int, ndim: int) -> bool:
    odd = [derivative for derivative in term.derivatives if derivative.orders(ndim)[0][axis] % 2]
    inside_functions = variables(factor for factor in term.others if not isinstance(factor, Variable))
    return sum(factor in odd for factor in term.factors) % 2 == 0 and not set(odd) & set(inside_functions)


def integrate_spectrally(
    system: FirstOrderSystem, state: np.ndarray, t: np.ndarray, control: ErrorControl
) -> np.ndarray:
    """The states (t, row, *shape) from `state` at t[0]. Each step's error is estimated by halving it."""
    frames, grid = [state], system.grid
    for axis, n in enumerate(grid.shape):
        if not grid.periodic_axes[axis]:
            mirrored = continued(state, 1 + axis, n - 2, (ZeroFlux(), ZeroFlux()))
            state = mirrored.take(range(n - 2, 3 * n - 4), 1 + axis)
    scheme = _Krogstad(system, state.shape[1:])
    modes, step = scheme.modes(state), float(t[1] - t[0])
    for begin, interval in zip(t[:-1], np.diff(t - t[0]), strict=True):
        # Steps are the interval halved `level` times, so that few sets of exponentials are ever needed.
        level, done = max(0, int(np.ceil(np.log2(interval / step) - 1e-6))), 0
        while done < 2**level:
            step, now = float(f"{interval / 2**level:.12g}"), begin + interval * done / 2**level
            rate = scheme.nonlinear(now, modes)
            rough, half = scheme.step(now, modes, rate, step), scheme.step(now, modes, rate, step / 2)
            fine = scheme.step(now + step / 2, half, scheme.nonlinear(now + step / 2, half), step / 2)
            size = np.maximum(control.scale, np.abs(state).max(axis=scheme.axes, keepdims=True))
            error = np.abs(scheme.values(fine - rough) / size).max() / _RICHARDSON / control.tolerance
            if error <= 1:
                modes, state, done = fine, scheme.values(fine), done + 1
                if error < _ROOM_TO_DOUBLE and level and done % 2 == 0:
                    level, done, step = level - 1, done // 2, 2 * step
            else:
                level, done = level + 1, 2 * done
            elapsed = begin - t[0] + interval * done / 2**level
            control.advanced(elapsed, state if level < _FINEST_LEVEL else None, _EVALUATIONS)
        frames.append(state[:, *map(slice, grid.shape)])
    return np.array(frames)


class _Krogstad:
    """ŷ' = L ŷ + N(t, ŷ) for modes (row, kx, ...). Products are formed on 3/2 as many points, against aliasing."""

    def __init__(self, system: FirstOrderSystem, shape: tuple[int, ...]) -> None:
        from scipy import fft

        self._fft, self._shape, self.axes = fft, shape, tuple(range(-len(shape), 0))
        self._fine = tuple(fft.next_fast_len(3 * n // 2 + 1, real=True) for n in shape)
        numbers = [
            np.arange(0 if axis == len(shape) - 1 else -((n - 1) // 2), (n + 1) // 2) for axis, n in enumerate(shape)
        ]
        self._kept: Any = (..., *np.ix_(*numbers))
        waves = np.ix_(*(2j * np.pi * m / (n * h) for m, n, h in zip(numbers, shape, system.grid.spacing, strict=True)))

        def symbol(factor: Derivative) -> np.ndarray:
            parts = [prod(k**n for k, n in zip(waves, orders, strict=True)) for orders in factor.orders(len(shape))]
            return np.array(parts).sum(axis=0)

        sides = zip(system.grid.origin, system.grid.spacing, shape, self._fine, strict=True)
        mesh = np.ix_(*(start + h * n * np.arange(fine) / fine for start, h, n, fine in sides))
        self._row, self._mesh = system.row, dict(zip(system.grid.axes, mesh, strict=True))
        self._symbols = {v: symbol(v) for v in system.variables if isinstance(v, Derivative)}
        linear = np.zeros((len(system.rows),) * 2 + tuple(map(len, numbers)), complex)
        self._terms = {}
        for (row, term), coefficient in system.terms.items():
            match term.factors:
                case [Derivative() as factor]:
                    linear[row, self._row(factor)] += coefficient * self._symbols[factor]
                case _:
                    self._terms[row, term] = coefficient
        self._phi = lru_cache(8)(lambda step: _phi_functions(step * linear))

    def modes(self, values: np.ndarray) -> np.ndarray:
        return self._fft.rfftn(values, axes=self.axes, norm="forward")[self._kept]

    def values(self, modes: np.ndarray, shape: tuple[int, ...] | None = None) -> np.ndarray:
        shape = shape or self._shape
        full = np.zeros((*modes.shape[: -len(shape)], *shape[:-1], shape[-1] // 2 + 1), complex)
        full[self._kept] = modes
        return self._fft.irfftn(full, shape, self.axes, norm="forward")

    def nonlinear(self, t: float, modes: np.ndarray) -> np.ndarray:
        @cache
        def value_of(variable: Derivative | Coordinate) -> np.ndarray:
            if isinstance(variable, Coordinate):
                return np.asarray(t) if variable.name == "t" else self._mesh[variable.name]
            return self.values(self._symbols[variable] * modes[self._row(variable)], self._fine)

        rate = np.zeros((len(modes), *self._fine))
        for (row, term), coefficient in self._terms.items():
            rate[row] += coefficient * term.evaluate(value_of)
        return self.modes(rate)

    def step(self, t: float, modes: np.ndarray, a: np.ndarray, h: float) -> np.ndarray:
        """ŷ(t + h) = φ₀ ŷ + h [φ₁ a + φ₂ (2b + 2c - 3a - d) + 4 φ₃ (a - b - c + d)], with φ_k = φ_k(hL).

        a = N(t, ŷ), b and c are N midway, and d at the end (Krogstad 2005, J. Comput. Phys. 203, 72).
        """
        half, full = self._phi(h / 2), self._phi(h)
        midway = _apply(half[0], modes) + h / 2 * _apply(half[1], a)
        b = self.nonlinear(t + h / 2, midway)
        c = self.nonlinear(t + h / 2, midway + h * _apply(half[2], b - a))
        euler = _apply(full[0], modes) + h * _apply(full[1], a)
        d = self.nonlinear(t + h, euler + 2 * h * _apply(full[2], c - a))
        return euler + h * (_apply(full[2], 2 * (b + c) - 3 * a - d) + 4 * _apply(full[3], a - b - c + d))


def _apply(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return (matrices * vectors).sum(axis=1)


def _phi_functions(z: np.ndarray) -> list[np.ndarray]:
    """phi_k(z) = sum of z^j / (j + k)! for k = 0 ... 3, for matrices along the first two axes.

    A series at a halved argument, then phi_k(2z) = (phi_0 phi_k + sum of phi_j / (k - j)! for j = 1 ... k) / 2^k
    (Skaflestad and Wright 2009). It needs neither an inverse nor eigenvectors, which may not exist.
    """

    def times(left: np.ndarray, right: np.ndarray) -> np.ndarray:
        return np.einsum("ij...,jk...->ik...", left, right)

    halvings = int(np.ceil(np.log2(max(1.0, 2 * np.abs(z).sum(axis=1).max()))))
    z, identity = z / 2.0**halvings, np.eye(len(z)).reshape(*z.shape[:2], *[1] * (z.ndim - 2))
    phi = [np.zeros_like(z)]
    for k in reversed(range(_SERIES_TERMS)):
        phi = [identity / factorial(k) + times(z, phi[0]), *phi[:3]]
    for _ in range(halvings):
        phi = [
            (times(phi[0], phi[k]) + sum(phi[j] / factorial(k - j) for j in range(1, k + 1))) / 2**k for k in range(4)
        ]
    return phi
