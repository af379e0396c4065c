"""Points that form a grid with uneven steps."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from bench_core.domain.boundaries import Periodic, continued
from bench_core.domain.fields import Fields
from bench_core.domain.grid import Grid
from bench_core.observations.gaps import fill_gaps
from bench_core.observations.operators import AtPoints


@dataclass(frozen=True, eq=False)
class OnUnevenGrid(AtPoints):
    """Places that are the product of one set of coordinates for each axis, measured at shared times."""

    gridding: ClassVar[str] = "interpolated to"

    def gridded(self, names: tuple[str, ...], values: np.ndarray, domain: Grid) -> Fields:
        """Modified Akima interpolation along each axis. A point whose nearest sensor has a gap is a gap.

        Moving values to the nearest point would leave an error of first order in the step, which derivatives amplify,
        and a cubic spline would overshoot on the noise between sensors that are close together.
        """
        from scipy.interpolate import Akima1DInterpolator

        (t, *lines), indices = zip(
            *(np.unique(at, return_inverse=True) for at in (self.t, *self.places.T)), strict=True
        )
        counts = Grid(tuple(map(len, lines)), (1.0,) * len(lines), (0.0,) * len(lines), "data")
        means = AtPoints(self.t, np.column_stack(indices[1:])).gridded(names, values, counts).values
        gaps, result = np.isnan(means), np.stack([fill_gaps(field) for field in means.swapaxes(0, 1)], axis=1)
        for axis, (old, new) in enumerate(zip(lines, domain.coordinates, strict=True)):
            gaps = gaps.take(np.searchsorted((old[1:] + old[:-1]) / 2, new), 2 + axis)
            if domain.periodic_axes[axis]:
                period = domain.shape[axis] * domain.spacing[axis]
                old = np.concatenate([old[-3:] - period, old, old[:3] + period])
                result = continued(result, 2 + axis, 3, (Periodic(), Periodic()))
            result = Akima1DInterpolator(old, result, axis=2 + axis, method="makima")(new.clip(old[0], old[-1]))
        return Fields(t, domain, names, np.where(gaps, np.nan, result))
