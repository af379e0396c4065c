"""The search under one hypothesis, from a first guess to a winner that has been challenged."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bench_core import Fields
from percnn_plus.boundary_choice import choose_boundary, fits_better
from percnn_plus.challenge import Challenge, challenge, draw_on_reserve
from percnn_plus.cost_function import Fit
from percnn_plus.dense_model import fit_dense_model
from percnn_plus.discretisation import first_accuracy
from percnn_plus.first_guess import best_guess, first_guess
from percnn_plus.forward_model import ForwardModel
from percnn_plus.hypotheses import Hypothesis
from percnn_plus.observed_data import ObservedData
from percnn_plus.rivals import Contender, closest_neighbour, closest_rival
from percnn_plus.stated_model import stated_start
from percnn_plus.support_search import SupportSearch
from percnn_plus.zero_points import try_given_zero

_TAKEOVERS, _CLEARLY = 3, 0.05
"""How often a rival may take over, and the share of a price by which it must win."""
_FOLLOWS = 3
"""Without its nudging, a rollout still shows the noise if its χ² is less than so many times as large."""


@dataclass(frozen=True, eq=False)
class Identification:
    hypothesis: Hypothesis
    search: SupportSearch
    challenge: Challenge | None
    rival: Contender | None

    @property
    def closest(self) -> Fit:
        """The best fit of all, which may hold challengers."""
        return self.challenge.fit if self.challenge else self.search.best


def dense_fit(
    hypothesis: Hypothesis,
    effort: float,
    report: Callable[[Fit], None],
    start: Fields | None = None,
    data: ObservedData | None = None,
) -> Fit:
    """`start` is another method's estimate of the largest run, in reduced units, from whose first frame it begins."""
    data, stated, context = data or hypothesis.data, hypothesis.problem.model, hypothesis.context
    model = ForwardModel(data, first_accuracy(data), threads=context.threads)
    z = np.concatenate([run.first_guess(None if index else start) for index, run in enumerate(model.runs)])
    if stated:
        found = stated_start(stated, hypothesis.scales, data, context.rng())
        guess = best_guess(replace(model, stated=found.stated), z, found.guesses)
    else:
        guess = first_guess(model, z, hypothesis.space, hypothesis.weak)
    report(guess)
    return fit_dense_model(guess, hypothesis.space.library, effort, report)


def identify(hypothesis: Hypothesis, dense: Fit, effort: float, report: Callable[[Fit], None]) -> Identification:
    """Search the library, and then as far as the data ask for it the reserve and other boundaries."""
    problem, log = hypothesis.problem, hypothesis.context.log

    def searched(dense: Fit) -> SupportSearch:
        search = SupportSearch(hypothesis.space, hypothesis.weak, problem.refine is None, effort, report)
        search.run(dense)
        if (renoised := _renoised(search.best)) is not None:
            log(f"Noise, from the residuals: {renoised.model.data.experiments[0].noise}.")
            search.resume(renoised)
        if draw_on_reserve(search):
            search.resume(search.best)
        return search

    def afresh(data: ObservedData) -> SupportSearch:
        grid = data.smooth[0].grid
        log(f"Searching again, with the boundary {grid.boundary}{' and obstacles' * bool(grid.mask)}.")
        return searched(dense_fit(hypothesis, effort, report, data=data))

    first = searched(dense)
    is_open = problem.boundary_is_detected and not any(own.whole for own in hypothesis.experiments)
    search = choose_boundary(first, afresh, is_open)
    if search is not first and draw_on_reserve(search):
        search.resume(search.best)
    log("Looking for rivals.")
    rival = _settled_with_rivals(search, hypothesis)
    log("Challenging the best equation with terms from outside the library.")
    with hypothesis.clock.judging():
        beaten = challenge(search)
        # Free edges also mend a missing term, so the first boundary keeps its chance with the challengers.
        frees_edges = search.best.model.data.has_rim and not first.best.model.data.has_rim
        if frees_edges and (earlier := challenge(first)) and fits_better(first, earlier.fit, search):
            return Identification(hypothesis, first, earlier, None)
        if try_given_zero(search):
            rival = closest_neighbour(search, [rival.fit] if rival and rival.is_close else [])
    return Identification(hypothesis, search, beaten, rival)


def _settled_with_rivals(search: SupportSearch, hypothesis: Hypothesis) -> Contender | None:
    """The closest rival. One that wins takes over, and the search goes on from there."""
    for remaining in reversed(range(1 + _TAKEOVERS)):
        with hypothesis.clock.judging():
            rival = closest_rival(search)
        if rival is None or rival.margin > -_CLEARLY * search.price:
            return rival
        if remaining:
            search.resume(rival.fit)
    assert rival is not None
    former, search.fits[rival.fit.terms] = search.best, rival.fit
    return closest_neighbour(search, [former])  # A search that does not settle has not singled anything out.


def _renoised(fit: Fit) -> Fit | None:
    """The fit under the noise that its residuals show. None if that is what it had, or if it needs its nudging."""
    free, data = replace(fit, gain=0.0), fit.model.data
    if not free.misfit < _FOLLOWS * fit.misfit or (prediction := free.run()) is None:
        return None
    pairs = zip(data.experiments, prediction.at_sensors(), strict=True)
    other = data.with_experiments([experiment.renoised(predicted) for experiment, predicted in pairs])
    return None if other is data else fit.under(data=other, noise_inflation=1.0).tempered()
