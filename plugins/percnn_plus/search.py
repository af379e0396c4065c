"""The search over supports: a quadratic proposes them, and a joint refit judges each."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from bench_core import each
from bench_core.regression import solve_scaled
from percnn_plus.evidence import least_price, systematic, term_price
from percnn_plus.fitting import fit_coefficients, fit_jointly
from percnn_plus.model import Fit, Slot
from percnn_plus.quadratic import Quadratic, linearise, score_test
from percnn_plus.settling import choose_discretisation, release
from percnn_plus.subsets import best_subsets, by_price, complexity

_ADMITTED = 6
"""Terms that the score test brings into each round."""


class Search:
    """`fits` holds every support refitted under the present discretisation and gain, so that they compare."""

    def __init__(
        self,
        library: Sequence[Slot],
        known: Sequence[Slot],
        may_refine: bool,
        effort: float,
        report: Callable[[Fit], None],
    ) -> None:
        self.library, self.known, self.may_refine, self.effort, self.report = library, known, may_refine, effort, report
        self.fits: dict[tuple[Slot, ...], Fit] = {}
        self.price = self.scheme_error = 0.0

    def criterion(self, fit: Fit) -> float:
        return fit.objective + self.price * sum(map(complexity, fit.terms))

    def ranked(self) -> list[Fit]:
        """The fits that do not blow up, best first."""
        return sorted((fit for fit in self.fits.values() if np.isfinite(fit.misfit)), key=self.criterion)

    def run(self, dense: Fit) -> None:
        shape = linearise(dense, dense.terms, self._count(3), 0.5)
        self.price = least_price(dense) + 0.1 * max(systematic(dense)[0], 0)
        self._refit(shape, self._proposals(shape, (1, 10, 100, 1000), 4))
        best = [*self.ranked(), dense][0]
        for index in range(max(2, self._count(6))):
            if index == 0 or best.model.slack > 1 or (index < 3 and best.gain):
                best = release(best.tempered(), shape, self._count(50), self.price)
                if index or best.model.slack == 1:  # Far from the data, any stencil may win by chance.
                    best, self.scheme_error = choose_discretisation(best, shape, self._count(40), self.may_refine)
                self.fits = {best.terms: best}
                self._set_price()
            shape = linearise(best, self._working_set(best), self._count(4), 0.2)
            self._refit(shape, [*self._proposals(shape, (1, 0.1, 1, 1), 3), best])
            self._set_price()
            previous, best = best, self.ranked()[0]
            if best.terms == previous.terms and (index or best.model.slack == 1):
                break

    def _count(self, standard: int) -> int:
        return max(1, round(standard * self.effort))

    def _set_price(self) -> None:
        self.price = term_price(min(self.fits.values(), key=lambda fit: fit.objective), self.scheme_error)

    def _working_set(self, fit: Fit) -> tuple[Slot, ...]:
        """The equation's terms, those that could stand in for them, and the best of the rest by the score test."""

        def stands_in(slot: Slot) -> bool:
            """Any reaction term, or one of the equation's derivatives times a part of its monomial."""
            owner, term = slot
            relatives = [own for field, own in fit.terms if field == owner and own.derivative == term.derivative]
            return not term.derivative or any(
                all(dict(own.powers).get(field, 0) >= power for field, power in term.powers) for own in relatives
            )

        others = [slot for slot in self.library if not stands_in(slot)]
        scores = score_test(fit, others) if others else np.zeros(0)
        admitted = {others[i] for i in np.argsort(-scores)[:_ADMITTED]}
        return tuple(slot for slot in self.library if slot in admitted or slot not in others)

    def _proposals(self, shape: Quadratic, prices: Sequence[float], most: int) -> list[Fit]:
        """At the price, the best untried support. At a multiple of it, the best one unless that was tried."""
        about, start = shape.about, shape.about.padded(shape.terms)
        target = shape.A @ start + shape.b
        required, current = (frozenset(map(shape.terms.index, terms)) for terms in (self.known, about.terms))
        costs = best_subsets(shape.A, target, required, [current, frozenset(range(len(start)))], len(start))
        tried = {frozenset(map(shape.terms.index, terms)) for terms in self.fits if set(terms) <= set(shape.terms)}
        starts: list[list[Fit]] = []
        for multiple in prices:
            ranking = by_price(costs, shape.terms, multiple * self.price)
            untried = [support for support in (ranking if multiple == 1 else ranking[:1]) if support not in tried]
            if untried and len(starts) < most:
                tried.add(untried[0])
                own, x = sorted(untried[0]), np.zeros(len(start))
                x[own] = solve_scaled(shape.A[np.ix_(own, own)], target[own])
                fit = replace(about, terms=tuple(shape.terms[i] for i in own), coefficients=x[own])
                followed = replace(fit, z=about.z + (x - start) @ shape.response)
                unmoved = replace(fit, coefficients=start[own])  # Sound even if an added term would destabilise.
                starts.append([fit, followed, unmoved])
        each(lambda fit: fit.residuals, (fit for fits in starts for fit in fits), about.model.threads)
        return [min(fits, key=lambda fit: fit.objective) for fits in starts]

    def _refit(self, shape: Quadratic, proposals: list[Fit]) -> None:
        best = min(map(self.criterion, [*self.fits.values(), *proposals]), default=np.inf)

        def refit(fit: Fit) -> Fit:
            if not np.isfinite(fit.misfit):
                fit = replace(fit_coefficients(replace(fit, gain=0.3), 4), gain=fit.gain)
            to_beat = best - self.price * sum(map(complexity, fit.terms))
            return fit_jointly(fit, shape, self._count(60), 0.02 * self.price, to_beat=to_beat)

        for fit in each(refit, proposals, shape.about.model.threads):
            self.report(fit)
            self.fits[fit.terms] = fit
