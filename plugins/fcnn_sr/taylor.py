"""Automatic differentiation of a tanh network in Taylor mode (Griewank and Walther 2008, "Evaluating Derivatives").

A series holds ∂ᵝf / β! for every multi-index β up to the wanted one. Its cost grows with the square of the order, where
that of nested reverse mode grows exponentially, and one pass serves all outputs.
"""

from collections.abc import Sequence

import numpy as np

Series = dict[tuple[int, ...], np.ndarray]
"""In the order of `np.ndindex`, in which an index comes after all those below it. Each entry is (points, width)."""


def through_network(weights: Sequence[np.ndarray], series: Series) -> Series:
    """The series of `network.forward`, from that of its features."""
    for number, layer in enumerate(weights, 1):
        series = {index: values @ layer[:-1] for index, values in series.items()}
        series[next(iter(series))] += layer[-1]
        if number < len(weights):
            series = _tanh(series)
    return series


def _tanh(z: Series) -> Series:
    """From ∂_i y = s ∂_i z with s = 1 - y²: β_i y_β = Σ_γ γ_i z_γ s_(β - γ), along any axis i with β_i > 0."""
    zero, *higher = z
    y = {zero: np.tanh(z[zero])}
    slope = {zero: 1 - y[zero] ** 2}
    for index in higher:
        axis = int(np.argmax(index))
        splits = [(part, tuple(np.subtract(index, part).tolist())) for part in np.ndindex(*np.add(index, 1))]
        y[index] = _sum([part[axis] / index[axis] * z[part] * slope[rest] for part, rest in splits if part[axis]])
        if index != higher[-1]:
            slope[index] = -_sum([y[part] * y[rest] for part, rest in splits])
    return y


def _sum(arrays: list[np.ndarray]) -> np.ndarray:
    return sum(arrays[1:], arrays[0])
