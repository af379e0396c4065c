"""Initial states from formulas such as `tanh(r)*cos(theta - r)`. The text is walked, never executed."""

import ast
import operator
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from itertools import product
from typing import Any

import numpy as np

from bench_core.domain.boundaries import Fixed, Periodic, Sides
from bench_core.domain.grid import Grid
from bench_core.equations.factors import FUNCTIONS
from bench_core.equations.parsing import syntax_tree
from bench_core.errors import InputError

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}


def initial_state(
    formulas: Sequence[str], grid: Grid, parameters: Mapping[str, float], seed: int = 0, modes: int = 4
) -> np.ndarray:
    """One formula per field, evaluated on the grid. `seed` and `modes` fix the random fields W1, S1, W2, ..."""
    names: dict[str, Any] = {}
    rng, other = np.random.default_rng(seed), np.random.default_rng([seed, 3])
    for number in range(1, len(formulas) + 1):
        names[f"W{number}"] = _random_modes(grid, modes, rng)
        names[f"offset{number}"] = rng.uniform(-1, 1)
        if any(f"S{number}" in formula for formula in formulas):
            names[f"S{number}"] = _standing_waves(grid, modes, other)
    return np.array([formula_on_grid(formula, grid, names | dict(parameters)) for formula in formulas])


def formula_on_grid(formula: str, grid: Grid, further: Mapping[str, Any] | None = None) -> np.ndarray:
    """As (*grid.shape). It may use the coordinates, the grid's indices and the `further` names."""
    names: dict[str, Any] = {"pi": np.pi}
    names.update(zip(grid.axes, np.ix_(*grid.coordinates), strict=False))
    names.update(zip("ijk", np.indices(grid.shape, float, sparse=True), strict=False))
    if grid.ndim == 2:
        names.update(r=np.hypot(names["x"], names["y"]), theta=np.arctan2(names["y"], names["x"]))
    names.update(further or {})
    values = np.empty(grid.shape)
    try:
        with np.errstate(all="ignore"):
            values[...] = _evaluate(syntax_tree(formula, [*filter(str.isidentifier, names)]), names)
    except InputError:
        raise
    except (SyntaxError, ValueError, OverflowError, RecursionError, MemoryError) as error:
        raise InputError(f"cannot read the formula {formula!r}") from error
    if not np.isfinite(values).all():
        raise InputError(f"the formula {formula!r} is not finite everywhere")
    return values


def _standing_waves(grid: Grid, modes: int, rng: np.random.Generator) -> np.ndarray:
    """A random sum of the waves that suit each axis's boundary, down to a wavelength of the axis over `modes`.

    The weights are standard normal, and a constant is left out. Its peak is about 1, and it is the same function on
    any grid over the domain.
    """

    def waves(s: np.ndarray, sides: Sides) -> np.ndarray:
        count = np.arange(2 * modes + 1)[:, None]
        if isinstance(sides[0], Periodic):
            return np.asarray(np.cos(2 * np.pi * ((count + 1) // 2 * s - count % 2 / 4)))
        lower, upper = (isinstance(side, Fixed) for side in sides)
        return np.asarray((np.sin if lower else np.cos)(np.pi * (count + (lower + upper) / 2) * s))

    def total(points: Sequence[np.ndarray]) -> np.ndarray:
        return reduce(lambda sums, own: np.tensordot(sums, own, (0, 0)), map(waves, points, grid.sides), weights)

    weights = rng.normal(size=(2 * modes + 1,) * grid.ndim)
    weights.flat[0] *= any(isinstance(side, Fixed) for sides in grid.sides for side in sides) or not modes
    peak = np.abs(total([np.linspace(0, 1, 8 * modes + 2)] * grid.ndim)).max()
    return np.asarray(total([np.arange(n) / m for n, m in zip(grid.shape, grid.intervals, strict=True)]) / peak)


def _random_modes(grid: Grid, modes: int, rng: np.random.Generator) -> np.ndarray:
    """Σ_m a_m sin(2π m·s) + b_m cos(2π m·s) over |m_i| ≤ `modes`, with s = index / points, scaled to a peak of 1.

    The weights are standard normal.
    """
    turns = [np.arange(n) / n for n in grid.shape]
    waves = np.array(list(product(range(-modes, modes + 1), repeat=grid.ndim)))
    sine, cosine = rng.normal(size=(len(waves), 2)).T
    total = (cosine - 1j * sine).reshape((2 * modes + 1,) * grid.ndim)
    for turn in turns:
        total = np.tensordot(total, np.exp(2j * np.pi * np.outer(np.arange(-modes, modes + 1), turn)), (0, 0))
    return total.real / np.abs(total.real).max()


def _evaluate(node: ast.expr, names: Mapping[str, Any]) -> np.ndarray:
    match node:
        case ast.Constant(value=int() | float() as number):
            return np.asarray(number, float)
        case ast.Name(id=name) if name in names:
            return np.asarray(names[name], float)
        case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if name in FUNCTIONS:
            return FUNCTIONS[name](_evaluate(argument, names))
        case ast.UnaryOp() if type(node.op) in _OPERATORS:
            return _OPERATORS[type(node.op)](_evaluate(node.operand, names))
        case ast.BinOp() if type(node.op) in _OPERATORS:
            return _OPERATORS[type(node.op)](_evaluate(node.left, names), _evaluate(node.right, names))
        case ast.Compare() if all(type(op) in _OPERATORS for op in node.ops):
            values = [_evaluate(operand, names) for operand in (node.left, *node.comparators)]
            holds = np.ones(())
            for op, left, right in zip(node.ops, values, values[1:], strict=False):
                holds = holds * _OPERATORS[type(op)](left, right)
            return holds
    raise InputError(
        f"cannot use {ast.unparse(node)!r} in a formula; the choices are {', '.join([*names, *FUNCTIONS])}"
    )
