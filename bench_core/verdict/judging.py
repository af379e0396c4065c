"""The verdict on any method's answer."""

from dataclasses import dataclass, replace

import numpy as np

from bench_core.errors import InputError
from bench_core.observations.operators import AtPoints
from bench_core.observations.runs import Run
from bench_core.solvers.local_states import LocalStates
from bench_core.spec.problem import Problem
from bench_core.spec.results import Discovery
from bench_core.verdict.weak_residual import NoisyRun, unexplained
from bench_core.verdict.weak_rivals import doubts


@dataclass(frozen=True)
class Verdict:
    explains_data: bool
    decisive: bool
    reasons: tuple[str, ...]
    """Sentences on why not, besides the method's own warnings."""

    @property
    def is_vouched_for(self) -> bool:
        return self.explains_data and self.decisive


def judge(discovery: Discovery, problem: Problem, rng: np.random.Generator, with_rivals: bool = True) -> Verdict:
    """A method's own verdicts stand. What it has left open is tested on the weak form of the measurements.

    An answer that cannot be tested is not vouched for. Without `with_rivals`, none is decisive but by its own word.
    """
    if discovery.explains_data is not None and not discovery.explains_data:
        said = any("not explain" in warning for warning in discovery.warnings)
        return Verdict(False, False, () if said else ("The equation does not explain the data.",))
    if discovery.explains_data and discovery.decisive is not None:
        said = discovery.decisive or bool(discovery.warnings)
        return Verdict(True, bool(discovery.decisive), () if said else ("The data do not single the equation out.",))
    equation, explains = discovery.equation.over(problem.fields), bool(discovery.explains_data)
    try:
        with np.errstate(all="ignore"):
            if any(map(_is_scattered, problem.runs)):
                raise InputError("the test needs values on a grid; percnn-plus makes its own on scattered ones")
            runs = [NoisyRun.of(replace(run.gridded(), grid=run.domain), run.inputs) for run in problem.runs]
            if not explains and (cause := unexplained(equation, runs, rng)):
                return Verdict(False, False, (f"The equation does not explain the data: {cause}.",))
            explains, second_order = True, [field for field, order in equation.time_order.items() if order == 2]
            states = LocalStates([run.smooth for run in runs], [run.inputs for run in runs])
            if states.is_ill_posed([(f, term.factors, c) for (f, term), c in equation.flat.items()], second_order):
                cause = "The equation is ill-posed: it makes ever shorter waves grow ever faster."
                return Verdict(bool(discovery.explains_data), False, (cause,))
            if discovery.decisive is not None or not with_rivals:
                return Verdict(True, bool(discovery.decisive), ())
            reasons = tuple(f"{doubt[0].upper()}{doubt[1:]}." for doubt in doubts(equation, problem, runs, rng))
    except InputError as error:
        failed = (
            "could not be tested against rivals" if explains else "does not explain the data: it could not be tested"
        )
        return Verdict(explains, False, (f"The equation {failed}, since {error}.",))
    return Verdict(True, not reasons, reasons)


def _is_scattered(run: Run) -> bool:
    """Replicates lie on a grid, and an uneven grid can be interpolated."""
    if type(operator := run.operator) is not AtPoints:
        return False
    offsets = (operator.places - run.domain.origin) / run.domain.spacing
    return not operator.has_frames or bool(np.abs(offsets - offsets.round()).max() > 1e-3)
