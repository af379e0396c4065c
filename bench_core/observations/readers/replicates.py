"""Numbered columns that measure one field several times, such as Dens1, Dens2 and Dens3."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from bench_core.observations.readers.names import listed, without_unit, words
from bench_core.observations.readers.seams import rms
from bench_core.observations.readers.variables import Variable

REPLICATE = "rep|repl|replicate|repeat|repetition|trial"
_NUMBERED = re.compile(rf"(?i)(.*?)[-_ .]*((?:{REPLICATE})[-_ .]*)?\d+")
_MEAN = "avg|average|mean"
_SUMMARY = re.compile(rf"{_MEAN}|median|(?:sd|std|stdev|sem|cv)$|\b(?:sd|std|se|var|variance|min|max|n)\b")
# Published tables often print three digits.
_ROUNDING = 0.02


def families(columns: Sequence[Variable]) -> dict[str, list[Variable]]:
    """The sets of columns that differ only in a number at the end, by what comes before it."""
    found = defaultdict(list)
    for column in columns:
        if column.numeric and (numbered := _NUMBERED.fullmatch(without_unit(column.name))):
            found[numbered[1] or "u"].append(column)
    return {stem: members for stem, members in found.items() if len(members) > 1}


def grouped(columns: Sequence[Variable], notes: list[str]) -> dict[str, list[Variable]]:
    """Each field's columns: one, or its replicates. Summaries of replicates are left out.

    `u1` and `u2` may well be two fields, so it takes a sign: a word such as `rep`, a column that is their mean, or
    three or more that differ by little but noise.
    """
    sets = {stem: members for stem, members in families(columns).items() if _are_replicates(members, columns)}
    if not sets:
        return {column.name: [column] for column in columns}
    taken = [column for members in sets.values() for column in members]
    summaries = [column for column in columns if column not in taken and _SUMMARY.search(words(column.name))]
    # Counts and densities are one measurement in two units, of which the densities are the field.
    kept: dict[str, list[Variable]] = {}
    for stem, members in sorted(sets.items(), key=lambda entry: _are_counts(entry[1])):
        if twin := next((other for other in kept if _proportional(kept[other], members)), None):
            notes.append(
                f"{listed(c.name for c in members)} are {twin} in another unit; for them, give --fields {stem}."
            )
        else:
            kept[stem] = members
    return kept | {column.name: [column] for column in columns if column not in taken and column not in summaries}


def _are_replicates(members: list[Variable], columns: Sequence[Variable]) -> bool:
    if all(re.search(rf"\b(?:{REPLICATE})\b", re.sub(r"\d", " ", words(member.name))) for member in members):
        return True
    values = np.array([member.load().real for member in members], float)
    mean, spread = values.mean(axis=0), rms(values.std(axis=0, ddof=1))
    averages = [c for c in columns if c.numeric and re.search(_MEAN, words(c.name))]
    if any(rms(average.load() - mean) < min(_ROUNDING * rms(mean), 0.3 * spread) for average in averages):
        return True
    # From one row to the next, white noise changes by √2 times its size, and a smooth difference by far less.
    departures = values - mean
    variation = rms(mean - np.nanmean(mean)) if np.isfinite(mean).any() else 0
    return len(members) > 2 and rms(np.diff(departures)) > rms(departures) > 0 and spread < 0.5 * variation


def _are_counts(members: list[Variable]) -> bool:
    return not any((member.load().real % 1 > 0).any() for member in members)


def _proportional(first: list[Variable], second: list[Variable]) -> bool:
    if len(first) != len(second):
        return False
    a, b = (np.array([member.load().real for member in members], float) for members in (first, second))
    return rms(a / rms(a) - b / rms(b)) < _ROUNDING / 2
