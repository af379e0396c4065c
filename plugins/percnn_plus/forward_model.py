"""The forward model of 4D-Var: from an equation and the runs' initial states to whitened residuals at the sensors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bench_core.rollout import RK4, Monomial, Scheme, Trajectory
from percnn_plus.observed_data import ObservedData
from percnn_plus.run_model import RunModel
from percnn_plus.scales import Product
from percnn_plus.stability import explicit_substeps, peak_symbols
from percnn_plus.unknowns import Unknown

_MOST_STEP_GROWTH = 3
"""A trial equation may take this many times the model's steps. A stiffer one counts as a blow-up, which bounds the
time that one wild step of the minimiser can cost."""

Summand = tuple[str, Product, float]


@dataclass(frozen=True, eq=False)
class Stated:
    """A stated model in reduced variables. A parameter's unknown is its value over its entry in `sizes`."""

    summands: tuple[Summand, ...]
    sizes: Mapping[str, float]


@dataclass(frozen=True, eq=False)
class ForwardModel:
    """A discretisation of the measured domains, with the errors that it assumes of observations and background."""

    data: ObservedData
    accuracy: int
    """The order of the stencils."""
    fineness: int = 1
    """How many times finer the grids are than at first."""
    scheme: Scheme = RK4
    substeps: int = 1
    """Steps per typical frame interval. A rollout takes more if its stability needs them."""
    stiff: tuple[tuple[Monomial, float], ...] = ()
    """The linear terms that an implicit scheme solves for."""
    threads: int = 1
    noise_inflation: float = 1.0
    """The noise assumed, as a multiple of the estimate. Above one while the model is still far from the data."""
    prior_inflation: float = 1.0
    """The background's standard deviations, as a multiple of the fitted ones."""
    further_operators: tuple[str, ...] = ()
    """For challengers."""
    stated: Stated | None = None

    @cached_property
    def runs(self) -> list[RunModel]:
        data, rim = self.data, self.data.radius(self.data.accuracies[-1])
        return [
            RunModel(own, own.refine * self.fineness, data.second_order, rim, self.prior_inflation)
            for own in data.experiments
        ]

    @cached_property
    def amplitudes(self) -> list[slice]:
        """Each run's part of z."""
        return _slices([run.size for run in self.runs])

    @cached_property
    def values(self) -> list[slice]:
        """Each run's part of the residuals."""
        return _slices([experiment.values.size for experiment in self.data.experiments])

    @cached_property
    def count(self) -> int:
        """N, the number of values that are compared."""
        return sum(experiment.count for experiment in self.data.experiments)

    @cached_property
    def noise_misfit(self) -> float:
        """N × mean (estimated noise / assumed noise)²: the χ² that the noise accounts for."""
        parts = (own.count * np.mean((own.noise.sizes() / own.assumed.sizes()) ** 2) for own in self.data.experiments)
        return float(sum(parts)) / self.noise_inflation**2

    @cached_property
    def operators(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*self.data.operators, *self.further_operators]))

    @cached_property
    def _peak_symbols(self) -> dict[str, float]:
        spacing = tuple(np.min([run.grid.spacing for run in self.runs], axis=0).tolist())
        return peak_symbols(self.operators, spacing, self.accuracy)

    def equation(self, terms: Sequence[Unknown], coefficients: np.ndarray) -> tuple[list[Summand], dict[str, float]]:
        """All summands, those of a stated model first, and the values of its parameters."""
        pairs = list(zip(terms, coefficients.tolist(), strict=True))
        summands = [(term.owner, term.factors, c) for term, c in pairs if term.kind != "parameter"]
        if self.stated is None:
            return summands, {}
        parameters = {term.name: c * self.stated.sizes[term.name] for term, c in pairs if term.kind == "parameter"}
        return [*self.stated.summands, *summands], parameters

    def stable_substeps(self, scheme: Scheme, terms: Sequence[Unknown], coefficients: np.ndarray) -> int:
        """The steps per frame interval that stability needs: one, if the scheme is implicit."""
        if scheme.gamma:
            return 1
        slopes = self.data.states.frozen(*self.equation(terms, coefficients))
        return explicit_substeps(scheme, slopes, self.data.second_order, self._peak_symbols)

    def run(
        self, terms: Sequence[Unknown], coefficients: np.ndarray, z: np.ndarray, gain: float, taped: bool = False
    ) -> "Prediction | None":
        """The rollouts for `coefficients` (term,) from `z` (amplitude,). None if one blows up, or would."""
        if not np.isfinite(coefficients).all():
            return None
        substeps = max(self.substeps, self.stable_substeps(self.scheme, terms, coefficients))
        if substeps > _MOST_STEP_GROWTH * self.substeps:
            return None
        summands, parameters = self.equation(terms, coefficients)
        # A parameter's gradient comes from those of its slopes, which are in the equation with a coefficient of zero.
        summands += [(*monomial, 0.0) for term in terms for monomial, _ in term.slopes]
        monomials, values = [summand[:2] for summand in summands], np.array([summand[2] for summand in summands])
        trajectories = []
        for run, own in zip(self.runs, self.amplitudes, strict=True):
            rollout = run.rollout(self.operators, self.accuracy, self.scheme, substeps, self.stiff, self.threads)
            start = run.start(z[own])
            if not (found := rollout.run(monomials, values, gain=gain, taped=taped, parameters=parameters, **start)):
                return None
            trajectories.append(found)
        return Prediction(self, tuple(terms), trajectories)


