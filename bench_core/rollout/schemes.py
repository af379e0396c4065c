"""Time schemes, all in one form so that one adjoint serves them. With Y[0] the state and Y[s] the next,

    Y[i + 1] = sum_j outer[i, j] Y[j] + T (beta[i] h F(Y[i]) + sum_j inner[i, j] Y[j]).

For an explicit scheme T is the identity. For a linearly implicit one it is (I - gamma h L)⁻¹.

These stand apart from the reference solvers because a fit differentiates through them: the steps are fixed beforehand,
so that the predictions are a smooth function of the coefficients, and compiled sweeps can transpose each step.
"""

from dataclasses import dataclass

import numpy as np

from bench_core.errors import InputError


@dataclass(frozen=True, eq=False)
class Scheme:
    """A scheme of s stages in the form above. `EULER`, `MIDPOINT`, `RK4` and `ROSENBROCK` are ready made.

    >>> RK4.order, len(RK4.beta), RK4.reach
    (4, 4, 2.78)
    """

    name: str
    order: int
    outer: np.ndarray
    """(s, s)."""
    inner: np.ndarray
    """(s, s); zero for an explicit scheme."""
    beta: np.ndarray
    """(s,). Each stage evaluates the rate once."""
    nodes: np.ndarray
    """The time of Y[i + 1], as a share of the step."""
    gamma: float
    """Zero for an explicit scheme."""
    reach: float
    """The largest decay rate times step at which the scheme is stable."""

    def __post_init__(self) -> None:
        s, shapes = np.size(self.beta), [np.shape(part) for part in (self.outer, self.inner, self.beta, self.nodes)]
        if not s or shapes != [(s, s), (s, s), (s,), (s,)]:
            raise InputError(f"a scheme's outer and inner are (s, s), and its beta and nodes (s,), but got {shapes}")


_DECIMALS = 14
"""Weights are rounded to these, so that those which should vanish are zero and the sweeps skip them."""


def _from_tableau(
    name: str, order: int, rows: list[list[float]], reach: float, gammas: list[list[float]] | None = None
) -> Scheme:
    """Convert a Butcher tableau, its weights as the last row, by writing each slope in terms of the stages."""
    size = len(rows)
    a, g = (np.array([row + [0.0] * (size - len(row)) for row in table]) for table in (rows, gammas or [[0.0]] * size))
    gamma, lead = g[0, 0], np.diag(a)
    # Below the diagonal, T h L = (T - I) / gamma moves the products with L into `inner` and `outer`.
    coupling = lead[:, None] * np.tril(g, -1) / (gamma or 1)
    outer, inner = ((part @ np.linalg.inv(a))[:, :-1] for part in (np.tril(a, -1) - coupling, coupling))
    outer, inner = (np.c_[total - part.sum(1), part].round(_DECIMALS) for total, part in ((1, outer), (0, inner)))
    return Scheme(name, order, outer, inner, lead, a.sum(1), gamma, reach)


EULER = _from_tableau("euler", 1, [[1]], 2.0)
MIDPOINT = _from_tableau("midpoint", 2, [[1 / 2], [0, 1]], 2.0)
RK4 = _from_tableau("rk4", 4, [[1 / 2], [0, 1 / 2], [0, 0, 1], [1 / 6, 1 / 3, 1 / 3, 1 / 6]], 2.78)

_GAMMA = 0.435866521508459
"""The root of 6γ³ - 18γ² + 9γ - 1 that makes a third-order scheme L-stable."""
ROSENBROCK = _from_tableau(
    # ROS34PW2 of Rang and Angermann (2005): L-stable, and of third order whatever matrix stands in for the Jacobian.
    "rosenbrock",
    3,
    [
        [0.87173304301691801],
        [0.84457060015369423, -0.11299064236484185],
        [0, 0, 1],
        [0.24212380706095346, -1.2232505839045147, 1.5452602553351020, _GAMMA],
    ],
    np.inf,
    [
        [_GAMMA],
        [-0.87173304301691801, _GAMMA],
        [-0.90338057013044082, 0.054180672388095326, _GAMMA],
        [0.24212380706095346, -1.2232505839045147, 0.54526025533510214, _GAMMA],
    ],
)
