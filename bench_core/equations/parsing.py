"""Reads text such as `nu*lap(u) + f*(1 - u)` or `u/(1 + u)` into products of factors.

The text comes from users, so it is walked as a syntax tree and never executed.
"""

import ast
import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from bench_core.equations.factors import (
    AXES,
    FUNCTIONS,
    Coordinate,
    Derivative,
    Function,
    Input,
    Parameter,
    Polynomial,
    Power,
    Product,
    Variable,
    multiplied,
    reciprocal,
    variables,
)
from bench_core.errors import InputError

Sum = dict[Product, float]

_MAX_DEGREE = 24
_MAX_VARIABLES = 30_000
"""That one multiplication writes, those inside functions included. It bounds the work that a short text can ask for."""
_MAX_FACTORS = 300
"""In a term that is named alone, whose powers are counted and not multiplied out."""
_WORD = r"[^\W\d]\w*"


def spatial_operator(text: str, ndim: int | None = None) -> str:
    """The canonical name of a spatial operator, checked against the number of dimensions if that is given."""
    if text == "lap":
        return "xx" if ndim == 1 else text
    axes = AXES[:ndim]
    if not text or not set(text) <= set(axes):
        choices = "x, xx, xxx, ..." if ndim == 1 else f"{', '.join(axes)}, xx, xy, yy, ... and lap"
        raise InputError(f"unknown derivative {text!r}; the choices are {choices}")
    return "".join(sorted(text))


@dataclass(frozen=True)
class Vocabulary:
    """The names that a text may use. A parameter, field or input hides a coordinate of the same name."""

    fields: Sequence[str]
    ndim: int | None = None
    inputs: Sequence[str] = ()
    parameters: Mapping[str, float] = field(default_factory=dict)
    is_open: bool = False
    """Whether any other name is a `Parameter`."""

    @property
    def words(self) -> list[str]:
        return [*self.fields, *self.inputs, *filter(str.isidentifier, self.parameters)]

    def variable(self, name: str) -> Variable:
        if name in self.fields or name in self.inputs:
            return self.differentiated(name, "")
        if name in ("t", *AXES[: self.ndim]):
            return Coordinate(name)
        owner, _, operator = name.rpartition("_")
        is_derivative = bool(operator) and (owner in self.fields or owner in self.inputs)
        if self.is_open and not (is_derivative and set(operator) <= {"t", *AXES}) and name not in (*FUNCTIONS, "lap"):
            return Parameter(name)
        if not is_derivative:
            raise self.unknown(name)
        return self.differentiated(owner, operator)

    def differentiated(self, name: str, operator: str) -> Variable:
        if name in self.fields:
            return Derivative(name, operator if operator in ("", "t") else spatial_operator(operator, self.ndim))
        if name in self.inputs:
            return Input(name, operator and spatial_operator(operator, self.ndim))
        raise self.unknown(name)

    def unknown(self, name: str) -> InputError:
        known = {"fields": self.fields, "inputs": self.inputs, "parameters": list(self.parameters)}
        choices = "; ".join(f"the {kind} are {', '.join(names)}" for kind, names in known.items() if names)
        return InputError(f"unknown name {name!r}; {choices}")


def inputs_named(text: str, fields: Collection[str] = ()) -> list[str]:
    """The names in a stored equation that are nothing else. Results do not list their inputs."""
    words = (re.sub(r"_[txyz]+$", "", word) for word in re.findall(r"(?<![\w.])[^\W\d]\w*", text))
    owners = re.findall(r"(?:^|;)\s*(.+?)_tt?\s*=", text)
    return [word for word in dict.fromkeys(words) if word not in (*fields, *owners, "t", *AXES, *FUNCTIONS, "lap")]


