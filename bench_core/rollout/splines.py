"""Values between frames: the interpolating cubic spline, as B-splines, of which four are not zero at any time."""

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline


def _cardinal(t: np.ndarray) -> BSpline:
    """Its coefficients are the matrix from values to coefficients. With under four frames its degree is lower."""
    return make_interp_spline(t, np.eye(len(t)), k=min(3, len(t) - 1))


def coefficient_matrix(t: np.ndarray) -> np.ndarray:
    """(coefficient, frame). There are at least four coefficients, so that four can always be read."""
    return np.pad(_cardinal(t).c if len(t) > 1 else np.eye(1), [(0, max(0, 4 - len(t))), (0, 0)])


def spline_coefficients(t: np.ndarray, values: np.ndarray) -> np.ndarray:
    """From (frame, ...) to (coefficient, ...)."""
    return np.tensordot(coefficient_matrix(t), values, 1)


def spline_weights(t: np.ndarray, times: np.ndarray) -> np.ndarray:
    """(time, 5): the first coefficient that counts, and the weights of four. Beyond the frames a spline is constant."""
    table = np.zeros((len(times), 5))
    if len(t) == 1:
        table[:, 1] = 1
        return table
    spline = _cardinal(t)
    design = BSpline.design_matrix(times.clip(t[0], t[-1]), spline.t, spline.k)
    table[:, 0], table[:, 1 : spline.k + 2] = design.indices[:: spline.k + 1], design.data.reshape(len(times), -1)
    return table
