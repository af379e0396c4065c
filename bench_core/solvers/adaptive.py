"""Integrates any equation from a given state: picks the solver that suits it, which then picks its own steps."""

from dataclasses import replace

import numpy as np

from bench_core.domain.fields import Fields
from bench_core.domain.grid import Grid
from bench_core.equations.equation import Equation
from bench_core.equations.factors import Coordinate, Derivative, Input
from bench_core.equations.terms import Term
from bench_core.errors import InputError
from bench_core.solvers.control import ErrorControl
from bench_core.solvers.exponential import integrate_spectrally, suits_fourier_modes
from bench_core.solvers.method_of_lines import integrate_by_lines
from bench_core.solvers.system import FirstOrderSystem

_GROWTH = 1e6
"""A solution that has grown by this factor has blown up."""
_EXPLICIT_STEPS = 1e4
"""Where stability would force more explicit steps than this, implicit ones are cheaper."""
_FORCING_SAMPLES = 16
"""Times at which the size of the sources is looked up. They are uneven, so that no period hides between them."""
_NARROW = 0.1
_STABILITY_RADIUS = 3
"""About the largest rate times step that an explicit Runge-Kutta scheme of fourth or fifth order survives."""


def integrate(
    equation: Equation,
    start: Fields,
    t: np.ndarray,
    effort: float = 2e6,
    inputs: Fields | None = None,
    **limits: float,
) -> Fields:
    """The solution at the times `t`, from the first frame of `start` at `t[0]`.

    The velocity of a second-order field u is the field `u_t` of `start`. Without that it is the slope of the frames,
    and a single frame starts at rest. `data` edges follow the frames of `start`, and `inputs` theirs; after the last
    one they keep their values. `effort` bounds the evaluations of the right-hand side. The `limits` are the
    `tolerance` and the `deadline` of `ErrorControl`.
    """
    velocities = [f"{field}_t" for field, order in equation.time_order.items() if order == 2]
    system = FirstOrderSystem(
        equation.over([name for name in start.names if name not in velocities]), start.grid, inputs
    )
    given_t, given = start.t - start.t[0] + t[0], _states(system, start)
    span = float(t[-1] - t[0])

    with np.errstate(all="ignore"):
        forced = _forcing(system, float(t[0]), span) * span
        sizes = np.abs(given).max(axis=(0, *range(2, given.ndim)))
        sizes = _with_velocities(system, np.where(sizes, sizes, forced), span)
        scale = np.where(sizes, sizes, sizes.max() or 1.0)
        ceiling = _GROWTH * max(scale.max(), _with_velocities(system, forced, span).max())
        control = ErrorControl(float(t[0]), span, scale.reshape(-1, *[1] * start.grid.ndim), ceiling, effort)
        control = replace(control, **limits)  # type: ignore[arg-type]
        control.tolerance *= _variation(given[0])
        steps = {key: _explicit_steps(system, key, given[0], sizes, t[0], span) for key in system.terms}
        beyond_linear = sum(n for (_, term), n in steps.items() if len(term.factors) > 1 and _order(term) > 1)
        if suits_fourier_modes(system) and beyond_linear < _EXPLICIT_STEPS:
            states = integrate_spectrally(system, given[0], t, control)
        else:
            states = integrate_by_lines(system, given_t, given, t, control, sum(steps.values()) > _EXPLICIT_STEPS)
    return system.as_fields(t, states)


def solve_adaptively(
    equation: Equation,
    grid: Grid,
    initial: np.ndarray,
    step: float,
    steps: int,
    dropped: int = 0,
    inputs: Fields | None = None,
    **limits: float,
) -> Fields:
    """`integrate` with the arguments of `runge_kutta.solve`. The `step` only says which times are recorded."""
    t, rows = step * np.arange(-dropped, steps + 1), FirstOrderSystem(equation, grid, inputs).rows
    start = Fields(t[:1], grid, tuple(map(str, rows)), initial[None])
    values = integrate(equation, start, t, inputs=inputs, **limits).values if len(t) > 1 else start.values
    return Fields(t[dropped:], grid, equation.fields, values[dropped:, : len(equation.fields)])


