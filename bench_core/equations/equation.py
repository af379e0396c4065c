"""A system of evolution equations."""

import dataclasses
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

from bench_core.equations.factors import Derivative, Input
from bench_core.equations.parsing import Vocabulary, parse_sum
from bench_core.equations.terms import Term
from bench_core.errors import InputError

TIME_ORDERS = (1, 2)


@dataclass(frozen=True)
class Equation:
    """For each field, the coefficient of each term in its first or second time derivative. Zeros are dropped.

    >>> print(Equation.parse({"u": "c^2*u_xx - 0.1*u_t"}, {"c": 2}, time_order={"u": 2}))
    u_tt = 4*u_xx - 0.1*u_t
    """

    coefficients: Mapping[str, Mapping[Term, float]]
    time_order: Mapping[str, int] = dataclasses.field(default_factory=dict)
    """By field. Those that are not named are of first order, and are filled in."""

    def __post_init__(self) -> None:
        nonzero = {f: {t: float(c) for t, c in own.items() if c != 0} for f, own in self.coefficients.items()}
        object.__setattr__(self, "coefficients", nonzero)
        object.__setattr__(self, "time_order", {f: self.time_order.get(f, 1) for f in nonzero})
        for field, order in self.time_order.items():
            if order not in TIME_ORDERS:
                raise InputError(f"the time order of {field} is {order}, but must be 1 or 2")
        check_velocities([term for _, term in self.flat if isinstance(term, Term)], self.time_order)

    @classmethod
    def parse(
        cls,
        sides: Mapping[str, str],
        parameters: Mapping[str, float] | None = None,
        ndim: int | None = None,
        *,
        time_order: Mapping[str, int] | None = None,
        inputs: Sequence[str] = (),
    ) -> "Equation":
        """Read right-hand sides and multiply them out: `Equation.parse({"u": "nu*u_xx - u*u_x"}, {"nu": 0.1})`."""
        names = Vocabulary(tuple(sides), ndim, inputs, parameters or {})
        for field in (time_order or {}).keys() - sides.keys():
            raise InputError(f"a time order is given for {field!r}, but the fields are {', '.join(sides)}")
        sums = {field: parse_sum(text, names) for field, text in sides.items()}
        terms = {f: {Term.product(product, names.fields): c for product, c in own.items()} for f, own in sums.items()}
        return cls(terms, time_order or {})

    @classmethod
    def from_text(cls, text: str, ndim: int | None = None, *, inputs: Sequence[str] = ()) -> "Equation":
        """Read a system as it is printed: `u_t = 0.1*u_xx - v; v_tt = u`."""
        sides, orders = {}, {}
        for line in filter(str.strip, text.split(";")):
            if not (match := re.fullmatch(r"\s*(.+?)_(tt?)\s*=(.*)", line, re.DOTALL)) or match[1] in sides:
                raise InputError(f"cannot read {line.strip()!r} as one field's equation, such as u_t = 0.1*u_xx")
            sides[match[1]], orders[match[1]] = match[3], len(match[2])
        with suppress(ValueError):  # Term by term where it can be, so that a term with a bracket stays whole.
            named = {field: _printed_summands(side) for field, side in sides.items()}
            return cls.from_dict(named, ndim, time_order=orders, inputs=inputs)
        return cls.parse(sides, ndim=ndim, time_order=orders, inputs=inputs)

    @classmethod
    def from_dict(
        cls,
        named: Mapping[str, Mapping[str, float]],
        ndim: int | None = None,
        *,
        time_order: Mapping[str, int] | None = None,
        inputs: Sequence[str] = (),
    ) -> "Equation":
        """The inverse of `to_dict`, given the equation's `time_order` and `inputs`."""
        terms: dict[str, dict[Term, float]] = {field: {} for field in named}
        for field, own in named.items():
            for name, value in own.items():
                term = Term.parse(name, tuple(named), ndim, inputs)
                terms[field][term] = terms[field].get(term, 0.0) + float(value)
        return cls(terms, time_order or {})

    def to_dict(self) -> dict[str, dict[str, float]]:
        """The coefficients by the names of field and term."""
        return {field: {str(term): c for term, c in own.items()} for field, own in self.coefficients.items()}

    def over(self, fields: Sequence[str]) -> "Equation":
        """The equations of these fields, in this order. One that has none here does not change in time."""
        return Equation({field: self.coefficients.get(field, {}) for field in fields}, self.time_order)

    @property
    def fields(self) -> tuple[str, ...]:
        return tuple(self.coefficients)

    @property
    def inputs(self) -> tuple[str, ...]:
        """The names of the measured inputs that drive the system."""
        return tuple(dict.fromkeys(v.field for _, term in self.flat for v in term.variables if isinstance(v, Input)))

    @property
    def flat(self) -> dict[tuple[str, Term], float]:
        """The coefficients of all fields together, by (field, term)."""
        return {(field, term): c for field, own in self.coefficients.items() for term, c in own.items()}

    def __getitem__(self, field: str) -> Mapping[Term, float]:
        return self.coefficients[field]

    def __str__(self) -> str:
        return "; ".join(equation_lines(self.to_dict(), self.time_order))


def left_side(field: str, time_order: Mapping[str, int]) -> Derivative:
    """u_t or u_tt."""
    return Derivative(field, "t" * time_order.get(field, 1))


def equation_lines(named: Mapping[str, Mapping[str, float]], time_order: Mapping[str, int]) -> list[str]:
    """Each field's equation to four digits, from the form that `Equation.to_dict` gives."""
    lines = []
    for field, own in named.items():
        summands = (f"{c:.4g}" + f"*{term}" * (term != "1") for term, c in own.items())
        lines.append(f"{left_side(field, time_order)} = {' + '.join(summands).replace('+ -', '- ') or '0'}")
    return lines


def check_velocities(terms: Sequence[Term], time_order: Mapping[str, int]) -> None:
    """A field's time derivative is a variable of the system only if the field's own equation is of second order."""
    for term in terms:
        for variable in term.variables if term.others else ():
            if isinstance(variable, Derivative) and variable.operator == "t" and time_order.get(variable.field) != 2:
                raise InputError(f"{variable} can stand on a right side only if {variable.field} is of second order")


def _printed_summands(side: str) -> dict[str, float]:
    """The inverse of a line of `equation_lines`. Anything else raises `ValueError`."""
    summands = [summand.partition("*") for summand in side.strip().replace(" - ", " + -").split(" + ")]
    named = {name if times else "1": float(number) for number, times, name in summands}
    if len(named) < len(summands) or not all(abs(value) < float("inf") for value in named.values()):
        raise ValueError(side)
    return named
