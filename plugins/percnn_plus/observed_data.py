"""All runs that are assimilated, under one choice of boundary and of the orders in time."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from bench_core import Derivative, Fields, central_weights
from bench_core.verdict import LocalStates
from percnn_plus.experiment import Experiment

ACCURACIES = (2, 4, 8)
"""The stencil orders that compete. They are far enough apart for their errors to differ visibly."""
_POINTS_PER_RIM = {2: 0, 4: 6, 8: 12}
"""By order: an axis is at least this many rims long, so that most of it is left to follow the equation."""


@dataclass(frozen=True, eq=False)
class ObservedData:
    experiments: tuple[Experiment, ...]
    """The largest is first."""
    operators: tuple[str, ...]
    """The spatial operators that terms may use."""
    second_order: tuple[str, ...] = ()
    made: dict[str, Any] = field(default_factory=dict)
    """What variants with other values or noise share."""

    @property
    def names(self) -> tuple[str, ...]:
        return self.experiments[0].smooth.names

    @property
    def ndim(self) -> int:
        return self.experiments[0].smooth.grid.ndim

    @property
    def smooth(self) -> list[Fields]:
        return [experiment.smooth for experiment in self.experiments]

    @property
    def states(self) -> LocalStates:
        if "states" not in self.made:
            self.made["states"] = LocalStates(self.smooth, [experiment.inputs for experiment in self.experiments])
        return self.made["states"]  # type: ignore[no-any-return]

    @cached_property
    def has_rim(self) -> bool:
        """Whether some side takes its values from the data."""
        return any(side.name == "data" for own in self.smooth for sides in own.grid.sides for side in sides)

    def radius(self, accuracy: int, operators: Sequence[str] | None = None) -> int:
        """How far the stencils reach."""
        listed = (Derivative("", name).orders(self.ndim) for name in operators or self.operators)
        return len(central_weights(max((np.max(orders) for orders in listed), default=0), accuracy)) // 2

    @cached_property
    def accuracies(self) -> list[int]:
        """The stencil orders that fit on the grids."""
        points = min(min(own.smooth.grid.refined(own.refine).shape) for own in self.experiments)
        fitting = [a for a in ACCURACIES if not self.has_rim or _POINTS_PER_RIM[a] * self.radius(a) <= points]
        return [accuracy for accuracy in fitting if accuracy == ACCURACIES[0] or self.radius(accuracy) < points]

    def with_experiments(self, experiments: Sequence[Experiment]) -> "ObservedData":
        """It is itself if they are the same."""
        return self if tuple(experiments) == self.experiments else replace(self, experiments=tuple(experiments))

    def on(self, **changes: Any) -> "ObservedData":
        """The same measurements on domains with another `boundary` or `mask`."""
        return replace(self, experiments=tuple(experiment.on(**changes) for experiment in self.experiments), made={})
