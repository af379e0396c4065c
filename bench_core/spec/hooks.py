"""The pluggy hooks. A hook only hands over objects, so loading a plugin is quick."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

import pluggy

from bench_core.domain.fields import Fields
from bench_core.equations.equation import Equation
from bench_core.spec.method import Method
from bench_core.spec.results import Outcome

SPEC_VERSION = 2
"""Spec 2 has all of spec 1, and capabilities, observations and the rollout.

A plugin that needs a later spec says so in a module attribute, `REQUIRES_SPEC`.
"""

hookimpl = pluggy.HookimplMarker("bench_core")
hookspec = pluggy.HookspecMarker("bench_core")


@dataclass(frozen=True)
class Metric:
    """A further column of `results.csv`.

    `score` takes the outcome, the true equation and the clean solution at the sensors. None leaves the cell empty.
    """

    name: str
    score: Callable[[Outcome, Equation, Fields], float | None]


@hookspec
def bench_methods() -> Iterable[Method]:
    """The methods that the plugin adds."""
    raise NotImplementedError


@hookspec
def bench_datasets() -> Iterable[Path]:
    """The TOML files of the datasets that the plugin adds. Each is named after its file."""
    raise NotImplementedError


@hookspec
def bench_metrics() -> Iterable[Metric]:
    """The metrics that the plugin adds."""
    raise NotImplementedError
