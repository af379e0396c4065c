"""Finite differences on clean measurements, Chebyshev fits on noisy ones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import prod
from typing import Literal

import numpy as np
from pydantic import Field, field_validator

from bench_core import (
    POINTWISE,
    Condition,
    Context,
    Derivative,
    Fields,
    Points,
    Problem,
    Reconstruction,
    Reconstructor,
    Skip,
    estimate_noise,
)
from pdefind.sliding_fit import SlidingFit

Sides = tuple[Condition, Condition] | None

_STENCIL = 11
"""Points in a finite difference. On clean data only the truncation error counts, and this gives tenth order."""
_WINDOWS = (5, 7, 9, 11, 13, 17, 21, 27, 35, 45)
"""The windows that are tried, each about a quarter wider than the last."""
_NOISE_PERSISTS = 0.8
"""Two more orders of differences leave white noise as it is, but less than this share of a resolved signal."""
_ROUNDING = 1e-6
"""Noise below this share of a field's spread is the rounding of single precision."""


@dataclass(eq=False, kw_only=True)
class FittedReconstruction(Reconstruction):
    """Differentiates the local polynomials, not the smoothed fields."""

    measurements: Fields
    fits: Sequence[SlidingFit]
    """One for time, then one for each space axis."""

    def derivative(self, derivative: Derivative, points: Points) -> np.ndarray:
        ndim = self.fields.grid.ndim
        parts = [(derivative.operator.count("t"), *in_space) for in_space in derivative.orders(ndim)]
        values = self.measurements[derivative.field]
        return np.sum([_apply(self.fits, values, orders)[points] for orders in parts], axis=0)


class LocalPolynomials(Reconstructor):
    """Fits a polynomial around each measurement, along time and each space axis in turn."""

    differentiation: Literal["auto", "finite-differences", "chebyshev"] = Field(
        "auto", description="auto takes Chebyshev fits if the measurements hold noise"
    )
    window: int | None = Field(None, ge=5, description="Points in a Chebyshev fit; from the data if not given")
    degree: int = Field(5, ge=2, description="The degree of a Chebyshev fit")

    requires = ("scipy",)
    preloaded_modules = ("scipy.sparse",)
    capabilities = POINTWISE

    @field_validator("window")
    @classmethod
    def _odd(cls, window: int | None) -> int | None:
        if window is not None and window % 2 == 0:
            raise ValueError("the window must be odd")
        return window

    def reconstruct(self, problem: Problem, context: Context) -> Reconstruction:
        return Reconstruction.of_runs(map(self._of_one_run, problem.each_run()))

    def _of_one_run(self, problem: Problem) -> Reconstruction:
        data = problem.measurements
        noisy = _holds_noise(data) if self.differentiation == "auto" else self.differentiation == "chebyshev"
        needed = _highest_orders(problem)
        if noisy:
            choices = self._choices(data, needed, [self.window] if self.window else _WINDOWS)
            # The risk is that of the fields. Third and higher derivatives feel the noise more and need a wider window.
            fits = [
                own[min(own.index(best) + (order > 2), len(own) - 1)]
                for best, own, order in zip(_least_risk(data, choices), choices, needed, strict=True)
            ]
            fields = replace(data, values=np.stack([_apply(fits, data[name]) for name in data.names], axis=1))
        else:
            fits = [_fit(*axis, order, _STENCIL, _STENCIL) for axis, order in zip(_axes(data), needed, strict=True)]
            fields = data
        return FittedReconstruction(
            fields,
            details={
                "differentiation": "chebyshev" if noisy else "finite-differences",
                "windows": [fit.window for fit in fits],
            },
            margin=(fits[0].window // 2, max(fit.window // 2 for fit in fits[1:])),
            estimated=noisy,
            measurements=data,
            fits=fits,
        )

    def _choices(self, data: Fields, needed: Sequence[int], windows: Sequence[int]) -> list[list[SlidingFit]]:
        """For each axis, the distinct fits that it has room for."""
        choices = []
        for axis, order in zip(_axes(data), needed, strict=True):
            fits = [_fit(*axis, order, window, self.degree) for window in windows]
            choices.append(list({fit.window: fit for fit in fits}.values()))
        return choices


def _axes(data: Fields) -> list[tuple[np.ndarray, Sides]]:
    """Where the edge's values are prescribed, nothing is known beyond it."""
    sides = [None if any(side.prescribes for side in pair) else pair for pair in data.grid.sides]
    return [(data.t.astype(float), None), *zip(data.grid.coordinates, sides, strict=True)]


def _highest_orders(problem: Problem) -> list[int]:
    """The highest derivative that is needed along time and along each space axis."""
    ndim = problem.measurements.grid.ndim
    terms = problem.library.including(problem.known).all_terms
    orders = [orders for term in terms for derivative in term.derivatives for orders in derivative.orders(ndim)]
    return [max(problem.time_order.values(), default=1), *np.max([(0,) * ndim, *orders], axis=0).tolist()]


def _fit(points: np.ndarray, sides: Sides, order: int, window: int, degree: int) -> SlidingFit:
    """The fit nearest to the wanted one that spans at most half of the axis and has a derivative of this order."""
    window = max(min(window, (len(points) // 2 - 1) | 1), (order + 1) | 1)
    if window > len(points):
        raise Skip(f"a derivative of order {order} needs {window} points along an axis, but one has {len(points)}")
    return SlidingFit(points, sides, window, min(max(degree, order), window - 1))


def _apply(fits: Sequence[SlidingFit], values: np.ndarray, orders: Sequence[int] | None = None) -> np.ndarray:
    values = values.astype(float, copy=False)
    for axis, fit in enumerate(fits):
        values = fit.apply(values, axis, orders[axis] if orders else 0)
    return values


def _holds_noise(data: Fields) -> bool:
    """Higher differences keep white noise as it is, while what they leave of a smooth signal keeps shrinking."""
    order = min(8, max(len(data.t), *data.grid.shape) - 1)
    lower, higher = estimate_noise(data, order - 2), estimate_noise(data, order)
    spread = np.array([data[name].std() for name in data.names])
    return bool(np.any((higher > _NOISE_PERSISTS * lower) & (higher > _ROUNDING * spread)))


def _least_risk(data: Fields, choices: Sequence[Sequence[SlidingFit]]) -> list[SlidingFit]:
    """The fits with the lowest estimate of the smoothed fields' error, improved one axis at a time.

    For a smoother S of n values y with noise σ, that is (‖Sy - y‖² + 2σ² tr S) / n: the Cp of Mallows (1973).
    """
    varying = [index for index, name in enumerate(data.names) if np.ptp(data[name])]
    spread = np.array([data[data.names[index]].std() for index in varying])
    values = np.moveaxis(data.values[:, varying], 1, -1) / spread
    variance = np.sum((estimate_noise(data, 6)[varying] / spread) ** 2)
    share = {fit: fit.matrix().diagonal().mean() for own in choices for fit in own}

    fits = [own[len(own) // 3] for own in choices]
    for axis in [*range(len(fits))] * 2:
        others = [fit for fit in fits if fit is not fits[axis]]
        partly = values
        for fit in others:
            partly = fit.apply(partly, fits.index(fit))
        risks = [
            np.sum((fit.apply(partly, axis) - values) ** 2) / prod(values.shape[:-1])
            + 2 * variance * prod(share[each] for each in (fit, *others))
            for fit in choices[axis]
        ]
        fits[axis] = choices[axis][int(np.argmin(risks))]
    return fits
