"""The coefficients that training starts from."""

import numpy as np
import torch
from scipy.integrate import cumulative_trapezoid

from pdenet_sr.network import PdeNet

_RIDGE, _LEAST_RIDGE = 1e-4, 1e-9
"""A share of each column's square, since a single wave makes u and u_xx collinear; and a floor for columns of zeros."""


@torch.no_grad()
def start_constant(network: PdeNet, frames: int) -> None:
    """Set constant coefficients by least squares: the change since the first frame against the integrated terms.

    It solves u(t) - u(0) - ∫ highway(u) = Σ c_ij ∫ D_ij u at the sensors, on the smoothed first `frames` frames.
    From zero, training would let the coefficients' variation in space imitate what a constant explains.
    """
    task, block = network.task, network.block
    t = task.smooth.t[:frames]
    smooth = torch.tensor(task.smooth.resampled(t, task.grid).values, dtype=torch.float32)
    inside = task.evolving[task.at_sensors]
    terms = block.filtered(smooth)[:, :, 1:].flatten(1, 2)
    known = network.highway(smooth) if network.highway else torch.zeros_like(smooth)

    def sensed(values: torch.Tensor) -> np.ndarray:
        return values[:, :, *task.at_sensors].double().numpy()[..., inside]

    columns = cumulative_trapezoid(sensed(terms), t, axis=0)
    changes = sensed(smooth[1:] - smooth[0]) - cumulative_trapezoid(sensed(known), t, axis=0)
    gram, right = (np.tensordot(columns, other, ([0, 2], [0, 2])) for other in (columns, changes))
    fit = np.linalg.solve(gram + np.diag(_RIDGE * gram.diagonal() + _LEAST_RIDGE), right)
    block.values.copy_(torch.tensor(fit.T).reshape(*block.values.shape[:3], *[1] * task.grid.ndim))