def syntax_tree(text: str, names: Collection[str] = ()) -> ast.expr:
    """The tree of a formula in which `^` raises to a power.

    Any word is a name, `lambda` too, and so is each of `names`, whatever its characters. Other words are
    normalised as Python does it, so that the micro sign finds a parameter μ.
    """
    odd = sorted((name for name in names if name and not re.fullmatch(_WORD, name)), key=len, reverse=True)
    words: list[str] = []

    def stand_in(match: re.Match[str]) -> str:
        is_kept = match[0] in names or match[0].rpartition("_")[0] in names or not match[0].isidentifier()
        words.append(match[0] if is_kept else unicodedata.normalize("NFKC", match[0]))
        return f"_{len(words) - 1}"

    pattern = "|".join([*(rf"{re.escape(name)}\w*" for name in odd), rf"(?<![\w.]){_WORD}"])
    tree = ast.parse(" ".join(re.sub(pattern, stand_in, text).replace("^", "**").split()), mode="eval").body
    for node in ast.walk(tree):
        if isinstance(node, ast.Name) and re.fullmatch(r"_\d+", node.id):
            node.id = words[int(node.id[1:])]
    return tree


def parse_sum(text: str, names: Vocabulary) -> Sum:
    """A right-hand side multiplied out: the coefficient of each product, in the order of their first appearance."""
    with _reading(text, "a sum of terms such as 0.1*lap(u) - u*u_x"):
        total = _finite(_expand(syntax_tree(text, names.words), names))
    return {product: value for product, value in total.items() if value}


def parse_product(text: str, names: Vocabulary) -> Product:
    """One term's factors. A bracket stays one factor, so `u*(1 - u)` is one term."""

    def factors(node: ast.expr) -> Product:
        match node:
            case ast.BinOp(op=ast.Mult()):
                return multiplied(factors(node.left), factors(node.right))
            case ast.BinOp(op=ast.Div()):
                return multiplied(factors(node.left), map(reciprocal, factors(node.right)))
            case ast.BinOp(op=ast.Pow()) if (n := _constant(_expand(node.right, names))) is not None and n % 1 == 0:
                if abs(n) * max(1, len(base := factors(node.left))) > _MAX_FACTORS:
                    raise InputError(f"term {text!r}: a term has at most {_MAX_FACTORS} factors")
                _check_size(abs(n) * _size([base]))
                return multiplied((base if n > 0 else tuple(map(reciprocal, base))) * int(abs(n)))
        match (polynomial := Polynomial.of(_finite(_expand(node, names)))).summands:
            case [(product, 1)]:
                return product
            case [] | [_]:
                raise InputError(f"term {text!r}: a term has no coefficient or sign of its own")
        return (Power(polynomial, 1.0),)

    with _reading(text, "a term such as u^2*u_x or sin(x)*u_xx"):
        tree = syntax_tree(text, names.words)
        if isinstance(tree, ast.BinOp) and isinstance(tree.op, ast.Add | ast.Sub) and tree.col_offset == 0:
            raise InputError(f"{text!r} is a sum; name its terms one by one, or put it in brackets to make it one")
        return factors(tree)


@contextmanager
def _reading(text: str, wanted: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (OverflowError, ZeroDivisionError) as error:
        raise InputError(f"a coefficient of {text!r} is not finite") from error
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        raise InputError(f"cannot read {text!r} as {wanted}") from error


def _expand(node: ast.expr, names: Vocabulary) -> Sum:
    match node:
        case ast.Constant(value=int() | float() as number):
            return {(): float(number)}
        case ast.Name(id=name) if name in names.parameters:
            return {(): float(names.parameters[name])}
        case ast.Name(id="pi") if "pi" not in (*names.fields, *names.inputs):
            return {(): math.pi}
        case ast.Name(id=name):
            return {(names.variable(name),): 1.0}
        case ast.Call(func=ast.Name(id="lap"), args=[ast.Name(id=name)], keywords=[]):
            return {(names.differentiated(name, "lap"),): 1.0}
        case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if name in FUNCTIONS:
            return _applied(name, _finite(_expand(argument, names)))
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign):
            return _times({(): -1.0 if isinstance(sign, ast.USub) else 1.0}, _expand(node.operand, names))
        case ast.BinOp(op=ast.Add() | ast.Sub() as sign):
            result = _expand(node.left, names)
            for product, value in _expand(node.right, names).items():
                result[product] = result.get(product, 0.0) + (-value if isinstance(sign, ast.Sub) else value)
            return result
        case ast.BinOp(op=ast.Mult()):
            return _times(_expand(node.left, names), _expand(node.right, names))
        case ast.BinOp(op=ast.Div()):
            return _times(_expand(node.left, names), _divisor(node.right, names))
        case ast.BinOp(op=ast.Pow()) if (exponent := _constant(_expand(node.right, names))) is not None:
            return _raised(_expand(node.left, names), exponent)
        case ast.BinOp(op=ast.Pow()) if all(
            isinstance(variable, Parameter) for product in _expand(node.right, names) for variable in variables(product)
        ):
            return _applied("exp", _times(_expand(node.right, names), _applied("log", _expand(node.left, names))))
    raise InputError(
        f"cannot use {ast.unparse(node).replace(' ** ', '^')!r} in an equation; the choices are + - * /, "
        f"a power by a number, lap of a field, and {', '.join(FUNCTIONS)}"
    )


