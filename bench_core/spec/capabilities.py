"""What a method can take, and the nearest problem within that."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import Any, get_args

from bench_core.domain.boundaries import Boundary
from bench_core.equations.equation import TIME_ORDERS
from bench_core.equations.terms import Term, TermKind
from bench_core.errors import InputError, Skip
from bench_core.observations.runs import Observations, Run
from bench_core.spec.problem import Problem

_NAMED_TERMS = 4
"""How many of the terms that are left out a note names."""


@dataclass(frozen=True, kw_only=True)
class Capabilities:
    """What a part can take. The defaults are one run on a line or a plane, and a monomial times one derivative.

    >>> print(Capabilities(dimensions=(2, 3), terms=("functions",), several_runs=True))
    2D, 3D; time order 1; terms with functions; several runs
    """

    dimensions: tuple[int, ...] = (1, 2)
    time_orders: tuple[int, ...] = (1,)
    terms: tuple[TermKind, ...] = ()
    """Any of "products of derivatives", "coordinates", "inputs" and "functions"."""
    any_boundary: bool = False
    """Fixed walls, and conditions that differ by axis or side."""
    masks: bool = False
    scattered_points: bool = False
    several_runs: bool = False
    noise_models: bool = False
    """Whether it weighs the values by the noise model that a run states."""
    widens: bool = False
    """Whether it draws on a problem's `reserve` by itself. `discover` runs any other method again with those terms."""
    stated_models: bool = False

    def __post_init__(self) -> None:
        for name in "dimensions", "time_orders", "terms":
            if isinstance(given := getattr(self, name), int | str):
                raise InputError(f"Capabilities.{name} is a tuple; write ({given!r},)")
        for name, choices in ("terms", get_args(TermKind)), ("time_orders", TIME_ORDERS):
            if unknown := [entry for entry in getattr(self, name) if entry not in choices]:
                raise InputError(f"Capabilities.{name} holds {unknown[0]!r}; the choices are {choices}")

    def __and__(self, other: "Capabilities") -> "Capabilities":
        """What both can take."""

        def common(ours: Any, theirs: Any) -> Any:
            return ours and theirs if isinstance(ours, bool) else tuple(entry for entry in ours if entry in theirs)

        return Capabilities(**{f.name: common(getattr(self, f.name), getattr(other, f.name)) for f in fields(self)})

    def __str__(self) -> str:
        extras = [f.name.replace("_", " ") for f in fields(self) if getattr(self, f.name) is True]
        terms = [f"terms with {', '.join(self.terms)}"] * bool(self.terms)
        return "; ".join([_dimensions(self), f"time order {' or '.join(map(str, self.time_orders))}", *terms, *extras])


POINTWISE = Capabilities(
    dimensions=(1, 2, 3), time_orders=TIME_ORDERS, terms=get_args(TermKind), any_boundary=True, several_runs=True
)
"""What comes for free to a part that differentiates each run by itself, and evaluates terms point by point."""
ANY_RECONSTRUCTION = replace(POINTWISE, masks=True, scattered_points=True)
"""What a regression on a reconstruction's points takes, which never looks at the sensors."""


def nearest_problem(problem: Problem, takes: Capabilities, method: str) -> tuple[Problem, tuple[str, ...]]:
    """The problem within these capabilities, and one sentence for each thing that was given up to get there.

    Raises `Skip` where any answer to a nearby problem would be wrong for this one.
    """
    for reason in _obstacles(problem, takes):
        raise Skip(f"{method} {reason}")
    concessions = []
    for narrow in (_one_run, _on_a_grid, _without_noise_models, _simple_boundary, _simple_terms):
        if narrowed := narrow(problem, takes):
            problem = narrowed[0]
            concessions.append(f"{method} {narrowed[1]}.")
    return problem, tuple(concessions)


Narrowed = tuple[Problem, str] | None


