"""Turns a file's fields into named real arrays, with NaN for whatever cannot be a measurement."""

from dataclasses import replace

import numpy as np

from bench_core.errors import InputError
from bench_core.observations.readers.conventions import stands_apart
from bench_core.observations.readers.limits import check_size
from bench_core.observations.readers.names import LETTERS, MAX_FIELDS, identifiers, listed
from bench_core.observations.readers.samples import Measured, Samples

_NEGLIGIBLE_IMAGINARY = 1e-4
# What loggers write for a missing value. The last is NetCDF's, for values that were never written.
_MARKERS = (-999.0, -999.9, -9999.0, -99999.0, -32768.0, 9999.0, 99999.0, 1e20, -1e30, 1e30, 9.96921e36)
# A marker counts if it lies so many times the range of the other values away from them.
_MARKER_DISTANCE = 3.0


def real_values(data: Samples, keep_order: bool, notes: list[str]) -> tuple[tuple[str, ...], np.ndarray, int]:
    """The names, the values as (layer, t or row, field, space), and the number of replicates.

    There is a layer for each replicate and, if any field has deviations, one more for each.
    """
    fields = data.fields
    labels: list[str] = []
    parts: list[Measured] = []
    for field in fields:
        label, values = field.label, field.values
        if np.iscomplexobj(values):
            known = values[np.isfinite(values)]
            imaginary = np.abs(known.imag).max(initial=0)
            if imaginary > _NEGLIGIBLE_IMAGINARY * np.abs(known - known.real[:1]).max(initial=0):
                labels += LETTERS[:2] if len(fields) == 1 else [f"re_{label}", f"im_{label}"]
                parts += [
                    Measured(
                        f"the {which} part of {label}", np.where(np.isfinite(values), part, np.nan), field.deviations
                    )
                    for which, part in (("real", values.real), ("imaginary", values.imag))
                ]
                continue
            notes.append(f"{label} is stored as complex; its imaginary part, at most {imaginary:.1g}, was dropped.")
        labels.append(label)
        parts.append(replace(field, values=values.real))
    if len(parts) > MAX_FIELDS:
        raise InputError(
            f"there are {len(parts)} fields ({listed(p.label for p in parts)}); choose one to three with --fields"
        )
    named = list(zip(identifiers(labels, len(data.axes) - 1), parts, strict=True))
    if not keep_order and all(name in LETTERS for name, _ in named):
        named.sort(key=lambda entry: entry[0])
    notes.append(f"Fields: {listed(name if name == p.label else f'{name} is {p.label}' for name, p in named)}.")

    copies = max(len(part.values) for part in parts)
    layers = copies * (1 + any(part.deviations is not None for part in parts))
    first, *space = parts[0].values.shape[1:]
    check_size(copies * len(parts) * parts[0].values[0].size, "the fields")
    values = np.full((layers, first, len(parts), *space), np.nan)
    for index, (name, part) in enumerate(named):
        values[: len(part.values), :, index] = part.values
        _mark_gaps(name, values[:copies, :, index], notes)
        if part.deviations is not None:
            values[copies : copies + len(part.deviations), :, index] = part.deviations
    return tuple(name for name, _ in named), values, copies


def _mark_gaps(name: str, values: np.ndarray, notes: list[str]) -> None:
    """Turns into NaN what cannot be a measurement: infinities, and a usual marker far from all other values."""
    if (infinite := np.isinf(values)).any():
        notes.append(f"Gaps: {infinite.sum():,} infinite values of {name} are taken as missing.")
        values[infinite] = np.nan
    if np.isnan(values).all():
        raise InputError(f"the field {name} holds no values")
    for extreme in (np.nanmin(values), np.nanmax(values)):
        if np.isclose(extreme, _MARKERS, rtol=1e-6).any() and stands_apart(extreme, values, _MARKER_DISTANCE):
            notes.append(f"Gaps: {extreme:g} lies far from all other values of {name}, and is taken as missing.")
            values[values == extreme] = np.nan


def check_variation(names: tuple[str, ...], values: np.ndarray) -> None:
    """`values` has the axes (t, field, space), or (row, field)."""
    for index, name in enumerate(names):
        low, high = np.nanmin(values[:, index]), np.nanmax(values[:, index])
        if high - low <= 1e-14 * abs(high):
            advice = "; leave it out with --fields" if len(names) > 1 else ""
            raise InputError(f"the field {name} is constant ({high:g}), so it shows no equation{advice}")
    if not (np.fmax.reduce(values) > np.fmin.reduce(values)).any():
        raise InputError("the fields are constant in time, so they show no equation")
