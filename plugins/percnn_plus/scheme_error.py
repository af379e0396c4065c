"""How far the coefficients would move under a better discretisation, and which of them the sensors cannot resolve."""

import numpy as np
from scipy import fft

from bench_core import Derivative
from percnn_plus.cost_function import Fit
from percnn_plus.discretisation import can_be_finer
from percnn_plus.gauss_newton import GaussNewtonModel, linearise
from percnn_plus.minimisation import fit_jointly
from percnn_plus.model_selection import white_noise_price
from percnn_plus.time_stepping import ANALYSIS_TOLERANCE, choose_time_stepping

_ITERATIONS, _CONVERGENCE = 15, 0.1
_HIGHER = 4
"""The stencils' order rises by this."""
_FROM_LOWER = 0.3
"""Where only a lower order fits on the grid, this share of the change is taken for the error of the higher."""
_UNSEEN = 0.1
"""A χ² between two discretisations that moves no coefficient by a third of its standard error."""
_SHORT_WAVES, _BEYOND_SENSORS = 0.75, 0.6
"""A term is not resolved if the second share of its power lies above the first share of the sensors' highest
wavenumber."""
_SETTLING = 5
"""One in so many frames at the start still holds the short waves that were fitted to the noise."""


def scheme_error(fit: Fit, quadratic: GaussNewtonModel, effort: float) -> np.ndarray:
    """The change of the coefficients (term,) under stencils of higher order; on a line, on a grid twice as fine.

    It is zero if that fits clearly worse: the data then come from a solver with the present stencils.
    """
    model, share = fit.model, 1.0
    data, accuracy = model.data, model.accuracy + _HIGHER
    if data.has_rim and accuracy > data.accuracies[-1]:
        higher = [own for own in data.accuracies if own > model.accuracy]
        accuracy, share = (higher[0], 1.0) if higher else (max(2, model.accuracy // 2), _FROM_LOWER)
    trial = choose_time_stepping(fit.under(accuracy=accuracy), ANALYSIS_TOLERANCE)
    if not fit.terms or fit.distance(trial) < _UNSEEN:
        return np.zeros(len(fit.terms))
    if data.ndim == 1 and can_be_finer(fit):
        trial, share = choose_time_stepping(fit.carried(fineness=2 * model.fineness), ANALYSIS_TOLERANCE), 1.0
        if np.isfinite(trial.misfit):
            quadratic = linearise(trial, trial.terms, depth=3)
    if not np.isfinite(trial.misfit):
        return np.zeros(len(fit.terms))
    bar = np.inf if share < 1 else fit.cost + 2 * white_noise_price(fit)
    trial = fit_jointly(trial, quadratic, round(_ITERATIONS * effort), _CONVERGENCE, to_beat=bar)
    return np.asarray(share * (trial.coefficients - fit.coefficients) * (trial.cost < bar))


def unresolved_dissipation(fit: Fit) -> Derivative | None:
    """The derivative that smooths a shock, if it acts mostly on waves too short for the sensors.

    Where nonlinear transport steepens a front, the front moves alike under any small viscosity, the scheme's own
    included.
    """
    data = fit.model.data
    slopes = data.states.frozen(*fit.model.equation(fit.terms, fit.coefficients))
    steepened = {
        owner for (owner, read), slope in slopes.items() if read.order == 1 and read.operator != "t" and np.ptp(slope)
    }
    smoothing = [read for owner, read in slopes if owner == read.field and owner in steepened and read.order in (2, 4)]
    if not smoothing:
        return None
    fields, own = fit.fields()[0], data.experiments[0]
    grid, axes = fields.grid, tuple(range(1, 1 + data.ndim))
    spacing = np.array(own.smooth.grid.spacing) / own.thinning
    waves = [
        2 * np.pi * fft.fftfreq(n, h) if grid.periodic else np.pi * np.arange(n) / (n * h)
        for n, h in zip(grid.shape, grid.spacing, strict=True)
    ]
    k = np.array(np.meshgrid(*waves, indexing="ij"))
    short = (np.abs(k).T * spacing > _SHORT_WAVES * np.pi).any(axis=-1).T
    for read in smoothing:
        values = fields[read.field][len(fields.t) // _SETTLING :: len(fields.t) // 20 + 1]
        spectrum = fft.fftn(values, axes=axes) if grid.periodic else fft.dctn(values, axes=axes)
        power = np.sum(np.abs(spectrum) ** 2, axis=0) * np.sum(k**2, axis=0) ** read.order
        if power[short].sum() > _BEYOND_SENSORS * power.sum():
            return read
    return None
