"""Differentiating products of factors, and substituting into them."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bench_core.equations.factors import Factor, Function, Polynomial, Power, Product, evaluate, multiplied

Sum = dict[Product, float]


def partial_derivative(product: Product, variable: Any) -> Sum:
    """By the product and chain rules. The other factors keep their order, and new ones follow them.

    >>> from bench_core import Derivative, Term
    >>> print(Polynomial.of(partial_derivative(Term.parse("u*sin(2*u)", ["u"]).factors, Derivative("u"))))
    sin(2*u)+2*u*cos(2*u)
    """
    total: Sum = defaultdict(float)
    for at, factor in enumerate(product):
        rest = product[:at] + product[at + 1 :]
        if factor == variable:
            total[rest] += 1
        elif isinstance(factor, Function | Power):
            for inner, weight in factor.argument.summands:
                for slope, size in partial_derivative(inner, variable).items():
                    for outer, scale in _outer_derivative(factor).items():
                        total[rest + slope + outer] += weight * size * scale
    return dict(total)


def _outer_derivative(factor: Function | Power) -> Sum:
    """By the argument."""
    argument = factor.argument
    if isinstance(factor, Power):
        return {(Power(argument, factor.exponent - 1),) if factor.exponent != 1 else (): factor.exponent}
    rules: dict[str, Sum] = {
        "sin": {(Function("cos", argument),): 1},
        "cos": {(Function("sin", argument),): -1},
        "tan": {(): 1, (factor, factor): 1},
        "sinh": {(Function("cosh", argument),): 1},
        "cosh": {(Function("sinh", argument),): 1},
        "tanh": {(): 1, (factor, factor): -1},
        "exp": {(factor,): 1},
        "log": {(Power(argument, -1.0),): 1},
        "sqrt": {(Power(argument, -0.5),): 0.5},
        "abs": {(Function("sign", argument),): 1},
        "sign": {},
    }
    return rules[factor.name]


def substituted(product: Iterable[Factor], replacement: Callable[[Any], Mapping[Any, float] | None]) -> Sum:
    """The product multiplied out, with the sum that `replacement` gives in the place of each variable.

    None keeps a variable. Functions and brackets stay whole, unless their arguments become numbers.
    """
    total: Sum = {(): 1.0}
    for factor in product:
        if isinstance(factor, Function | Power):
            argument = Polynomial.of(substituted_sum(dict(factor.argument.summands), replacement))
            parts: Mapping[Product, float] = _simplified(replace(factor, argument=argument))
        else:
            parts = {(factor,): 1.0} if (given := replacement(factor)) is None else given
        total, before = defaultdict(float), total
        for left, x in before.items():
            for right, y in parts.items():
                total[multiplied(left, right)] += x * y
    return {product: value for product, value in total.items() if value}


def _simplified(factor: Function | Power) -> Sum:
    match factor, factor.argument.summands:
        case _, [] | [((), _)]:
            with np.errstate(all="ignore"):
                return {(): float(evaluate([factor], np.asarray))}
        case Function(name="exp"), [((Function(name="log") as logarithm,), exponent)]:
            return {(Power(logarithm.argument, exponent),): 1.0}
    return {(factor,): 1.0}


def substituted_sum(summands: Mapping[Product, float], replacement: Callable[[Any], Mapping[Any, float] | None]) -> Sum:
    """The same for each summand."""
    total: Sum = defaultdict(float)
    for product, weight in summands.items():
        for new, value in substituted(product, replacement).items():
            total[new] += weight * value
    return dict(total)
