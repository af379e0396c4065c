"""The search over supports: the Gauss–Newton model proposes them, and a joint refit judges each."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from bench_core import each
from bench_core.regression import best_subsets, solve_scaled
from percnn_plus.cost_function import Fit
from percnn_plus.diagnostics import systematic_misfit
from percnn_plus.discretisation import choose_discretisation
from percnn_plus.gauss_newton import GaussNewtonModel, linearise
from percnn_plus.minimisation import fit_coefficients, fit_jointly
from percnn_plus.model_selection import first_price, penalty, ranked_by_price, term_price, white_noise_price
from percnn_plus.nudging import weaken_nudging
from percnn_plus.screening import working_set
from percnn_plus.search_space import SearchSpace
from percnn_plus.unknowns import Unknown
from percnn_plus.weak_system import WeakSystem


@dataclass(frozen=True)
class Round:
    """How one round of the search makes its proposals."""

    lanczos_depth: int
    lanczos_tolerance: float
    """Those of `linearise`. Both are rough: the model only proposes, and a refit corrects it."""
    price_multiples: tuple[float, ...]
    """Each 1 proposes the best untried support. Another multiple proposes the best at that price, if untried."""
    proposals: int
    """The most that are refitted. Refits take most of the search's time."""


_PRUNING = Round(lanczos_depth=3, lanczos_tolerance=0.5, price_multiples=(1, 10, 100, 1000), proposals=4)
"""The first round thins out the dense model. The price is still uncertain, so much higher ones are tried too."""
EXCHANGE = Round(lanczos_depth=4, lanczos_tolerance=0.2, price_multiples=(1, 0.1, 1, 1), proposals=3)
"""Later rounds try neighbours of the winner. A low price lets in a term whose absence has itself raised the price."""

_FEWEST_ROUNDS, _MOST_ROUNDS = 2, 6
"""Limits on the later rounds, which end sooner once the winner stays. It takes a second one to confirm a change."""
_NUDGING_ROUNDS = 3
"""Rounds in which the gain is lowered again. Nudging that outlasts them is put down to the data, not the equation."""
_NUDGING_ITERATIONS, _DISCRETISATION_ITERATIONS, _REFIT_ITERATIONS = 50, 40, 60
"""Caps on the steps of L-BFGS for a new gain, stencil and support. They trade time against judging a slow fit early."""
_CONVERGENCE = 0.02
"""A share of a term's price. Supports can differ by little more than their complexities, a few percent of it."""
_RUNNERS_UP = 4
_WEAK = 10
"""Prices that a term may be worth, for the equation without it to be refitted. The price may yet rise so far."""
_CHANCE = 0.6
"""The share of a price by which a newcomer may lose in the Gauss–Newton model, and still be refitted."""
_RESCUE_GAIN, _RESCUE_ITERATIONS = 0.3, 4
"""A proposal that blows up gets a few steps under nudging stronger than any other, in case only its start was bad."""


