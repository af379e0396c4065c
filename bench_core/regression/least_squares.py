"""Small pieces of linear algebra and optimisation that both methods use."""

from collections import deque
from collections.abc import Callable

import numpy as np

from bench_core.threads import each

_CHUNK = 4096


def gram(left: np.ndarray, right: np.ndarray, threads: int = 1) -> np.ndarray:
    """`left @ right.T` in double precision, without a double copy of long rows."""

    def product(start: int) -> np.ndarray:
        part = left[:, start : start + _CHUNK].astype(float)
        return np.asarray(part @ (part if right is left else right[:, start : start + _CHUNK].astype(float)).T)

    return sum(each(product, range(0, left.shape[1], _CHUNK), threads), np.zeros((len(left), len(right))))


def solve_scaled(matrix: np.ndarray, right: np.ndarray, damping: float = 1e-11) -> np.ndarray:
    """Solve a positive semi-definite system with `damping` times its diagonal added."""
    size = np.sqrt(np.diag(matrix)) + 1e-150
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
    """Minimise, and return the values on the way. `evaluate` gives the value and, on demand, the gradient.

    SciPy's version takes no preconditioner, and stops at an infinite value; here that only shortens the step.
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
        for _ in range(7):
            trial, differentiate = evaluate(x - length * direction)
            if trial < value:
                break
            length *= np.clip(slope * length / (2 * (trial - value + slope * length) + 1e-300), 0.05, 0.5)
        else:
            break
        x, value, before, shaped_before = x - length * direction, trial, gradient, shaped
        gradient = differentiate()
        shaped = precondition(gradient)
        step, change, shaped_change = -length * direction, gradient - before, shaped - shaped_before
        if (curvature := float(step @ change)) > 0:
            pairs.append((step, change, shaped_change, curvature))
            gauge = curvature / float(change @ shaped_change)
        values.append(value)
    return x, values


def levenberg_marquardt(
    cost: Callable[[np.ndarray], float],
    normal_equations: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray] | None],
    x: np.ndarray,
    iterations: int,
) -> tuple[np.ndarray, list[float]]:
    """Minimise, and return the costs on the way. A step whose cost is not finite is rejected like any other."""
    damping, costs = 1e-4, [cost(x)]
    while len(costs) <= iterations and len(x) and (normal := normal_equations(x)) is not None:
        for _ in range(12):
            trial = x + solve_scaled(*normal, damping)
            if (value := cost(trial)) < costs[-1]:
                break
            damping = max(damping * 8, 1e-7)
        else:
            break
        x, damping = trial, max(damping / 30, 1e-11)
        costs.append(value)
        if costs[-2] - value < 5e-4 * value and damping < 1e-5:
            break
    return x, costs
