"""Solutions on disk, each under a digest of what the solver was given and of the solver's code."""

import io
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from bench_core.domain.fields import Fields
from bench_core.domain.grid import Grid
from bench_core.equations.equation import Equation
from bench_core.files import write_atomically
from bench_core.paths import cache_dir
from bench_core.provenance.digests import digest
from bench_core.provenance.modules import SCRIPT, locate
from bench_core.provenance.reach import defining_modules, reach


class InitialValueProblem(NamedTuple):
    """The arguments of `solve`. They count by their values, so it does not matter what text or code has built them."""

    equation: Equation
    grid: Grid
    initial: np.ndarray
    step: float
    steps: int
    dropped: int
    inputs: Fields | None = None


def cached_solution(problem: InitialValueProblem, solve: Callable[..., Fields]) -> Fields:
    """A damaged or unwritable cache only costs time."""
    classes: set[type] = set()
    values = [_spelled_out(argument, classes) for argument in problem]
    modules = defining_modules(classes) | {solve.__module__}
    if SCRIPT in modules or not all(map(locate, modules)):  # No other process can tell what such a class does.
        return solve(*problem)
    key = digest([values, solve.__name__, _code(modules)])
    path = cache_dir("solutions") / f"{key}.npz"
    with suppress(Exception), path.open("rb") as stream:  # Damage can make numpy and zipfile raise nearly anything.
        stored = np.load(stream)
        solution = Fields(stored["t"], problem.grid, problem.equation.fields, stored["values"])
        if stored["key"] == key and _fits(solution, problem):
            return solution

    solution, content = solve(*problem), io.BytesIO()
    np.savez(content, key=key, t=solution.t, values=solution.values)
    with suppress(OSError):
        write_atomically(path, content.getvalue())
    return solution


def _fits(solution: Fields, problem: InitialValueProblem) -> bool:
    times = problem.step * np.arange(problem.steps + 1)
    return solution.values.dtype == np.float64 and np.array_equal(solution.t, times)


@cache
def _code(modules: frozenset[str]) -> str:
    """Kept for the life of the process, which goes on running the solver that it has imported."""
    return reach(modules).digest


def _spelled_out(value: Any, classes: set[type]) -> Any:
    """JSON values that keep every bit and every order, since the order of a sum decides its last bit."""
    classes.add(type(value))
    if is_dataclass(value):
        own = {field.name: getattr(value, field.name) for field in fields(value)}
        return [type(value).__qualname__, _spelled_out(own, classes)]
    if isinstance(value, np.ndarray):
        return [value.dtype.str, value.shape, digest(value.tobytes())]
    if isinstance(value, Mapping | tuple | list):
        return [_spelled_out(item, classes) for item in (value.items() if isinstance(value, Mapping) else value)]
    return repr(value)
