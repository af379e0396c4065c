"""Filling the gaps in measurements."""

import numpy as np

from bench_core.errors import InputError

_LEAST_ROUGHNESS = 1e-12
"""Keeps the weight finite along an axis on which the values are exactly linear."""


def fill_gaps(values: np.ndarray) -> np.ndarray:
    """Replace NaNs by linear interpolation, along whichever axes promise the smallest error at each gap.

    `values` has any number of axes, such as (t, x[, y]), and the result has its shape. A straight line between values
    a and b points away errs by a b f″ / 2. So each axis's estimate has the weight 1 / (roughness × (a b)²), where the
    roughness is the mean squared second difference over the variance. Past the last value of a line that value is
    repeated, and the variance itself is added to the error. Gaps that no line reaches are filled in a further pass.
    """
    if np.isnan(values).all():
        raise InputError("a field has no measured value")
    while (gaps := np.isnan(values)).any():
        total, weights = np.zeros(values.shape), np.zeros(values.shape)
        scale = np.nanvar(values) or 1.0
        for axis, n in enumerate(values.shape):
            index: np.ndarray = np.indices(values.shape, sparse=True)[axis]
            before = np.maximum.accumulate(np.where(gaps, -1, index), axis)
            after = np.flip(np.minimum.accumulate(np.flip(np.where(gaps, n, index), axis), axis), axis)
            between = (before >= 0) & (after < n)
            before, after = np.where(before < 0, after, before) % n, np.where(after == n, before, after) % n
            left, right = np.take_along_axis(values, before, axis), np.take_along_axis(values, after, axis)
            estimate = left + (right - left) * (index - before) / np.maximum(after - before, 1)
            bends = np.diff(values, 2, axis) ** 2 / scale
            roughness = np.nanmean(bends) + _LEAST_ROUGHNESS if np.isfinite(bends).any() else 1.0
            distance = np.maximum(np.abs((index - before) * (after - index)), 1.0)
            weight = np.isfinite(estimate) / (np.where(between, roughness, 1 + roughness) * distance**2)
            total, weights = total + weight * np.nan_to_num(estimate), weights + weight
        values = np.divide(total, weights, out=values.copy(), where=gaps & (weights > 0))
    return values
