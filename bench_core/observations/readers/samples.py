"""What a layout hands on: labelled fields with their coordinates, as the file has them."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Axis:
    """A coordinate as the file has it, under the file's name for it."""

    name: str
    points: np.ndarray
    unit: str = ""

    def described(self, role: str, points: np.ndarray) -> str:
        source = "" if self.name == role else f" (from {self.name})"
        return f"{role}{source}: {len(points)} {'frames' if role == 't' else 'points'}, " + " ".join(
            f"{points[0]:.6g} to {points[-1]:.6g} {self.unit}".split()
        )


@dataclass(frozen=True, eq=False)
class Measured:
    """One field. The first axis of `values`, and of their standard `deviations`, counts replicates."""

    label: str
    values: np.ndarray
    deviations: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Samples:
    """One run. `axes` are t and then space, and each field has one axis for each, after that of the replicates.

    If `scattered`, the fields have one axis of rows instead, and each of `axes` has a point for every row.
    `boundary` is what the file states.
    """

    axes: list[Axis]
    fields: list[Measured]
    scattered: bool = False
    boundary: str | None = None
