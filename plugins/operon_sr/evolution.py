"""One run of Operon, and its trees multiplied out."""

from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
from pyoperon.sklearn import SymbolicRegressor

Monomial = tuple[int, ...]
"""The columns that are multiplied, in order, each as often as its exponent says."""

_MOST_MONOMIALS, _HIGHEST_DEGREE = 60, 8
"""A tree that multiplies out to more is a fit and no equation. Its simpler relatives on the front remain."""


def evolve(columns: np.ndarray, rate: np.ndarray, seed: int, **settings: int) -> Iterator[frozenset[Monomial]]:
    """The monomials of each tree on the front of error against length, for `columns` (row, column) of order one.

    The budget counts evaluations and there is one thread, so a seed gives one result whatever the machine's load.
    """
    regressor = SymbolicRegressor(
        allowed_symbols="add,sub,mul,constant,variable",
        objectives=["r2", "length"],
        generations=2**31,
        epsilon=1e-7,
        n_threads=1,
        random_state=seed,
        **settings,
    ).fit(columns, rate)
    index = {key: column for column, key in enumerate(regressor.variables_)}
    for member in regressor.pareto_front_:
        if monomials := multiplied_out(member["tree"].Nodes, index):
            yield monomials


def multiplied_out(nodes: Sequence[Any], index: Mapping[int, int]) -> frozenset[Monomial] | None:
    """The monomials of a tree in postfix order, or None if they are too many or too high."""
    stack: list[frozenset[Monomial]] = []
    for node in nodes:
        if node.IsLeaf:
            stack.append(frozenset([(index[node.HashValue],) if node.IsVariable else ()]))
            continue
        operands = [stack.pop() for _ in range(node.Arity)]
        result = reduce(_product if node.Name == "*" else frozenset.union, operands)
        if len(result) > _MOST_MONOMIALS or max(map(len, result)) > _HIGHEST_DEGREE:
            return None
        stack.append(result)
    return stack.pop()


def _product(left: frozenset[Monomial], right: frozenset[Monomial]) -> frozenset[Monomial]:
    return frozenset(tuple(sorted(a + b)) for a in left for b in right)