def _divisor(node: ast.expr, names: Vocabulary) -> Sum:
    """One over `node`. Its brackets are not multiplied out, so that 1/(1 + u)^2 and (1/(1 + u))^2 are one term."""
    numbers = {*names.parameters, *FUNCTIONS, "pi"} - {*names.fields, *names.inputs}
    if any(isinstance(part, ast.Name) and part.id not in numbers for part in ast.walk(node)):
        match node:
            case ast.BinOp(op=ast.Mult()):
                return _times(_divisor(node.left, names), _divisor(node.right, names))
            case ast.BinOp(op=ast.Div()):
                return _times(_divisor(node.left, names), _expand(node.right, names))
            case ast.BinOp(op=ast.Pow()) if (exponent := _constant(_expand(node.right, names))) is not None:
                return _raised(_expand(node.left, names), -exponent)
    return _inverse(_expand(node, names))


def _constant(total: Sum) -> float | None:
    """The number that a sum is, or None if it holds a variable."""
    return None if any(product and value for product, value in total.items()) else total.get((), 0.0)


def _finite(total: Sum) -> Sum:
    if not all(map(math.isfinite, total.values())):
        raise OverflowError
    return total


def _size(products: Iterable[Product]) -> int:
    return sum(1 for product in products for _ in variables(product))


def _check_size(count: float) -> None:
    if count > _MAX_VARIABLES:
        raise InputError(f"multiplying the text out gives more than {_MAX_VARIABLES:,} factors")


def _times(left: Sum, right: Sum) -> Sum:
    if max(map(len, left)) + max(map(len, right)) > _MAX_DEGREE:
        raise InputError(f"a term's degree may be at most {_MAX_DEGREE}")
    _check_size(_size(left) * len(right) + _size(right) * len(left))
    result: Sum = defaultdict(float)
    for a, x in left.items():
        for b, y in right.items():
            result[multiplied(a, b)] += x * y
    return dict(result)


def _inverse(total: Sum) -> Sum:
    match (polynomial := Polynomial.of(_finite(total))).summands:
        case []:
            raise ZeroDivisionError
        case [(product, value)]:
            return {multiplied(map(reciprocal, product)): 1 / value}
    return {(Power(polynomial, -1.0),): 1.0}


def _raised(base: Sum, exponent: float) -> Sum:
    if (number := _constant(base)) is not None:
        try:
            return {(): math.pow(number, exponent)}
        except ValueError:
            return {(): math.nan}
    if not math.isfinite(exponent):
        raise OverflowError
    if abs(exponent) == 0.5:
        return _raised(_applied("sqrt", _finite(base)), 2 * exponent)
    if not exponent.is_integer():
        return {(Power(Polynomial.of(_finite(base)), exponent),): 1.0}
    factor = base if exponent > 0 else _inverse(base)
    result: Sum = {(): 1.0}
    for _ in range(int(abs(exponent))):
        result = _times(result, factor)
    return result


def _applied(name: str, argument: Sum) -> Sum:
    if (number := _constant(argument)) is None:
        return {(Function(name, Polynomial.of(argument)),): 1.0}
    with np.errstate(all="ignore"):
        return {(): float(FUNCTIONS[name](number))}
