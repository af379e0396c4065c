"""A method is a reconstructor and a discoverer, optionally followed by a refinement."""

import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any, get_args

from pydantic import ValidationError

from bench_core.errors import InputError, Skip
from bench_core.spec.capabilities import Capabilities, nearest_problem
from bench_core.spec.parts import AsMeasured, Discoverer, Part, Reconstructor, Refiner
from bench_core.spec.problem import Budget, Context, Problem
from bench_core.spec.results import Discovery, Outcome, Reconstruction


@dataclass(frozen=True, kw_only=True)
class Method:
    """The parts' settings share one namespace: `--set NAME.SETTING=VALUE` reaches every part that declares it."""

    name: str
    reconstructor: Reconstructor = field(default_factory=AsMeasured)
    discoverer: Discoverer
    refiner: Refiner | None = None
    description: str = ""
    notes: Mapping[str, str] = field(default_factory=dict)
    """For a budget, a footnote that the tables attach to this method."""

    def run(
        self,
        problem: Problem,
        context: Context,
        reconstruct: Callable[[Problem, Context], Reconstruction] | None = None,
    ) -> Outcome:
        """The paper's three stages, on the nearest problem that every part can take.

        `reconstruct` stands in for the first.
        """
        problem, concessions = self.nearest_problem(problem)
        if not self.handles_gaps and any(run.has_gaps for run in problem.runs):
            raise Skip(". ".join([f"{self.name} cannot handle gaps in the measurements", *concessions]))
        for _ in range(self.refiner.rounds if self.refiner else 1):
            reconstruction = (reconstruct or self.reconstructor.reconstruct)(problem, context)
            discovery = self.discoverer.discover(problem, reconstruction, context)
            if isinstance(discovery, Discovery):  # Anything else is refused later, with a clearer message.
                context.offer(discovery.equation)
            if self.refiner is None:
                return Outcome(reconstruction, discovery, concessions=concessions)
            refined = self.refiner.refine(problem, reconstruction, discovery, context)
            outcome = Outcome(reconstruction, refined, discovery, concessions)
            context = replace(context, previous=outcome)
        return outcome

    def nearest_problem(self, problem: Problem) -> tuple[Problem, tuple[str, ...]]:
        """What `run` hands to the parts, and a sentence for each thing given up. Raises `Skip` if nothing is near."""
        return nearest_problem(problem, _declared(self), self.name)

    @property
    def parts(self) -> dict[str, Part]:
        roles = {"reconstructor": self.reconstructor, "discoverer": self.discoverer, "refiner": self.refiner}
        return {role: part for role, part in roles.items() if part is not None}

    @property
    def capabilities(self) -> Capabilities:
        """What all of its parts can take."""
        return reduce(operator.and_, map(_declared, self.parts.values()))

    @property
    def handles_gaps(self) -> bool:
        return all(part.handles_gaps for part in self.parts.values())

    @property
    def settings(self) -> dict[str, Any]:
        """The value of every setting, as JSON."""
        return {name: value for part in self.parts.values() for name, value in part.model_dump(mode="json").items()}

    def configured(self, budget: Budget = "standard", settings: Mapping[str, Any] | None = None) -> "Method":
        """This method at a budget, with `settings` on top. Text is converted to each setting's type."""
        if budget not in get_args(Budget):
            raise InputError(f"unknown budget {budget!r}; the choices are {', '.join(get_args(Budget))}")
        settings = settings or {}
        for name in settings.keys() - self.settings.keys():
            choices = ", ".join(self.settings) or "none"
            raise InputError(f"{self.name} has no setting {name!r}; its settings are: {choices}")
        changed: dict[str, Any] = {}
        for role, part in self.parts.items():
            own = {name: value for name, value in settings.items() if name in type(part).model_fields}
            try:
                changed[role] = type(part).model_validate({**dict(part), **part.budgets.get(budget, {}), **own})
            except ValidationError as error:
                first = error.errors()[0]
                setting = ".".join([self.name, *map(str, first["loc"][:1])])
                shown = f"={first['input']}" if first["loc"] else ""
                raise InputError(f"{setting}{shown}: {first['msg']}") from error
        return replace(self, **changed)


def _declared(owner: Method | Part) -> Capabilities:
    """A plugin of spec 1 may use the name `capabilities` for something of its own, which declares nothing."""
    declared: object = owner.capabilities
    return declared if isinstance(declared, Capabilities) else Capabilities()
