"""The unknowns in the weak form: a linear regression, which costs no rollout."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from bench_core import Fields, InputError, weak_form
from percnn_plus.observed_data import ObservedData
from percnn_plus.unknowns import Unknown

_ROWS = 5000
"""Many times the size of a library. More would cost time, and sharpen a guess that is refitted anyway."""


@dataclass(frozen=True, eq=False)
class WeakSystem:
    """`columns` (row, unknown) and `rates` (row, field), over all runs."""

    unknowns: tuple[Unknown, ...]
    columns: np.ndarray
    rates: Mapping[str, np.ndarray]

    @classmethod
    def of(
        cls,
        data: ObservedData,
        unknowns: Sequence[Unknown],
        rng: np.random.Generator,
        threads: int,
        runs: Sequence[Fields] = (),
    ) -> "WeakSystem":
        """On the measurements, or on other fields for the same `runs`. Runs too small for it give no rows."""
        terms = list(dict.fromkeys(term for unknown in unknowns for term in unknown.reduced))
        weights = np.array([[unknown.reduced.get(term, 0.0) for unknown in unknowns] for term in terms])
        orders, parts = dict.fromkeys(data.second_order, 2), [np.zeros((0, len(terms) + len(data.names)))]
        for index, own in enumerate(data.experiments):
            sparse = np.isnan(own.measurements.values).all(axis=0).mean() > 0.4
            fields = runs[index] if runs else own.smooth if sparse else own.measurements
            fields = replace(fields, grid=replace(fields.grid, mask=None))
            rows = _ROWS // len(data.experiments)
            with suppress(InputError), np.errstate(all="ignore"):
                form = weak_form(fields, terms, rng, rows, inputs=own.inputs, time_order=orders, threads=threads)
                parts.append(np.hstack([form.columns, form.rates]))
        columns, rates = np.split(np.nan_to_num(np.vstack(parts), posinf=0, neginf=0), [len(terms)], axis=1)
        return cls(
            tuple(unknowns),
            columns @ weights.reshape(len(terms), len(unknowns)),
            dict(zip(data.names, rates.T, strict=True)),
        )

    def of_field(self, owner: str, among: Sequence[Unknown]) -> tuple[list[Unknown], np.ndarray]:
        """Those of one field's rate, and their columns."""
        index = {unknown: number for number, unknown in enumerate(self.unknowns)}
        own = [unknown for unknown in among if unknown.owner == owner]
        return own, self.columns[:, [index[unknown] for unknown in own]]

    def most_promising(self, present: Sequence[Unknown], candidates: Sequence[Unknown], count: int) -> list[Unknown]:
        """The candidates that explain the largest share of what the `present` terms leave of their field's rate."""
        shares: dict[Unknown, float] = {}
        for owner, rate in self.rates.items():
            (_, base), (own, columns) = self.of_field(owner, present), self.of_field(owner, candidates)
            rest = np.column_stack([columns, rate])
            rest = rest - base @ np.linalg.lstsq(base, rest)[0]
            rest /= np.linalg.norm(rest, axis=0) + np.finfo(float).tiny
            shares |= dict(zip(own, (rest[:, -1] @ rest[:, :-1]) ** 2, strict=True))
        return sorted(candidates, key=shares.__getitem__, reverse=True)[:count]