@dataclass(frozen=True, eq=False)
class Prediction:
    """The rollouts of all runs, and their linearisation. The axis `value` runs over all runs' values, gaps included."""

    model: ForwardModel
    terms: tuple[Unknown, ...]
    trajectories: list[Trajectory]

    @property
    def _pairs(self) -> list[tuple[RunModel, Trajectory]]:
        return list(zip(self.model.runs, self.trajectories, strict=True))

    def at_sensors(self) -> list[np.ndarray]:
        """For each run, in the shape of its values."""
        return [run.read(trajectory.seen[None])[0] for run, trajectory in self._pairs]

    def residuals(self) -> np.ndarray:
        """W (measurement − prediction) for the noise's whitening W, as (value,)."""
        pairs, scale = zip(self.model.data.experiments, self.at_sensors(), strict=True), 1 / self.model.noise_inflation
        return _joined([own.whitening(own.targets - seen, scale).reshape(1, -1) for own, seen in pairs])[0]

    def tangents(self, terms: Sequence[Unknown]) -> np.ndarray:
        """G = ∂(W prediction) / ∂c, as (term, value). A term whose tangent blows up gets a row of zeros."""
        parts = [term.slopes if term.kind == "parameter" else ((term.monomial, 1.0),) for term in terms]
        monomials, scale = [monomial for own in parts for monomial, _ in own], 1 / self.model.noise_inflation
        with np.errstate(over="ignore", invalid="ignore"):
            rows = _joined([run.whitened(trajectory.tangents(monomials), scale) for run, trajectory in self._pairs])
            rows[~np.isfinite(np.einsum("ij,ij->i", rows, rows))] = 0
        return _summed(parts).astype(rows.dtype) @ rows if self.model.stated else rows

    def state_tangents(self, moves: np.ndarray) -> np.ndarray:
        """From changes of z (n, amplitude) to (n, value)."""
        triples, scale = zip(self._pairs, self.model.amplitudes, strict=True), 1 / self.model.noise_inflation
        return _joined([run.state_tangents(trajectory, moves[:, own], scale) for (run, trajectory), own in triples])

    def pull_back(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From (n, value), which it may overwrite, to the gradients by z (n, amplitude) and by c (n, term)."""
        triples, scale = zip(self._pairs, self.model.values, strict=True), 1 / self.model.noise_inflation
        by_z, parts = zip(*(run.pull_back(path, rows[:, own], scale) for (run, path), own in triples), strict=True)
        by_summand = np.sum(parts, axis=0)
        if self.model.stated is None:
            return _joined(list(by_z)), by_summand
        is_linear = [term.kind != "parameter" for term in self.terms]
        linear, slopes = np.split(by_summand[:, len(self.model.stated.summands) :], [sum(is_linear)], axis=1)
        by_term = slopes @ _summed([term.slopes for term in self.terms]).T
        by_term[:, is_linear] = linear
        return _joined(list(by_z)), by_term


def _summed(parts: Sequence[Sequence[tuple[Monomial, float]]]) -> np.ndarray:
    """(part, summand): each part's weights, in its own columns."""
    owners = np.repeat(np.arange(len(parts)), [len(own) for own in parts])
    return np.asarray(
        (np.arange(len(parts))[:, None] == owners) * [weight for own in parts for _, weight in own], float
    )


def _slices(sizes: list[int]) -> list[slice]:
    return [slice(end - size, end) for size, end in zip(sizes, np.cumsum(sizes).tolist(), strict=True)]


def _joined(parts: list[np.ndarray]) -> np.ndarray:
    return parts[0] if len(parts) == 1 else np.hstack(parts)