def _variation(state: np.ndarray) -> float:
    """The least range of a row over its size, if that is small: a field in kelvin needs more digits."""
    shares = [np.ptp(row) / np.abs(row).max() for row in state if np.ptp(row)]
    return float(max(min([1.0, *(share for share in shares if share < _NARROW)]), _NARROW**3))


def _forcing(system: FirstOrderSystem, begin: float, span: float) -> np.ndarray:
    """max |F(t, 0)| for each row: how fast constants, sources and inputs move a state that is zero."""
    zero = np.zeros((len(system.rows), *system.grid.shape))
    varies = any(isinstance(variable, Input) or variable == Coordinate("t") for variable in system.variables)
    times = begin + span * np.linspace(0, 1, _FORCING_SAMPLES if varies else 1) ** np.sqrt(2)
    rates = (np.nan_to_num(np.abs(system.rate(time, zero)), posinf=0) for time in times)
    return np.max([rate.reshape(len(zero), -1).max(axis=1) for rate in rates], axis=0)


def _with_velocities(system: FirstOrderSystem, sizes: np.ndarray, span: float) -> np.ndarray:
    """The rows' sizes, with a velocity w at least |u| / span, and a field u that is zero as |w| span.

    A start at rest says nothing of the velocity to come, which has other units than the field.
    """
    sizes = sizes.copy()
    for velocity, row in enumerate(system.rows):
        if row.operator:
            field = system.row(Derivative(row.field))
            sizes[field] = sizes[field] or sizes[velocity] * span
            sizes[velocity] = max(sizes[velocity], sizes[field] / span)
    return sizes


def _states(system: FirstOrderSystem, start: Fields) -> np.ndarray:
    """The frames of `start` as states (t, row, *shape), with zeros under the mask."""
    rows = []
    for row in system.rows:
        given = str(row) in start.names
        values = np.where(start.grid.inside, start[str(row) if given else row.field], 0).astype(float)
        if not np.isfinite(values[0]).all():
            raise InputError(f"the initial state of {row} has missing or infinite values")
        rows.append(values if given else _slopes(start.t, values))
    return np.stack(rows, axis=1)


def _slopes(t: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The time derivative of the quintic spline through the frames, which stays accurate at the first one."""
    if len(t) == 1:
        return np.zeros(values.shape)
    from scipy.interpolate import make_interp_spline

    return np.asarray(make_interp_spline(t, values, k=min(5, len(t) - 1))(t, 1))


def _order(term: Term) -> int:
    return max((derivative.order for derivative in term.derivatives), default=0)


def _explicit_steps(
    system: FirstOrderSystem, key: tuple[int, Term], state: np.ndarray, sizes: np.ndarray, t: float, span: float
) -> float:
    """About how many explicit steps the stability of one term asks for: its fastest rate times the span.

    The rate of c m ∂ᵏu is |c| max|m| (π/h)ᵏ at the shortest wave, and its square root in a second-order equation.
    """
    (row, term), grid = key, system.grid
    if not term.derivative:
        return 0.0
    fastest = ((np.pi / np.array(grid.spacing)) ** np.array(term.derivative.orders(grid.ndim))).prod(axis=1).sum()
    multiplier = np.prod([sizes[system.row(Derivative(field))] ** power for field, power in term.powers])
    if term.others:
        others = np.broadcast_to(Term(others=term.others).evaluate(system.values(t, state)), grid.shape)
        multiplier *= np.abs(others[~system.held]).max()
    rate = abs(system.terms[key]) * multiplier * fastest
    return float(rate ** (0.5 if system.rows[row].operator else 1) * span / _STABILITY_RADIUS)
