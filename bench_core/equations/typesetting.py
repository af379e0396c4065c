"""Equations as LaTeX and as HTML. Field names come from users' files, so they are always escaped."""

import html
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from bench_core.equations.equation import Equation, left_side
from bench_core.equations.factors import (
    Coordinate,
    Derivative,
    Factor,
    Function,
    Input,
    Polynomial,
    Power,
    Product,
    as_fraction,
)
from bench_core.equations.terms import Term

_SMALL_GREEK = "αβγδεζηθικλμνξπρστυφχψω"
_GREEK = {letter: unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda") for letter in _SMALL_GREEK}
_GREEK |= {letter: _GREEK[letter.lower()].title() for letter in "ΓΔΘΛΞΠΣΥΦΨΩ"}
_GREEK_BY_NAME = {name: letter for letter, name in _GREEK.items()}
_MATH = {**_GREEK, "ℓ": "ell", "±": "pm", "×": "times", "≤": "le", "≥": "ge", "≈": "approx", "∞": "infty"}
_TEXT = {
    **{char: "\\" + char for char in "#$%&_{}"},
    **{char: f"{{{char}}}" for char in "[]*`"},  # Bare, they would extend a line break or form a ligature.
    **{char: rf"\ensuremath{{\{name}}}" for char, name in _MATH.items()},
    **{char: char for char in "–—‘’“”…°²³µ"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "−": r"\ensuremath{-}",
}
_KNOWN_TO_PDFLATEX = re.compile(r"(?![ĦħĸĿŀŉŦŧ])[ -~À-ž]")
_TERMS_PER_LINE = 4


def latex_text(text: str) -> str:
    """`text` as literal LaTeX. A character that pdflatex cannot set is shown by its code point."""
    return "".join(
        _TEXT.get(char) or (char if _KNOWN_TO_PDFLATEX.match(char) else f"(U+{ord(char):04X})")
        for char in " ".join(text.split())
    ).replace("--", "-{}-")


def _latex_symbol(name: str) -> str:
    if letter := _GREEK.get(_GREEK_BY_NAME.get(name, name)):
        return f"{{\\{letter}}}"
    return name if re.fullmatch("[A-Za-z]", name) else rf"\textit{{{latex_text(name)}}}"


@dataclass(frozen=True)
class Notation:
    """How one markup language spells the parts of an equation."""

    symbol: Callable[[str], str]
    subscript: str
    superscript: str
    laplacian: str
    space: str
    minus: str
    plus_minus: str
    times: str
    function: str = "{}"

    def derivative(self, derivative: Derivative | Input) -> str:
        field = self.symbol(derivative.field)
        if derivative.operator == "lap":
            return self.laplacian + field
        return field + self.subscript.format(derivative.operator) if derivative.operator else field

    def term(self, term: Term) -> str:
        return self._product(term.factors)

    def _product(self, factors: Iterable[Factor]) -> str:
        above, below = ([self._raised(*pair) for pair in side.items()] for side in as_fraction(factors))
        return "/".join([self.space.join(above) or "1", *below])

    def _raised(self, factor: Factor, count: int) -> str:
        """A factor that is multiplied `count` times."""
        exponent: float = count
        match factor:
            case Coordinate():
                base = self.symbol(factor.name)
            case Function(name="abs"):
                base = f"|{self._polynomial(factor.argument)}|"
            case Function():
                base = f"{self.function.format(factor.name)}({self._polynomial(factor.argument)})"
            case Power(argument=argument) if argument.is_atom and argument.lone_factor:
                base, exponent = self._base(argument.lone_factor), count * factor.exponent
            case Power():
                base, exponent = f"({self._polynomial(factor.argument)})", count * factor.exponent
            case _:
                base = self.derivative(factor) if count == 1 else self._base(factor)
        return base if exponent == 1 else base + self.superscript.format(self.number(exponent))

    def _base(self, factor: Factor) -> str:
        """Without brackets, the square of Δu would read as the Laplacian of u²."""
        text = self._raised(factor, 1)
        return f"({text})" if isinstance(factor, Derivative | Input) and factor.operator == "lap" else text

    def _polynomial(self, polynomial: Polynomial) -> str:
        summands = enumerate(polynomial.summands)
        return " ".join(self._summand(product, value, None, first=not i) for i, (product, value) in summands)

    def number(self, value: float, error: float | None = None) -> str:
        """Four digits, or as many as reach the second digit of the standard error."""
        if not math.isfinite(value):
            return self.symbol(str(value))
        exponent = _exponent(value) if value and not 1e-3 <= abs(value) < 9999.5 else 0
        value /= 10.0**exponent
        if error is None or not 0 < error / 10.0**exponent < math.inf:
            is_round = math.isclose(float(f"{value:.4g}"), value, rel_tol=1e-12)
            digits = f"{value:.4g}" if is_round else f"{value:#.4g}".removesuffix(".")
        else:
            error /= 10.0**exponent
            decimals = min(max(1 - _exponent(error), 0), 9)
            digits = f"({value:.{decimals}f}{self.plus_minus}{max(error, 1e-9):.{decimals}f})"
        power = f"{self.times}10{self.superscript.format(exponent)}" if exponent else ""
        return (digits + power).replace("-", self.minus)

    def summand(self, term: Term, value: float, error: float | None = None, first: bool = False) -> str:
        """A term with its sign and coefficient."""
        return self._summand(term.factors, value, error, first)

    def _summand(self, factors: Product, value: float, error: float | None, first: bool) -> str:
        sign = self.minus if value < 0 else "" if first else "+"
        text = self.number(abs(value), error)
        if factors and abs(value) == 1 and not error:
            text = self._product(factors)
        elif factors:  # The coefficient takes the place of a numerator of 1.
            text += self.space + self._product(factors) if as_fraction(factors)[0] else self._product(factors)[1:]
        return sign + ("" if first else " ") + text

    def summands(self, terms: Mapping[Term, float], errors: Mapping[Term, float]) -> list[str]:
        return [self.summand(t, c, errors.get(t), first=not i) for i, (t, c) in enumerate(terms.items())] or ["0"]


def _exponent(value: float) -> int:
    return max(int(f"{value:.3e}".partition("e")[2]), -300)


LATEX = Notation(_latex_symbol, "_{{{}}}", "^{{{}}}", r"\Delta ", r"\,", "-", r" \pm ", r" \times ", r"\mathrm{{{}}}")
HTML = Notation(
    lambda name: f"<i>{html.escape(_GREEK_BY_NAME.get(name, name))}</i>",
    "<sub><i>{}</i></sub>",
    "<sup>{}</sup>",
    "Δ",
    "\N{NARROW NO-BREAK SPACE}",
    "−",
    " ± ",
    "×",
)


def latex(equation: Equation, std_errors: Mapping[str, Mapping[Term, float]] | None = None) -> str:
    """The system as an `aligned` environment of amsmath, for use in math mode. Long sums are broken into lines."""
    lines = []
    per_line = _TERMS_PER_LINE - bool(std_errors)
    for field, terms in equation.coefficients.items():
        summands = LATEX.summands(terms, (std_errors or {}).get(field, {}))
        first, *rest = (" ".join(summands[i : i + per_line]) for i in range(0, len(summands), per_line))
        lines += [
            f"{LATEX.derivative(left_side(field, equation.time_order))} &= {first}",
            *(rf"&\quad {line}" for line in rest),
        ]
    return "\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}"
