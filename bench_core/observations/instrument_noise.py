"""The noise that instruments have: of varying size, correlated along time or space, and with outliers."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import reduce

import numpy as np

from bench_core.observations.correlation import Correlation, LineWhitening
from bench_core.observations.noise import NoiseModel

_MOST_JOINT = 1100
"""Points of a grid with gaps whose space axes are whitened as one. The cost grows with their cube."""
_NOTABLE_SHARE = 0.01
"""Of the variance. A smaller part of a correlation is not put into words."""


@dataclass(frozen=True, eq=False)
class InstrumentNoise(NoiseModel):
    """Gaussian, with the covariance D (K_t ⊗ K_x ⊗ ...) D, for values (t, field, space...).

    D holds the `deviations`, which broadcast to the values, and each K is the correlation along one axis.
    """

    deviations: np.ndarray
    correlations: Sequence[tuple[int, Correlation, np.ndarray]] = ()
    """(the values' axis, its correlation, the distances between its points), for the axes that have one."""
    outliers: np.ndarray | None = None
    """True at the values that are not to be used."""
    scaling: str = field(default="")
    """In words, what the deviations follow, if they are not the same for all of a field's values."""

    @property
    def in_time(self) -> bool:
        """Whether it is correlated from frame to frame."""
        return any(axis == 0 for axis, _, _ in self.correlations)

    @property
    def is_white(self) -> bool:
        return not self.correlations and not self.scaling

    def sizes(self) -> np.ndarray:
        """Each field's root mean square, as (field,)."""
        squares = np.moveaxis(self.deviations**2, 1, 0)
        return np.asarray(np.sqrt(np.nanmean(squares.reshape(len(squares), -1), axis=1)))

    def at_least(self, floors: np.ndarray) -> "InstrumentNoise":
        """With no deviation below its field's floor (field,)."""
        return replace(
            self, deviations=np.maximum(self.deviations, floors.reshape(-1, *[1] * (self.deviations.ndim - 2)))
        )

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
        values = rng.normal(size=shape)
        for axis, correlation, distances in self.correlations:
            values = np.moveaxis(
                np.tensordot(np.linalg.cholesky(correlation.matrix(distances)), values, (1, axis)), 0, axis
            )
        return np.asarray(self.deviations * values)

    def whitened(self, residuals: np.ndarray) -> np.ndarray:
        whitening = Whitening(self, np.isfinite(residuals))
        return np.where(whitening.present, whitening(np.nan_to_num(residuals)), np.nan)

    def __str__(self) -> str:
        parts = [self.scaling] * bool(self.scaling)
        for axis, correlation, distances in self.correlations:
            is_lasting = correlation.length > 2 * len(distances)
            if correlation.decaying > _NOTABLE_SHARE and not is_lasting:
                along, unit = ("in time", "frames") if axis == 0 else (f"along {'xyz'[axis - 2]}", "sensor spacings")
                parts.append(f"correlated {along} over {correlation.length:.2g} {unit}")
            if correlation.common + correlation.decaying * is_lasting > _NOTABLE_SHARE:
                parts.append("with an offset for each sensor" if axis == 0 else "with an offset for each frame")
        count = 0 if self.outliers is None else int(self.outliers.sum())
        left_out = [f"with {count:,} outlier{'s' * (count > 1)} left out"] * bool(count)
        return ", ".join([*(dict.fromkeys(parts) or ["white"]), *left_out])


class Whitening:
    """W with W C Wᵀ = I on the values that are present, and zero on the others and on outliers.

    It is exact without gaps, and with them if only one axis is correlated, or only the space axes of a small grid.
    Arrays may have further axes in front.
    """

    def __init__(self, noise: InstrumentNoise, present: np.ndarray, dtype: np.dtype | type = float) -> None:
        self.present = present if noise.outliers is None else present & ~noise.outliers
        self._weights = np.where(self.present, 1 / noise.deviations, 0).astype(dtype)
        matrices = {axis: correlation.matrix(distances) for axis, correlation, distances in noise.correlations}
        space, self._shape = range(2, present.ndim), present.shape
        if sum(axis in matrices for axis in space) > 1 and not self.present.all() and present[0, 0].size <= _MOST_JOINT:
            joint = reduce(np.kron, [matrices.pop(axis, np.eye(present.shape[axis])) for axis in space])
            matrices[2], self._shape = joint, (*present.shape[:2], len(joint))
        self._present = self.present.reshape(self._shape)
        self._lines = [LineWhitening(own, self._present, axis - len(self._shape)) for axis, own in matrices.items()]

    def __call__(self, values: np.ndarray, scale: float = 1.0) -> np.ndarray:
        """`scale` W values. It may overwrite them."""
        values *= self._weights if scale == 1 else scale * self._weights
        lined_up = values.reshape(-1, *self._shape) if self._lines else values
        for line in self._lines:
            lined_up = line(lined_up)
        return lined_up.reshape(values.shape)

    def transposed(self, values: np.ndarray, scale: float = 1.0) -> np.ndarray:
        """`scale` Wᵀ values. It may overwrite them."""
        for line in reversed(self._lines):
            values = line(values.reshape(-1, *self._shape) * self._present, transposed=True).reshape(values.shape)
        values *= self._weights if scale == 1 else scale * self._weights
        return values
