"""An equation that a user states, with named parameters."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from bench_core.equations.calculus import substituted_sum
from bench_core.equations.equation import Equation
from bench_core.equations.factors import Parameter
from bench_core.equations.parsing import Vocabulary, parse_sum
from bench_core.equations.terms import Term
from bench_core.errors import InputError


@dataclass(frozen=True)
class StatedModel:
    """`equation` is multiplied out, and its terms hold the parameters as factors or inside functions.

    >>> model = StatedModel.parse("u_t = D*u_xx + r*u*(1 - u/K)", ["u"], ndim=1)
    >>> model.parameters, str(model.at({"D": 400, "r": 0.05, "K": 0.002}))
    (('D', 'r', 'K'), 'u_t = 400*u_xx + 0.05*u - 25*u^2')
    """

    equation: Equation
    parameters: tuple[str, ...]
    """In the order in which the text names them."""

    @classmethod
    def parse(cls, text: str, fields: Sequence[str], ndim: int, inputs: Sequence[str] = ()) -> "StatedModel":
        """`;` separates the equations. Every name is a parameter, unless it is a field, an input or a coordinate."""
        names, terms, orders = Vocabulary(fields, ndim, inputs, is_open=True), {}, {}
        for line in filter(str.strip, text.split(";")):
            if not (match := re.fullmatch(r"\s*(.+?)_(tt?)\s*=(.*)", line, re.DOTALL)):
                raise InputError(f"cannot read {line.strip()!r} as one field's equation, such as u_t = D*u_xx")
            if match[1] not in fields or match[1] in terms:
                cause = f"two equations for {match[1]}" if match[1] in terms else f"an equation for {match[1]}"
                raise InputError(f"the model has {cause}; the fields are {', '.join(fields)}, and need one each")
            terms[match[1]] = {Term.product(product, fields): c for product, c in parse_sum(match[3], names).items()}
            orders[match[1]] = len(match[2])
        if missing := [field for field in fields if field not in terms]:
            raise InputError(
                f"the model has no equation for {', '.join(missing)}; add one, or name the field in --inputs, "
                "or choose the others with --fields"
            )
        equation = Equation(terms, orders).over(fields)
        found = {v.name for _, term in equation.flat for v in term.variables if isinstance(v, Parameter)}
        written = [word for word in re.findall(r"[^\W\d]\w*", text) if word in found]
        return cls(equation, tuple(dict.fromkeys([*written, *sorted(found)])))

    def at(self, values: Mapping[str, float]) -> Equation:
        """The equation with these values for its parameters."""

        def value_of(variable: object) -> dict[tuple[()], float] | None:
            return {(): float(values[variable.name])} if isinstance(variable, Parameter) else None

        fields, sides = self.equation.fields, {}
        for field, own in self.equation.coefficients.items():
            total = substituted_sum({term.factors: c for term, c in own.items()}, value_of)
            sides[field] = {Term.product(product, fields): c for product, c in total.items()}
        return Equation(sides, self.equation.time_order)
