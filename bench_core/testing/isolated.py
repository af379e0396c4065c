"""The conformance suite in a process of its own, so that a crash or a hang is a finding like any other."""

import pickle
from dataclasses import asdict
from pathlib import Path
from tempfile import TemporaryDirectory

from bench_core.equations.equation import Equation
from bench_core.registry.catalogue import Registry
from bench_core.runner import Cell
from bench_core.runner.isolation import run_isolated
from bench_core.runner.job import Job
from bench_core.spec.method import Method
from bench_core.spec.parts import Discoverer
from bench_core.spec.problem import Context, Problem
from bench_core.spec.results import Discovery, Reconstruction
from bench_core.testing import problems
from bench_core.testing.conformance import Finding, examine, unusable


class _Examiner(Discoverer):
    """The runner isolates cells, so the suite travels as a cell's method and returns its findings as details."""

    method: str

    def discover(self, problem: Problem, reconstruction: Reconstruction, context: Context) -> Discovery:
        findings = examine(Registry.load().method(self.method))
        return Discovery(Equation({}), details={"findings": [asdict(finding) for finding in findings]})


def examine_isolated(name: str, timeout: float) -> list[Finding]:
    """The findings on an installed method."""
    cell = Cell(Method(name="verify", discoverer=_Examiner(method=name)), problems.easy(1))
    with TemporaryDirectory() as folder:
        job = Job(cell.blank_record(), pickle.dumps((cell, ())), sources={}, checkpoints=Path(folder), timeout=timeout)
        record = run_isolated(job, log=lambda line: None, cancelled=lambda: False).record
    if record.status != "ok":
        return unusable(record.message)
    return [Finding(**finding) for finding in record.details["findings"]]
