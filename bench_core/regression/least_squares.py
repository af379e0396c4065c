"""Normal equations, and two minimisers for costs that may be infinite, as that of a rollout which blows up is."""

from collections import deque
from collections.abc import Callable

import numpy as np

from bench_core.threads import each

DAMPING = 1e-11
"""A share of a Gram matrix's diagonal: well above its rounding, so that collinear columns leave it invertible, and too
small to move a coefficient that the data determine."""
TINY_NORM = 1e-150
"""Added to a column's norm, which may be zero. Its square is still a normal number."""
_CHUNK = 4096
"""Columns converted at once, so that the copy stays in the cache. Threads do not change the order of the sum."""

_BACKTRACKS = 7
"""Trial steps of L-BFGS along one direction. The last is under 2% of the first, so the direction is useless."""
_SHORTENING = (0.05, 0.5)
"""Limits on the factor that shortens a step. It at least halves, yet an infinite value leaves some of it."""
_TINY = 1e-300
"""Keeps the parabola's minimum defined where the cost is flat."""

_FIRST_DAMPING = 1e-4
"""Levenberg–Marquardt starts nearly as Gauss–Newton, which suits a fair first guess."""
_DAMPING_UP, _DAMPING_DOWN = 8, 30
"""After a rejected and an accepted step. It falls faster than it rises, since callers allow only a few iterations."""
_RETRY_DAMPING = 1e-7
"""The least after a rejection. Less would all but repeat the step that failed."""
_RETRIES = 12
"""They raise that damping to a hundred times the diagonal. If so short a step downhill fails, none will succeed."""
_CONVERGED_GAIN, _CONVERGED_DAMPING = 5e-4, 1e-5
"""A step that gains less than this share of the cost is the last, unless more damping than this kept it short."""


def gram(left: np.ndarray, right: np.ndarray, threads: int = 1) -> np.ndarray:
    """`left @ right.T` in double precision, from (m, k) and (n, k) to (m, n), without a double copy of long rows."""

    def product(start: int) -> np.ndarray:
        part = left[:, start : start + _CHUNK].astype(float)
        return np.asarray(part @ (part if right is left else right[:, start : start + _CHUNK].astype(float)).T)

    return sum(each(product, range(0, left.shape[1], _CHUNK), threads), np.zeros((len(left), len(right))))


def solve_scaled(matrix: np.ndarray, right: np.ndarray, damping: float = DAMPING) -> np.ndarray:
    """Solve (M + damping × diag M) x = right, for a positive semi-definite M (n, n) and `right` (n,) or (n, k).

    M is first scaled to a unit diagonal, so the units of the unknowns do not matter.
    """
    size = np.sqrt(np.diag(matrix)) + TINY_NORM
    unit = matrix / size / size[:, None] + damping * np.eye(len(size))
    return np.asarray((np.linalg.solve(unit, (right.T / size).T).T / size).T)


def lbfgs(
    evaluate: Callable[[np.ndarray], tuple[float, Callable[[], np.ndarray]]],
    x: np.ndarray,
    precondition: Callable[[np.ndarray], np.ndarray],
    iterations: int,
    settled: Callable[[list[float]], bool],
    memory: int = 12,
) -> tuple[np.ndarray, list[float]]:
    """Minimise from `x` (n,) by preconditioned L-BFGS. Returns the last point, and the values on the way.

    The direction is the two-loop recursion (Nocedal and Wright 2006, algorithm 7.4) from the inverse Hessian γ P, with
    γ = s·y / (y·P y) for the last step s and its change of gradient y. A step that does not lower the value is
    shortened to the minimum of a parabola. SciPy's version takes no preconditioner, and stops at an infinite value;
    here that only shortens the step.

    Args:
        evaluate: Gives the value at a point, and a function that computes the gradient (n,) there if it is needed.
        precondition: Multiplies a vector (n,) by P, a fixed positive definite approximation of the inverse Hessian.
        iterations: The most steps.
        settled: Is given the values so far, and returns True to stop.
        memory: The pairs (s, y) that are kept. More learn more of the curvature, at three vectors (n,) each.
    """
    value, differentiate = evaluate(x)
    values = [value]
    if not np.isfinite(value):
        return x, values
    gradient, gauge = differentiate(), 1.0
    pairs: deque[tuple[np.ndarray, np.ndarray, np.ndarray, float]] = deque(maxlen=memory)
    shaped = precondition(gradient)
    while len(values) <= iterations and np.isfinite(shaped).all() and not settled(values):
        rest, direction, shares = gradient.copy(), shaped.copy(), []
        for step, change, shaped_change, curvature in reversed(pairs):
            shares.append(step @ rest / curvature)
            rest -= shares[-1] * change
            direction -= shares[-1] * shaped_change
        direction *= gauge
        for (step, change, _, curvature), share in zip(pairs, reversed(shares), strict=True):
            direction += (share - change @ direction / curvature) * step
        slope, length = float(gradient @ direction), 1.0
        for _ in range(_BACKTRACKS):
            trial, differentiate = evaluate(x - length * direction)
            if trial < value:
                break
            length *= np.clip(slope * length / (2 * (trial - value + slope * length) + _TINY), *_SHORTENING)
        else:
            break
        x, value, before, shaped_before = x - length * direction, trial, gradient, shaped
        gradient = differentiate()
        shaped = precondition(gradient)
        step, change, shaped_change = -length * direction, gradient - before, shaped - shaped_before
        curvature, shaped_square = float(step @ change), float(change @ shaped_change)
        if curvature > 0 and shaped_square > 0:  # Near the minimum, rounding can take either to zero.
            pairs.append((step, change, shaped_change, curvature))
            gauge = curvature / shaped_square
        values.append(value)
    return x, values


def levenberg_marquardt(
    cost: Callable[[np.ndarray], float],
    normal_equations: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray] | None],
    x: np.ndarray,
    iterations: int,
) -> tuple[np.ndarray, list[float]]:
    """Minimise a sum of squares from `x` (n,). Returns the last point, and the costs on the way.

    Each step solves (A + λ diag A) δ = b (Marquardt 1963). λ rises until the cost falls, and is then lowered. A step
    whose cost is not finite is rejected like any other.

    Args:
        cost: The sum of squared residuals r = measured − predicted at a point.
        normal_equations: Gives A = JᵀJ (n, n) and b = Jᵀr (n,) for the Jacobian J of the predictions, or None to stop.
        iterations: The most steps that are accepted.
    """
    damping, costs = _FIRST_DAMPING, [cost(x)]
    while len(costs) <= iterations and len(x) and (normal := normal_equations(x)) is not None:
        for _ in range(_RETRIES):
            trial = x + solve_scaled(*normal, damping)
            if (value := cost(trial)) < costs[-1]:
                break
            damping = max(damping * _DAMPING_UP, _RETRY_DAMPING)
        else:
            break
        x, damping = trial, max(damping / _DAMPING_DOWN, DAMPING)
        costs.append(value)
        if costs[-2] - value < _CONVERGED_GAIN * value and damping < _CONVERGED_DAMPING:
            break
    return x, costs
