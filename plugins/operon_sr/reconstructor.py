"""The derivatives that the expressions are made of."""

from dataclasses import dataclass

import numpy as np

from bench_core import (
    POINTWISE,
    Context,
    Derivative,
    Points,
    Problem,
    Reconstruction,
    Reconstructor,
    difference_weights,
    differentiate,
    estimate_noise,
    smoothed,
)

_ACCURACY = 8
"""Of the differences. The smoother has dealt with the noise, so only the truncation error counts."""
_NOISE_ORDER = 8
"""Differences this high leave little of a resolved signal, so clean data are hardly smoothed."""


@dataclass(eq=False)
class _Differenced(Reconstruction):
    def derivative(self, derivative: Derivative, points: Points) -> np.ndarray:
        values, t = self.fields[derivative.field], self.fields.t.astype(float)
        if order := derivative.operator.count("t"):
            width, (frames, *places) = min(_ACCURACY - 1, len(t)), points
            nodes = (np.arange(len(t)) - width // 2).clip(0, len(t) - width)[:, None] + np.arange(width)
            weights = difference_weights(t[nodes] - t[:, None], order)
            return np.asarray((weights[frames].T * values[nodes[frames].T, *places]).sum(axis=0))
        if derivative.operator:
            return differentiate(values, derivative, self.fields.grid, _ACCURACY)[points]
        return values[points]


class SmoothedDifferences(Reconstructor):
    """Smooths the measurements as far as their own noise asks, and takes differences of high order."""

    handles_gaps = True
    capabilities = POINTWISE

    def reconstruct(self, problem: Problem, context: Context) -> Reconstruction:
        return Reconstruction.of_runs(map(self._of_one_run, problem.each_run()))

    def _of_one_run(self, problem: Problem) -> Reconstruction:
        data = problem.measurements
        noise = estimate_noise(data, min(_NOISE_ORDER, max(len(data.t), *data.grid.shape) - 1))
        margin = max(len(data.t) // 12, 1), min(_ACCURACY // 2 + 1, min(data.grid.shape) // 4)
        return _Differenced(smoothed(data, noise), margin=margin)