def _obstacles(problem: Problem, takes: Capabilities) -> Iterator[str]:
    if (ndim := problem.measurements.grid.ndim) not in takes.dimensions:
        yield f"takes {_dimensions(takes)}, and these data are in {ndim}D"
    if problem.model and not takes.stated_models:
        yield "cannot fit a stated model"
    for field in problem.fields:
        if (order := problem.time_order.get(field, 1)) not in takes.time_orders:
            yield f"cannot take an equation of order {order} in time, as that of {field} is"
    if not takes.masks and any(run.domain.mask for run in problem.runs):
        yield "cannot take a domain with a masked region"
    for term in (term for terms in problem.known.values() for term in terms):
        if lacking := _lacking(term, takes):
            yield f"cannot take terms with {' or '.join(lacking)}, and {term} is known to be present"


def _one_run(problem: Problem, takes: Capabilities) -> Narrowed:
    if takes.several_runs or len(runs := problem.runs) == 1:
        return None
    run = Observations(runs).largest
    return _with(
        problem, [run]
    ), f"takes one run, so it uses only run {runs.index(run) + 1} of {len(runs)}, the largest"


def _on_a_grid(problem: Problem, takes: Capabilities) -> Narrowed:
    if takes.scattered_points or all(run.is_gridded for run in problem.runs):
        return None
    narrowed = _with(problem, [r if r.is_gridded else Run.of(r.gridded(), inputs=r.inputs) for r in problem.runs])
    points = " × ".join(map(str, narrowed.measurements.grid.shape))
    how = next(run.operator.gridding for run in problem.runs if not run.is_gridded)
    return narrowed, (
        f"needs a grid, so the values are {how} {points} points"
        + ", without their uncertainties" * any(run.noise for run in problem.runs if not run.is_gridded)
    )


def _without_noise_models(problem: Problem, takes: Capabilities) -> Narrowed:
    if takes.noise_models or not any(run.noise for run in problem.runs):
        return None
    runs = [replace(run, noise=None) for run in problem.runs]
    return _with(problem, runs), "does not use the stated uncertainties, so it weighs all values of a field alike"


def _simple_boundary(problem: Problem, takes: Capabilities) -> Narrowed:
    """Edges that follow the measurements are right under any condition, and only use less knowledge."""
    others = [run.domain.boundary for run in problem.runs if run.domain.boundary not in get_args(Boundary)]
    if takes.any_boundary or not others:
        return None
    runs = [run.with_boundary("data") if run.domain.boundary in others else run for run in problem.runs]
    return _with(problem, runs), f"cannot take the boundary {others[0]}, so it takes the edges from the data"


def _simple_terms(problem: Problem, takes: Capabilities) -> Narrowed:
    if not (dropped := [term for term in problem.library.all_terms if _lacking(term, takes)]):
        return None
    kinds = dict.fromkeys(kind for term in dropped for kind in _lacking(term, takes))
    names = ", ".join(map(str, dropped[:_NAMED_TERMS]))
    more = f" and {len(dropped) - _NAMED_TERMS} more" if len(dropped) > _NAMED_TERMS else ""
    library = problem.library.where(lambda term: not _lacking(term, takes))
    return replace(
        problem, library=library
    ), f"takes no terms with {' or '.join(kinds)}, so it leaves out {names}{more}"


def _with(problem: Problem, runs: list[Run]) -> Problem:
    observations, (first, *others) = Observations(tuple(runs)), runs
    is_plain = not others and first.is_gridded and not first.noise and not first.inputs
    measurements = observations.largest.gridded()
    return replace(problem, measurements=measurements, observations=None if is_plain else observations)


def _lacking(term: Term, takes: Capabilities) -> list[str]:
    return sorted(term.kinds - set(takes.terms)) if term.others else []


def _dimensions(takes: Capabilities) -> str:
    return ", ".join(f"{n}D" for n in takes.dimensions) or "no number of dimensions"
