"""The systems that `study trust` draws from the families in `trust.toml`, each with its noise."""

import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_args

import numpy as np

from bench_core.datasets.definition import Dataset
from bench_core.datasets.noise_kinds import NoiseKind

DRAWS = {"inside": 6, "outside": 3, "undecidable": 3}
"""From each family of a group. A third of all systems then lie outside the library or cannot be decided."""
REPORTED_SEED = 100
"""The verdict is developed on lower seeds."""
_LEVELS = (0, 1, 2, 5, 10, 20)
_FAR_FROM_ZERO = ("kelvin", "narrow")
"""Noise in proportion to such a field would be many times its spread."""


@dataclass(frozen=True)
class Trial:
    group: str
    family: str
    dataset: Dataset
    noise: float
    seed: int


def trials(seed: int = REPORTED_SEED) -> list[Trial]:
    """Each family meets the levels of noise in a random order, and a random kind at each."""
    table, rng, found = (
        tomllib.loads(Path(__file__).with_name("trust.toml").read_text()),
        np.random.default_rng(seed),
        [],
    )
    for group, count in DRAWS.items():
        for family, entries in table[group].items():
            base = table["plane" if "lap" in "".join(entries["equation"].values()) else "line"]
            merged: dict[str, Any] = entries | {key: own | entries.get(key, {}) for key, own in base.items()}
            kinds = [kind for kind in get_args(NoiseKind) if kind != "multiplicative" or family not in _FAR_FROM_ZERO]
            for level in rng.permutation(_LEVELS)[:count].tolist():
                kind, own = str(rng.choice(kinds)) if level else "additive", int(rng.integers(2**32))
                more = {"name": f"trust-{family}", "noise_kind": kind, "library": {"open": True}}
                found.append(Trial(group, family, Dataset.model_validate(merged | more), level, own))
    return found
