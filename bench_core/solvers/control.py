"""What the solvers share: the error that they may make, and when to give up."""

import math
import time
from dataclasses import dataclass

import numpy as np

from bench_core.errors import InputError

_HEAD_START = 0.05
"""The share of the effort that is free at once, since a rough initial state needs short steps at first."""


class BlowUp(InputError):
    """A solution that a solver cannot follow any further."""


class OverTime(InputError):
    """A solution that takes more processor time than it was given."""


@dataclass
class ErrorControl:
    start: float
    span: float
    scale: np.ndarray
    """The typical size of each row of the state, as (row, 1, ...). Errors are relative to it."""
    ceiling: float
    """A value beyond this has blown up."""
    effort: float
    """The most evaluations of the right-hand side over the whole span."""
    tolerance: float = 1e-7
    """In one step. Over thousands of steps it stays below the error of any measurement."""
    deadline: float = math.inf
    """In processor time."""
    evaluations: int = 0

    def advanced(self, elapsed: float, state: np.ndarray | None, evaluations: int) -> None:
        """Note a step, and raise `BlowUp` to end a hopeless integration. None means that no step could be made."""
        self.evaluations += evaluations
        near = f"near t = {self.start + elapsed:.4g}"
        if state is None or not np.abs(state).max() < self.ceiling:
            raise BlowUp(f"the solution blows up {near}")
        if self.evaluations > self.effort * (_HEAD_START + elapsed / self.span):
            raise BlowUp(f"the solution needs too many steps {near}; it may be blowing up")
        if time.process_time() > self.deadline:
            raise OverTime(f"the time ran out {near}")
