"""Expands a right-hand side such as `nu*lap(u) + f*(1 - u)` into terms.

The text comes from users' files, so it is walked as a syntax tree and never evaluated.
"""

import ast
from collections import defaultdict
from collections.abc import Mapping, Sequence

from bench_core.equations.terms import Derivative, Term, parse_factor
from bench_core.errors import InputError

Polynomial = dict[tuple[Derivative, ...], float]
_MAX_EXPONENT = 12


def _multiply(left: Polynomial, right: Polynomial) -> Polynomial:
    result: Polynomial = defaultdict(float)
    for a, x in left.items():
        for b, y in right.items():
            result[tuple(sorted(a + b))] += x * y
    return dict(result)


def parse_right_hand_side(
    text: str, fields: Sequence[str], parameters: Mapping[str, float], ndim: int | None = None
) -> dict[Term, float]:
    """The coefficient of each term in `text`."""

    def expand(node: ast.expr) -> Polynomial:
        match node:
            case ast.Constant(value=int() | float() as number):
                return {(): float(number)}
            case ast.Name(id=name) if name in parameters:
                return {(): float(parameters[name])}
            case ast.Name() | ast.Call(func=ast.Name(id="lap")):
                return {(parse_factor(ast.unparse(node), fields, ndim),): 1.0}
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
            case ast.BinOp(op=ast.Pow(), right=ast.Constant(value=int() as exponent)) if exponent <= _MAX_EXPONENT:
                result, base = {(): 1.0}, expand(node.left)
                for _ in range(exponent):
                    result = _multiply(result, base)
                return result
        raise InputError(f"{ast.unparse(node)!r} is not a polynomial in the fields and their derivatives")

    try:
        tree = ast.parse(" ".join(text.replace("^", "**").split()), mode="eval")
    except (SyntaxError, ValueError, RecursionError) as error:
        raise InputError(f"cannot read {text!r} as a sum of terms such as 0.1*lap(u) - u*u_x") from error
    return {Term.product(factors, fields): value for factors, value in expand(tree.body).items() if value}
