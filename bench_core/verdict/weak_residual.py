"""Whether an equation explains the measurements, for methods that do not say so themselves."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bench_core.domain.fields import Fields
from bench_core.equations.equation import Equation, left_side
from bench_core.equations.terms import Term
from bench_core.observations.instrument_noise import InstrumentNoise
from bench_core.observations.noise_estimation import estimate_noise_model
from bench_core.observations.smoothing import smoothed
from bench_core.regression.weak_form import Windows

_WIDTHS = (1, 1 / 3)
"""Wide test functions see through heavy noise, and narrow ones see fine misfit."""
_CLEARLY = np.array([[1.5], [1.3]])
"""For each width, the factor by which a root mean square must exceed the noise's share to be more than chance."""
_DISCRETISATION = np.array([[0.05], [0.1]])
"""For each width, the share of the rate of change that a right equation may miss without any noise."""
_LEAST_EXPLAINED = 0.25
"""The share of the squared rate of change below which an equation explains next to nothing."""
_ROUNDING = 1e-9
"""A change by less than this share of a field's size over the whole record is rounding."""
_NOISE_DRAWS = 3
"""Each draw moves thousands of rows, so a few fix their root mean square."""


@dataclass(frozen=True, eq=False)
class NoisyRun:
    """Measurements on a grid without their outliers, and the noise that they seem to have."""

    measurements: Fields
    noise: InstrumentNoise
    inputs: Fields | None

    @classmethod
    def of(cls, measurements: Fields, inputs: Fields | None = None) -> "NoisyRun":
        seen = ~np.isnan(measurements.values).all(axis=tuple(range(1, measurements.values.ndim)))
        measurements = replace(measurements, t=measurements.t[seen], values=measurements.values[seen])
        noise = estimate_noise_model(measurements)
        if noise.outliers is not None:
            measurements = replace(measurements, values=np.where(noise.outliers, np.nan, measurements.values))
        return cls(measurements, noise, inputs)

    @cached_property
    def smooth(self) -> Fields:
        return smoothed(self.measurements, self.noise.sizes())

    def windows(
        self, terms: Sequence[Term], equation: Equation, rng: np.random.Generator, width: float, rows: int = 20_000
    ) -> Windows:
        return Windows(self.measurements, terms, rng, rows, width, inputs=self.inputs, time_order=equation.time_order)

    def sides(self, windows: Windows, equation: Equation, added: np.ndarray | None = None) -> np.ndarray:
        """The weak rate and the equation's residual, as (2, row, field): of the measurements, or with noise `added`."""
        coefficients = [[equation.flat.get((name, term), 0) for name in windows.names] for term in windows.terms]
        values, noise = (
            (windows.values, windows.noise) if added is None else (windows.values + added, 2**0.5 * windows.noise)
        )
        form = windows.integrate(values, noise)
        return np.array([form.rates, form.rates - form.columns @ coefficients])

    def noise_moves(self, windows: Windows, equation: Equation, rng: np.random.Generator, draws: int) -> np.ndarray:
        """(draw, 2, row, field): how much the `sides` move when such noise is added once more."""
        added = (windows.filled(self.noise.draw(rng, windows.values.shape)) for _ in range(draws))
        return np.array([self.sides(windows, equation, own) for own in added]) - self.sides(windows, equation)


def unexplained(equation: Equation, runs: Sequence[NoisyRun], rng: np.random.Generator) -> str | None:
    """Why the equation does not explain the data, or None if it does. Every run must bear it out."""
    if not equation.flat:
        return "it has no terms"
    causes = (_unexplained(equation, run, rng) for run in runs)
    return next((f"in run {n}, " * (len(runs) > 1) + cause for n, cause in enumerate(causes, 1) if cause), None)


def _unexplained(equation: Equation, run: NoisyRun, rng: np.random.Generator) -> str | None:
    measurements = run.measurements
    with np.errstate(all="ignore"):
        sizes = np.stack([_sizes(equation, run, rng, width) for width in _WIDTHS], axis=1)
    if not np.isfinite(sizes).all():
        return "it cannot be tested, since a term is not finite at some of the measured values or within their noise"
    rate, residual, rate_noise, residual_noise = sizes  # Each has the axes (width, field).
    magnitudes = np.array([np.nanmax(np.abs(measurements[name])) for name in measurements.names], float)
    rounding = _ROUNDING * np.where(magnitudes > 0, magnitudes, magnitudes.max())
    rounding /= np.ptp(measurements.t) ** np.array([equation.time_order[name] for name in measurements.names])

    changing = rate > _CLEARLY * rate_noise + rounding
    if not changing.any():
        return "the measurements change no more than their noise does"
    if not (changing & (residual**2 < (1 - _LEAST_EXPLAINED) * rate**2)).any():
        return "it accounts for next to none of the change in the measurements"
    excess = residual / (np.hypot(_CLEARLY * residual_noise, _DISCRETISATION * rate) + rounding)
    if excess.max() <= 1:
        return None
    worst = np.unravel_index(excess.argmax(), excess.shape)
    missed, excused = ((size / (rate + rounding))[worst] for size in (residual, residual_noise))
    side = left_side(measurements.names[worst[1]], equation.time_order)
    return (
        f"it misses {missed:.0%} of {side}, where noise accounts for {excused:.0%}; "
        "the library may lack a term, or the measurements may be too sparse to resolve the fields"
    )


def _sizes(equation: Equation, run: NoisyRun, rng: np.random.Generator, width: float) -> np.ndarray:
    """Per field, the root mean square of the weak rate and of the residual, then the noise's share in each."""
    windows = run.windows(list(dict.fromkeys(term for _, term in equation.flat)), equation, rng, width)
    measured, moves = run.sides(windows, equation), run.noise_moves(windows, equation, rng, _NOISE_DRAWS)
    return np.sqrt(np.concatenate([np.mean(measured**2, axis=1), np.mean(moves**2, axis=(0, 2))]))
