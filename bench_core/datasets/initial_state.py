"""Initial states from formulas such as `tanh(r)*cos(theta - r)`. The text is walked, never executed."""

import ast
import operator
from collections.abc import Callable, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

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
    """One formula per field, evaluated on the grid. `seed` and `modes` fix the random fields W1, W2, ..."""
    names: dict[str, Any] = {"pi": np.pi}
    names.update(zip(grid.axes, np.meshgrid(*grid.coordinates, indexing="ij"), strict=False))
    names.update(zip("ijk", np.indices(grid.shape, float), strict=False))
    if grid.ndim == 2:
        names.update(r=np.hypot(names["x"], names["y"]), theta=np.arctan2(names["y"], names["x"]))
    rng = np.random.default_rng(seed)
    for number in range(1, len(formulas) + 1):
        names[f"W{number}"] = _random_modes(grid, modes, rng)
        names[f"offset{number}"] = rng.uniform(-1, 1)
    names.update(parameters)

    state = np.empty((len(formulas), *grid.shape))
    for index, formula in enumerate(formulas):
        try:
            with np.errstate(all="ignore"):
                state[index] = _evaluate(syntax_tree(formula, [*filter(str.isidentifier, names)]), names)
        except InputError:
            raise
        except (SyntaxError, ValueError, OverflowError, RecursionError, MemoryError) as error:
            raise InputError(f"cannot read the formula {formula!r}") from error
        if not np.isfinite(state[index]).all():
            raise InputError(f"the formula {formula!r} is not finite everywhere")
    return state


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
