"""Runs a method on small problems and says which of the spec's promises it keeps."""

import traceback
from collections.abc import Iterable
from copy import deepcopy
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Literal

from bench_core.datasets.generation import make_problem
from bench_core.errors import Skip
from bench_core.registry.catalogue import Registry
from bench_core.spec.method import Method
from bench_core.spec.problem import Context, Problem
from bench_core.spec.results import Outcome
from bench_core.testing import faults, problems

CHECKS = (
    "well-formed, finite result",
    "physical units",
    "same result for the same seed",
    "inputs left unchanged",
    "recovers an easy equation",
)
_FIELD_FACTOR = 8


@dataclass(frozen=True)
class Finding:
    """The result of one check."""

    check: str
    status: Literal["ok", "failed", "skipped"]
    message: str = ""

    def __str__(self) -> str:
        return f"{self.status:<8}{self.check}" + (f": {self.message}" if self.message else "")


def verify(method: Method | str) -> list[Finding]:
    """Check a method, or an installed one by name, in this process. Raises AssertionError if any check fails."""
    __tracebackhide__ = True  # pytest then points at the caller.
    method = Registry.load().method(method) if isinstance(method, str) else method
    findings = examine(method)
    if any(finding.status == "failed" for finding in findings):
        raise AssertionError("\n".join([f"{method.name} does not conform:", *map(str, findings)]))
    return findings


def examine(method: Method) -> list[Finding]:
    """One finding for each check. A method that skips the problem in two dimensions is tried in one."""
    reason = ""
    for ndim in (2, 1):
        try:
            return _examine(_Trials(method.configured("quick")), ndim)
        except Skip as skip:
            if not str(skip).strip():
                return unusable("it raised Skip without a reason")
            reason = reason or " ".join(str(skip).split())
        except _Malformed as error:
            return unusable(str(error))
        except (Exception, SystemExit) as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            return unusable(f"{type(error).__name__}: {error} ({place.filename}, line {place.lineno})")
    return [Finding(check, "skipped", reason) for check in CHECKS]


def unusable(cause: str) -> list[Finding]:
    """The findings for a method that gives nothing to examine."""
    rest = (Finding(check, "skipped", "there is no usable result") for check in CHECKS[1:])
    return [Finding(CHECKS[0], "failed", " ".join(cause.split())), *rest]


class _Malformed(Exception):
    """An outcome that no other check can be made on."""


@dataclass
class _Trials:
    """Runs a method on copies of problems, and notes what it did to them."""

    method: Method
    changes: list[str] = field(default_factory=list)

    def run(self, problem: Problem) -> Outcome:
        used = deepcopy(problem)
        with TemporaryDirectory() as folder:
            outcome = self.method.run(used, Context(budget="quick", checkpoints=Path(folder) / "checkpoints"))
        self.changes += faults.changed_inputs(problem, used)
        if cause := _joined(faults.malformed(outcome, problem)):
            raise _Malformed(cause)
        return outcome


def _examine(trials: _Trials, ndim: int) -> list[Finding]:
    dataset = problems.easy(ndim)
    first, second = trials.run(make_problem(dataset)), trials.run(make_problem(dataset))
    found: list[Iterable[str]] = [
        [],
        [*faults.wrong_units(first, dataset), *_field_unit_faults(trials, ndim)],
        faults.differences(first, second),
        trials.changes,
        faults.not_recovered(first.discovery.equation, dataset),
    ]
    causes = zip(CHECKS, map(_joined, found), strict=True)
    return [Finding(check, "failed" if cause else "ok", cause) for check, cause in causes]


def _field_unit_faults(trials: _Trials, ndim: int) -> Iterable[str]:
    """The method need not recover the nonlinear equation, and may skip it."""
    problem = make_problem(problems.nonlinear(ndim))
    larger = replace(problem.measurements, values=_FIELD_FACTOR * problem.measurements.values)
    try:
        before, after = trials.run(problem), trials.run(replace(problem, measurements=larger))
    except Skip:
        return []
    return faults.ignores_field_unit(before.discovery.equation, after.discovery.equation, _FIELD_FACTOR)


def _joined(causes: Iterable[str]) -> str:
    return "; ".join(dict.fromkeys(causes))
