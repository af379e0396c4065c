"""Lets a detected boundary compete with others, each with the best equation that it leads to."""

from collections.abc import Callable
from typing import Any

import numpy as np

from percnn_plus.cost_function import Fit
from percnn_plus.diagnostics import SIGNIFICANCE
from percnn_plus.hypotheses import obstacles, simpler_boundaries
from percnn_plus.minimisation import fit_jointly
from percnn_plus.observed_data import ObservedData
from percnn_plus.state_curvature import determined_shares
from percnn_plus.support_search import EXCHANGE, SupportSearch
from percnn_plus.time_stepping import SEARCH_TOLERANCE, choose_time_stepping

_ITERATIONS, _CONVERGENCE = 40, 0.05
"""Of a refit under another boundary: the most steps, and the share of a term's price at which it ends."""
_WITHIN_REACH = 3
"""Prices by which the present terms may fit worse under another boundary, for a search there to be worth its time."""
_NEAR_EDGE = 8
"""One in so many points along an axis counts as near each end."""


def choose_boundary(
    search: SupportSearch, afresh: Callable[[ObservedData], SupportSearch], is_open: bool
) -> SupportSearch:
    """The best of this search and those under other domains. `afresh` searches other data from the start.

    Edges that follow the data are right under any condition, so they are tried first. They also fit some of the noise,
    which counts against them. A simpler condition must then do as well. Obstacles are tried even if the boundary is
    given.
    """
    data = search.best.model.data
    if mask := obstacles(data):
        search = _better(search, afresh, mask=mask)
    if not is_open:
        return search
    grids = [own.grid for own in search.best.model.data.smooth]
    if any(grid.boundary != "data" for grid in grids):
        if all(grid.periodic for grid in grids) and not _misfits_at_edges(search.best):
            return search
        search = _better(search, afresh, boundary="data")
    if search.best.model.data.has_rim:
        for kind in simpler_boundaries(search.best.model.data):
            search = _better(search, None, boundary=kind)
    return search


def fits_better(search: SupportSearch, fit: Fit, other: SupportSearch) -> bool:
    """Whether a fit at the price of one search beats the winner of another, under another boundary."""
    price = min(own.price * own.best.model.noise_inflation**2 for own in (search, other))
    return _fair(search, fit, price) < _fair(other, other.best, price)


def _better(
    search: SupportSearch, afresh: Callable[[ObservedData], SupportSearch] | None, **changes: Any
) -> SupportSearch:
    best, bar = search.best, _fair(search, search.best)
    data = best.model.data.on(**changes)
    grid = {"fineness": 1} if "mask" in changes else {}
    trial = best.carried(data=data, accuracy=min(best.model.accuracy, data.accuracies[-1]), **grid)
    trial = choose_time_stepping(trial, SEARCH_TOLERANCE)
    rivals = [search]
    if np.isfinite(trial.misfit):
        to_beat = bar - _fair(search, trial) + trial.cost + _WITHIN_REACH * search.price
        quadratic = search.linearise(trial, trial.terms, EXCHANGE)
        trial = fit_jointly(trial, quadratic, search.count(_ITERATIONS), _CONVERGENCE * search.price, to_beat=to_beat)
        if trial.cost > to_beat and "mask" not in changes:
            return search
        rivals.append(other := search.branch(trial))
        other.resume(trial, quadratic)
    if afresh and (len(rivals) == 1 or _is_far(rivals[-1].best, best) or "mask" in changes):
        rivals.append(afresh(data))
    price = min(own.price * own.best.model.noise_inflation**2 for own in rivals)
    return min(rivals, key=lambda own: _fair(own, own.best, price))


def _is_far(fit: Fit, other: Fit) -> bool:
    """Whether one fits so much better that the other's terms were chosen under false pretences."""
    return fit.misfit_per_value < other.misfit_per_value / 1.1 or fit.model.noise_inflation > 1


def _fair(search: SupportSearch, fit: Fit, price: float | None = None) -> float:
    """The criterion, plus the most that the edges' amplitudes gain on noise alone.

    That gain is Σ s z² over standard normal z, where s is the share of each amplitude that the data determine. With a
    `price`, the weights are taken without their inflation, so that any two searches compare.
    """
    model = fit.model
    shares = determined_shares(fit) if any(run.edges for run in model.runs) else np.zeros(len(fit.z))
    parts = zip(model.runs, model.amplitudes, strict=True)
    determined = np.concatenate([shares[own][run.prior.deviation.size :] for run, own in parts])
    freedom = determined.sum() + SIGNIFICANCE * np.sqrt(2 * determined @ determined)
    if price is None:
        return float(search.criterion(fit) + freedom)
    terms = (search.criterion(fit) - fit.cost) / search.price
    return float(fit.misfit * model.noise_inflation**2 + fit.z @ fit.z + price * terms + freedom)


def _misfits_at_edges(fit: Fit) -> bool:
    """Whether the residuals near the ends of some axis exceed those within, or exceed the noise everywhere."""
    assert fit.residuals is not None
    if fit.misfit > (1.1 + fit.gain) * fit.model.count:
        return True
    for own, part in zip(fit.model.data.experiments, fit.model.values, strict=True):
        squares, present = fit.residuals[part].reshape(own.values.shape) ** 2, own.whitening.present
        for axis in range(2, squares.ndim) if not own.sensors else ():
            depth = max(1, squares.shape[axis] // _NEAR_EDGE)
            near = np.r_[:depth, -depth:0]
            count = present.take(near, axis).sum()
            if squares.take(near, axis).sum() > squares.sum() / own.count * (count + 2 * np.sqrt(2 * count)):
                return True
    return False
