"""All that a method is given. There is no field for the truth, the noise level or the dataset's name."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np

from bench_core.domain.fields import Fields
from bench_core.domain.grid import Grid
from bench_core.equations.equation import Equation
from bench_core.equations.library import Library
from bench_core.equations.stated import StatedModel
from bench_core.equations.terms import Term
from bench_core.observations.runs import Observations, Run

if TYPE_CHECKING:
    from bench_core.spec.results import Outcome

Budget = Literal["quick", "standard", "paper"]


@dataclass(frozen=True, eq=False)
class Problem:
    """Measurements and the statement of what is sought."""

    measurements: Fields
    """On a grid. With several runs or scattered points, the nearest gridded form of the largest run."""
    library: Library
    known: Mapping[str, tuple[Term, ...]] = field(default_factory=dict)
    """For each field, the library's terms that are known to be present. Their values are not."""
    refine: int | None = None
    """Fine-grid points per sensor spacing. None leaves the choice to the method."""
    substeps: int | None = None
    """Fine time steps per frame. None leaves the choice to the method."""
    observations: Observations | None = None
    """Given where `measurements` cannot hold all that was measured. Read `runs`, which is always there."""
    time_order: Mapping[str, int] = field(default_factory=dict)
    """By field, the order in time of the equation that is sought. It is 1 where none is stated."""
    reserve: Library | None = None
    """Further candidates, for a method that widens its search if the data ask for it. A field without a stated
    `time_order` may then be of second order, if the reserve holds its time derivative."""
    boundary_is_detected: bool = False
    """If so, the boundary is only a guess from the data, and a method may take another."""
    model: StatedModel | None = None
    """An equation whose parameters are to be fitted. No terms are then sought."""

    @property
    def runs(self) -> tuple[Run, ...]:
        return self.observations.runs if self.observations else (Run.of(self.measurements),)

    def each_run(self) -> list["Problem"]:
        """One problem for each run, the largest first."""
        if len(self.runs) == 1:
            return [self]
        runs = sorted(self.runs, key=lambda run: -run.count)
        return [replace(self, measurements=run.gridded(), observations=Observations((run,))) for run in runs]

    @property
    def fields(self) -> tuple[str, ...]:
        return self.measurements.names

    @property
    def fine_grid(self) -> Grid:
        """The grid on which a reconstruction is wanted: the sensors' own if none is stated."""
        return self.measurements.grid.refined(self.refine or 1)

    @property
    def fine_times(self) -> np.ndarray:
        """The times at which a reconstruction is wanted: the frames' own if no step is stated."""
        t, substeps = self.measurements.t, self.substeps or 1
        return np.interp(np.arange((len(t) - 1) * substeps + 1) / substeps, np.arange(len(t)), t)


def _silent(message: object) -> None:
    """Drops what a method says of its progress."""


@dataclass(frozen=True)
class Context:
    """The circumstances of one run of a method."""

    seed: int = 0
    """Of the method's own randomness. In a benchmark cell it is not the seed that drew the noise."""
    budget: Budget = "standard"
    threads: int = 1
    """How many cores the method may use."""
    checkpoints: Path | None = None
    """A folder, perhaps not yet made, that outlives an interrupted run of this very cell."""
    log: Callable[[str], None] = _silent
    """Shows a line of progress to the user."""
    previous: "Outcome | None" = None
    """The last round's outcome, when the stages are repeated."""
    offer: Callable[[Equation], None] = _silent
    """Takes the best equation so far. It is the answer if the user's time runs out."""

    def rng(self, stream: int = 0) -> np.random.Generator:
        """A fresh generator from the seed. Different streams are independent."""
        return np.random.default_rng([self.seed, 1 + stream])
