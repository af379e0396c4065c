"""One method on one dataset, at one noise level, seed and budget."""

import hashlib
import json
import math
import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, get_args

from bench_core.datasets.definition import Dataset, FileDataset
from bench_core.errors import InputError
from bench_core.registry.catalogue import find_name
from bench_core.runner import fingerprint
from bench_core.runner.json_text import as_json
from bench_core.spec.method import Method
from bench_core.spec.problem import Budget
from bench_core.store.record import Basis, Key, Record


@dataclass(frozen=True, eq=False)
class Cell:
    """All that is needed to compute one result, on any machine."""

    method: Method
    """As registered. The budget, the dataset's settings and `settings` are applied to it, in that order."""
    dataset: Dataset | FileDataset
    noise: float = 0.0
    """In percent."""
    seed: int = 0
    budget: Budget = "standard"
    settings: Mapping[str, Any] = field(default_factory=dict)
    label: str | None = None
    """The record's method name, for one method under several settings side by side."""
    command: str | None = None
    """The command that reproduces the cell, if `run` with its names does not."""
    source: str = ""
    """For an installed method, the name or absolute path by which the registry finds the dataset again."""
    shared: Path | None = None
    """A temporary folder in which cells keep their reconstructions for each other. It changes only their time."""

    def __post_init__(self) -> None:
        if not (math.isfinite(self.noise) and self.noise >= 0):
            raise InputError(f"the noise level {self.noise:g} is not valid; give a percentage of 0 or more")
        if not 0 <= self.seed < 2**32:
            raise InputError(f"the seed {self.seed} is not valid; give a whole number from 0 to {2**32 - 1}")
        if self.budget not in get_args(Budget):
            raise InputError(f"unknown budget {self.budget!r}; the choices are {', '.join(get_args(Budget))}")
        object.__setattr__(self, "noise", abs(float(self.noise)))
        object.__setattr__(self, "seed", int(self.seed))

    @property
    def key(self) -> Key:
        return Key(self.label or self.method.name, self.dataset.name, self.noise, self.seed, self.budget)

    @cached_property
    def configured(self) -> Method:
        """The method as it runs in this cell."""
        given = settings_for(self.method, self.dataset.settings)
        try:
            return self.method.configured(self.budget, {**given, **self.settings})
        except InputError as error:
            self.method.configured(self.budget, self.settings)  # Raises if the fault is not the dataset's.
            raise InputError(f"dataset {self.dataset.name}: {error}") from error

    @cached_property
    def definition(self) -> tuple[str, str]:
        """Digests of the dataset and of the settings. Making them checks the settings."""
        return fingerprint.of_dataset(self.dataset), fingerprint.of_settings(self.configured)

    @property
    def fingerprint(self) -> str:
        """A digest of the data, settings, seed, code and libraries. Names and labels do not enter it."""
        code = fingerprint.of_parts(self.method), fingerprint.of_code(self.method).digest
        return fingerprint.of_cell(self.key, *self.definition, *code)

    @property
    def basis(self) -> Basis:
        """What the fingerprint is made of, piece by piece."""
        (dataset, settings), reached = self.definition, fingerprint.of_code(self.method)
        return Basis(
            method=self.method.name,
            source=self.source,
            given=json.loads(as_json(dict(self.settings))),
            dataset=dataset,
            parts=fingerprint.of_parts(self.method),
            settings=settings,
            code=reached.code,
            files=reached.files,
            libraries=reached.libraries,
        )

    def description(self) -> dict[str, Any]:
        """The fields of a record that are known before the cell has run, apart from the true equation."""
        return {
            **self.key._asdict(),
            "fingerprint": self.fingerprint,
            "basis": self.basis,
            "settings": self.configured.settings,
            "note": self.method.notes.get(self.budget, ""),
            "command": self.command or self.run_command(self.dataset.name),
        }

    def blank_record(self) -> Record:
        """The record that a result or a cause of failure is filled into."""
        truth = self.dataset.at_seed(self.seed).truth
        return Record(
            **self.description(), status="failed", truth=truth.to_dict(), true_time_order={**truth.time_order}
        )

    def run_command(self, dataset: str) -> str:
        """The `run` command for this cell alone, given the dataset's name or path."""
        words = ["python", "-m", "bench_core", "run", "--methods", self.method.name, "--datasets", dataset]
        words += ["--noise", repr(self.noise).removesuffix(".0"), "--seeds", str(self.seed), "--budget", self.budget]
        if isinstance(self.dataset, FileDataset) and self.dataset.folder:
            words += ["--data", "DIR"]
        for name, value in self.settings.items():
            text = value if isinstance(value, str) else as_json(value)
            words += ["--set", f"{self.method.name}.{name}={text}"]
        return shlex.join(words)


def method_seed(seed: int) -> int:
    """The seed of a method's own randomness: a hash of the cell's, so that its streams are not that of the noise."""
    return int.from_bytes(hashlib.sha256(f"method {seed}".encode()).digest()[:4])


def settings_for(method: Method, by_method: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    """The settings given under a method's name. `A+B` also takes those of A and of B that it declares."""

    def under(name: str) -> dict[str, Any]:
        return {
            key: value for given, own in by_method.items() if find_name(given, [name]) for key, value in own.items()
        }

    halves = method.name.split("+") if "+" in method.name else []
    taken = {key: value for half in halves for key, value in under(half).items() if key in method.settings}
    return {**taken, **under(method.name)}