class SupportSearch:
    """`fits` holds every support refitted under the present discretisation and gain, so that they compare.

    `effort` scales the counts of rounds, Lanczos steps and iterations. `report` is called with every refit.
    """

    def __init__(
        self,
        space: SearchSpace,
        weak: WeakSystem,
        may_refine: bool,
        effort: float,
        report: Callable[[Fit], None],
    ) -> None:
        self.space, self.weak, self.may_refine, self.effort, self.report = space, weak, may_refine, effort, report
        self.fits: dict[tuple[Unknown, ...], Fit] = {}
        self.runners_up: list[Fit] = []
        """Close losers under an earlier discretisation, gain or noise, the latest first."""
        self.price = self.stencil_error = 0.0

    def criterion(self, fit: Fit) -> float:
        """The cost plus the price of the terms."""
        return fit.cost + penalty(fit, self.price)

    def ranked(self) -> list[Fit]:
        """The fits that do not blow up, best first."""
        return sorted((fit for fit in self.fits.values() if np.isfinite(fit.misfit)), key=self.criterion)

    @property
    def best(self) -> Fit:
        return self.ranked()[0]

    def branch(self, *fits: Fit) -> "SupportSearch":
        """A search at the same price, which knows only these fits."""
        other = copy(self)
        other.fits = {fit.terms: fit for fit in fits}
        return other

    def run(self, dense: Fit) -> None:
        """Prune the dense model, then `resume`."""
        quadratic = self.linearise(dense, dense.terms, _PRUNING)
        self.price, self.fits = first_price(dense), {}
        self.refit(quadratic, self.proposals(quadratic, _PRUNING))
        self.resume([*self.ranked(), dense][0], quadratic)

    def resume(self, best: Fit, quadratic: GaussNewtonModel | None = None) -> None:
        """Settle the nudging and the discretisation, then propose and refit until the winner stays."""
        quadratic = quadratic or self.linearise(best, best.terms, _PRUNING)
        for index in range(max(_FEWEST_ROUNDS, self.count(_MOST_ROUNDS))):
            if index == 0 or best.model.noise_inflation > 1 or (index < _NUDGING_ROUNDS and best.gain):
                best = weaken_nudging(best.tempered(), quadratic, self.count(_NUDGING_ITERATIONS), self.price)
                if index or best.model.noise_inflation == 1:  # Far from the data, any stencil may win by chance.
                    iterations = self.count(_DISCRETISATION_ITERATIONS)
                    best, self.stencil_error = choose_discretisation(best, quadratic, iterations, self.may_refine)
                self._forget_all_but(best)
                self.set_price()
            quadratic = self.exchange(best, working_set(best, self.candidates(best), self.weak))
            previous, best = best, self.best
            if best.terms == previous.terms and (index or best.model.noise_inflation == 1):
                break

    def _forget_all_but(self, best: Fit) -> None:
        ranked = self.ranked()
        close = [fit for fit in ranked[:_RUNNERS_UP] if self.criterion(fit) < self.criterion(ranked[0]) + self.price]
        self.runners_up, self.fits = [*close, *self.runners_up], {best.terms: best}

    def candidates(self, fit: Fit) -> tuple[Unknown, ...]:
        """The library; and the reserve too, once one of its terms has been asked for."""
        return self.space.library + self.space.reserve * any(term.kind == "reserve" for term in fit.terms)

    def exchange(self, best: Fit, terms: Sequence[Unknown]) -> GaussNewtonModel:
        """One round among these terms, which must hold those of `best`."""
        quadratic = self.linearise(best, terms, EXCHANGE)
        self.refit(quadratic, [*self.proposals(quadratic, EXCHANGE), *self._without_weakest(quadratic), best])
        self.set_price()
        return quadratic

    def _without_weakest(self, quadratic: GaussNewtonModel) -> list[Fit]:
        """Under a clear error of the scheme every proposal may add terms to mend it, and none would drop one that
        did."""
        best = quadratic.about
        own = [quadratic.terms.index(term) for term in best.terms]
        needed = {*self.space.known, *(lower for term in best.terms for lower in term.lower)}
        free = [i for i, term in enumerate(best.terms) if term not in needed and term.kind != "parameter"]
        if not free or systematic_misfit(best).at_least < white_noise_price(best):
            return []
        covariance = solve_scaled(quadratic.A[np.ix_(own, own)], np.eye(len(own)))
        index = min(free, key=lambda i: best.coefficients[i] ** 2 / covariance[i, i])
        moved = best.coefficients - covariance[index] * best.coefficients[index] / covariance[index, index]
        fit = replace(best, terms=best.terms[:index] + best.terms[index + 1 :], coefficients=np.delete(moved, index))
        is_within_reach = best.coefficients[index] ** 2 / covariance[index, index] < _WEAK * self.price
        return [fit] * bool(is_within_reach and fit.terms not in self.fits)

    def try_newcomers(self, best: Fit, terms: Sequence[Unknown]) -> None:
        """Such a round, which refits only what the model gives a chance of winning. Mostly that is nothing."""
        quadratic = self.linearise(best, terms, EXCHANGE)
        start = best.padded(terms)

        def has_chance(fit: Fit) -> bool:
            step = fit.padded(terms) - start
            change = step @ quadratic.A @ step - 2 * quadratic.b @ step
            return bool(change + penalty(fit, self.price) - penalty(best, self.price) < _CHANCE * self.price)

        if hopeful := self.proposals(quadratic, EXCHANGE, keeps=has_chance):
            self.refit(quadratic, [*hopeful, best])
            self.set_price()

    def count(self, standard: int) -> int:
        return max(1, round(standard * self.effort))

    def set_price(self) -> None:
        self.price = term_price(min(self.fits.values(), key=lambda fit: fit.cost), self.stencil_error)

    def linearise(self, fit: Fit, terms: Sequence[Unknown], plan: Round) -> GaussNewtonModel:
        return linearise(fit, terms, self.count(plan.lanczos_depth), plan.lanczos_tolerance)

    def proposals(
        self,
        quadratic: GaussNewtonModel,
        plan: Round,
        known: Sequence[Unknown] | None = None,
        keeps: Callable[[Fit], bool] = lambda fit: True,
        like: Sequence[Unknown] | None = None,
    ) -> list[Fit]:
        """The model's best supports, each at the best of three starting points.

        About the coefficients c₀, the model is c A c − 2 (A c₀ + b) c plus a constant: a problem for `best_subsets`.
        With `like`, the search starts from those terms, and proposes no more than they are.
        """
        about, terms, A = quadratic.about, quadratic.terms, quadratic.A
        start = about.padded(terms)
        target = A @ start + quadratic.b
        fixed = [*(self.space.known if known is None else known), *(term for term in terms if term.kind == "parameter")]
        required, current = (frozenset(map(terms.index, some)) for some in (fixed, about.terms))
        origins = [current, frozenset(range(len(terms)))]
        if like is not None:
            origins = [required | frozenset(map(terms.index, like))]
        most = max(map(len, origins))
        costs = best_subsets(A, target, required=required, starts=origins, most=most)
        tried = {frozenset(map(terms.index, some)) for some in self.fits if set(some) <= set(terms)}
        starts: list[list[Fit]] = []
        for multiple in plan.price_multiples:
            ranking = ranked_by_price(A, target, costs, terms, multiple * self.price)
            untried = [support for support in (ranking if multiple == 1 else ranking[:1]) if support not in tried]
            if untried and len(starts) < plan.proposals:
                tried.add(untried[0])
                own, x = sorted(untried[0]), np.zeros(len(start))
                x[own] = solve_scaled(A[np.ix_(own, own)], target[own])
                fit = replace(about, terms=tuple(terms[i] for i in own), coefficients=x[own])
                followed = replace(fit, z=about.z + (x - start) @ quadratic.response)
                unmoved = replace(fit, coefficients=start[own])  # Sound even if an added term would destabilise.
                starts += [[fit, followed, unmoved]] * keeps(fit)
        each(lambda fit: fit.residuals, (fit for fits in starts for fit in fits), about.model.threads)
        return [min(fits, key=lambda fit: fit.cost) for fits in starts]

    def refit(self, quadratic: GaussNewtonModel, proposals: list[Fit]) -> None:
        """Fit each proposal with its initial state, for as long as it can still win."""
        best = min(map(self.criterion, [*self.fits.values(), *proposals]), default=np.inf)

        def refitted(fit: Fit) -> Fit:
            if not np.isfinite(fit.misfit):
                fit = replace(fit_coefficients(replace(fit, gain=_RESCUE_GAIN), _RESCUE_ITERATIONS), gain=fit.gain)
            iterations, to_beat = self.count(_REFIT_ITERATIONS), best - penalty(fit, self.price)
            return fit_jointly(fit, quadratic, iterations, _CONVERGENCE * self.price, to_beat=to_beat)

        for fit in each(refitted, proposals, quadratic.about.model.threads):
            self.report(fit)
            self.fits[fit.terms] = fit
