"""Expands a right-hand side such as `nu*lap(u) + f*(1 - u)` into terms.

The text comes from users' files, so it is walked as a syntax tree and never evaluated.
"""

import ast
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

from bench_core.equations.terms import Derivative, Term, parse_factor
from bench_core.errors import InputError

Polynomial = dict[tuple[Derivative, ...], float]
_MAX_DEGREE = 24


def _multiply(left: Polynomial, right: Polynomial) -> Polynomial:
    if max(map(len, left)) + max(map(len, right)) > _MAX_DEGREE:
        raise InputError(f"a term's degree may be at most {_MAX_DEGREE}")
    result: Polynomial = defaultdict(float)
    for a, x in left.items():
        for b, y in right.items():
            result[tuple(sorted(a + b))] += x * y
    return dict(result)


def _power(base: Polynomial, exponent: float) -> Polynomial | None:
    """None if the power is not a polynomial."""
    if set(base) == {()}:
        try:
            return {(): math.pow(base[()], exponent)}
        except ValueError:
            return {(): math.nan}
    if exponent < 0 or not exponent.is_integer():
        return None
    result: Polynomial = {(): 1.0}
    for _ in range(int(exponent)):
        result = _multiply(result, base)
    return result


def parse_right_hand_side(
    text: str, fields: Sequence[str], parameters: Mapping[str, float], ndim: int | None = None
) -> dict[Term, float]:
    """The coefficient of each term in `text`."""

    def expand(node: ast.expr) -> Polynomial:
        match node:
            case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
                return {(): float(number)}
            case ast.Name(id=name) if name in parameters:
                return {(): float(parameters[name])}
            case ast.Name() | ast.Call(func=ast.Name(id="lap")):
                try:
                    return {(parse_factor(ast.unparse(node), fields, ndim),): 1.0}
                except InputError as error:
                    named = f"; the parameters are {', '.join(parameters)}" if parameters else ""
                    raise InputError(f"{error}{named}") from error
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign):
                return _multiply({(): -1.0 if isinstance(sign, ast.USub) else 1.0}, expand(node.operand))
            case ast.BinOp(op=ast.Add() | ast.Sub() as sign):
                result = expand(node.left)
                for factors, value in expand(node.right).items():
                    result[factors] = result.get(factors, 0.0) + (-value if isinstance(sign, ast.Sub) else value)
                return result
            case ast.BinOp(op=ast.Mult()):
                return _multiply(expand(node.left), expand(node.right))
            case ast.BinOp(op=ast.Div()) if set(divisor := expand(node.right)) == {()} and divisor[()]:
                return _multiply(expand(node.left), {(): 1 / divisor[()]})
            case ast.BinOp(op=ast.Pow()) if set(exponent := expand(node.right)) == {()}:
                if power := _power(expand(node.left), exponent[()]):
                    return power
        raise InputError(f"{ast.unparse(node)!r} is not a polynomial in the fields and their derivatives")

    try:
        polynomial = expand(ast.parse(" ".join(text.replace("^", "**").split()), mode="eval").body)
    except InputError:
        raise
    except OverflowError:
        polynomial = {(): math.inf}
    except (SyntaxError, ValueError, RecursionError) as error:
        raise InputError(f"cannot read {text!r} as a sum of terms such as 0.1*lap(u) - u*u_x") from error
    if not all(map(math.isfinite, polynomial.values())):
        raise InputError(f"a coefficient of {text!r} is not finite")
    return {Term.product(factors, fields): value for factors, value in polynomial.items() if value}
