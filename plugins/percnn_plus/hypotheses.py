"""What the user has left open besides the terms: the orders in time, and the boundary."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import ndimage

from bench_core import Context, Mask, Problem
from bench_core.rollout import operators_of
from percnn_plus.clock import Clock
from percnn_plus.experiment import Experiment
from percnn_plus.first_guess import weak_form_guesses
from percnn_plus.observed_data import ObservedData
from percnn_plus.scales import Scales
from percnn_plus.search_space import SearchSpace
from percnn_plus.weak_system import WeakSystem

_FEWEST_FRAMES = 12
"""For a second time derivative."""
_POOR, _CLEARLY_BETTER, _HOPELESS = 0.1, 0.5, 0.9
"""Shares of the squared weak rate that a regression leaves. Second order is tried first if first order leaves more than
the first, and second order at most the second times as much. An order that leaves more than the last is never tried."""
_STILL, _JOINED, _LEVEL = 2.0, 3.0, 0.7
"""A simpler boundary is worth a trial if the walls change by less than so many errors, if opposite edges are less
than so many typical steps apart, or if the slope at the walls is less than this share of the typical one."""
_AT_ZERO, _RESTING = 0.01, 0.1
"""A field rests on zero if it is within the first share of its peak from it, noise aside, at the second of the
points."""
_IN_OBSTACLES = 0.8
"""The share of the points that were never measured which must form solid blocks, for those to count as obstacles."""


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """All that one search takes for granted."""

    problem: Problem
    context: Context
    scales: Scales
    experiments: tuple[Experiment, ...]
    orders: Mapping[str, int]
    clock: Clock

    @cached_property
    def space(self) -> SearchSpace:
        return SearchSpace(self.problem, self.scales, self.orders, _resting_on_zero(self.experiments))

    @cached_property
    def data(self) -> ObservedData:
        model, space = self.problem.model, self.space
        terms = model.equation.flat if model else [term.monomial for term in space.library + space.reserve]
        return ObservedData(self.experiments, operators_of(terms), tuple(f for f, n in self.orders.items() if n == 2))

    @cached_property
    def weak(self) -> WeakSystem:
        unknowns = self.space.library + self.space.reserve
        return WeakSystem.of(self.data, unknowns, self.context.rng(), self.context.threads)

    @cached_property
    def weak_shares(self) -> dict[str, float]:
        """By field, the share of its squared weak rate that a sparse regression leaves."""
        return weak_form_guesses(self.weak, self.space.library + self.space.reserve, self.space.known)[1]


def orders_in_turn(first: Hypothesis) -> Iterator[Hypothesis]:
    """`first`, in which fields are of first order unless stated, and its second-order variants: the likeliest first."""
    problem = first.problem
    offered = {name for term in (problem.reserve.all_terms if problem.reserve else ()) for name in term.velocities}
    undecided = [name for name in problem.fields if name in offered and name not in problem.time_order]
    if problem.model or not undecided or min(len(own.smooth.t) for own in first.experiments) < _FEWEST_FRAMES:
        yield first
        return
    if all(first.weak_shares[name] < _POOR for name in undecided):
        yield first
        second = replace(first, orders={**first.orders, **dict.fromkeys(undecided, 2)})
        yield from [second] * (max(second.weak_shares.values()) < _HOPELESS)
        return
    second = replace(first, orders={**first.orders, **dict.fromkeys(undecided, 2)})
    better = [f for f in undecided if first.weak_shares[f] > max(_POOR, second.weak_shares[f] / _CLEARLY_BETTER)]
    if not better:
        yield first
        yield from [second] * (max(second.weak_shares.values()) < _HOPELESS)
        return
    yield second if better == undecided else replace(first, orders={**first.orders, **dict.fromkeys(better, 2)})
    yield from [first] * (max(first.weak_shares.values()) < _HOPELESS)


def simpler_boundaries(data: ObservedData) -> list[str]:
    """The conditions, other than the present one, that the edges of all runs leave room for."""
    plausible = {"periodic": True, "zero-flux": True, "fixed": True}
    for own in data.experiments:
        if own.sensors and (own.sensors.times is not None or data.ndim > 1):
            return []
        for axis in range(2, 2 + data.ndim):
            lines = np.moveaxis(own.smooth.values, (1, axis), (0, 1))
            steps, ends = np.diff(lines, axis=1), lines[:, [0, -1]]
            plausible["periodic"] &= bool(np.all(_rms(ends[:, 0] - ends[:, 1]) < _JOINED * _rms(steps) + own.error))
            plausible["zero-flux"] &= bool(np.all(_rms(steps[:, [0, -1]]) < _LEVEL * _rms(steps) + own.error))
            plausible["fixed"] &= bool(np.all(_rms(ends - ends.mean(axis=2, keepdims=True)) < _STILL * own.error))
    return [
        kind for kind, holds in plausible.items() if holds and any(own.grid.boundary != kind for own in data.smooth)
    ]


def obstacles(data: ObservedData) -> Mask | None:
    """The solid blocks of points that no run ever measured, if the missing points form such. They may be insulated."""
    first, *others = data.experiments
    if (
        data.ndim == 1
        or first.smooth.grid.mask
        or any(own.sensors or own.smooth.grid != first.smooth.grid for own in data.experiments)
    ):
        return None
    if any(len(set(name)) > 1 and name != "lap" for name in data.operators):
        return None
    missing = np.all([np.isnan(own.values).all(axis=(0, 1)) for own in (first, *others)], axis=0)
    solid: Any = ndimage.binary_opening(missing, np.ones((2,) * data.ndim))
    return Mask.of(missing) if 0 < missing.mean() < 0.5 and solid.sum() >= _IN_OBSTACLES * missing.sum() else None


def _resting_on_zero(experiments: tuple[Experiment, ...]) -> frozenset[str]:
    """The fields that are zero over much of the domain, and nowhere clearly below."""
    names, found = experiments[0].smooth.names, set()
    for index, name in enumerate(names):
        values = np.concatenate([own.smooth[name].ravel() - own.zeros[index] for own in experiments])
        margin = _AT_ZERO * values.max() + 4 * max(own.error[index] for own in experiments)
        if values.min() > -margin and np.mean(values < margin) > _RESTING:
            found.add(name)
    return frozenset(found)


def _rms(values: np.ndarray) -> np.ndarray:
    """For each entry along the first axis."""
    return np.sqrt(np.mean(values.reshape(len(values), -1) ** 2, axis=1))
