"""A result in words, as `discover` prints it."""

from collections.abc import Mapping
from typing import Protocol

from bench_core.equations.equation import Equation, left_side
from bench_core.equations.terms import Term
from bench_core.equations.typesetting import Notation
from bench_core.spec.results import Compact, HeldOut, Rival

_PLAIN = Notation(str, "_{}", "^{}", "lap ", " ", "-", " ± ", "×")


class Reported(Protocol):
    """What the report reads of a `Result`."""

    @property
    def method(self) -> str: ...
    @property
    def equation(self) -> Equation: ...
    @property
    def std_errors(self) -> Mapping[str, Mapping[Term, float]] | None: ...
    @property
    def explains_data(self) -> bool: ...
    @property
    def decisive(self) -> bool | None: ...
    @property
    def rival(self) -> Rival | None: ...
    @property
    def time_unit(self) -> str | None: ...
    @property
    def parameters(self) -> Mapping[str, float]: ...
    @property
    def parameter_errors(self) -> Mapping[str, float]: ...
    @property
    def noise(self) -> str: ...
    @property
    def held_out(self) -> HeldOut | None: ...
    @property
    def compact(self) -> Compact | None: ...


def report(result: Reported) -> str:
    lines = _system(result.equation, result.std_errors or {})
    if compact := result.compact:
        origins = ", and ".join(f"{name} measured from {origin:.6g}" for name, origin in compact.origins.items())
        lines += ["", f"Compact form, with {origins}:", *_system(compact.equation, {})]
    if result.parameters:
        values = result.parameters.items()
        lines += [
            "",
            *(f"{name} = {_PLAIN.number(value, result.parameter_errors.get(name))}" for name, value in values),
        ]
    bars = "gives no error bars" if result.std_errors is None else "gives ± one standard error"
    lines += [
        "",
        *[f"Time is in {result.time_unit}."] * bool(result.time_unit),
        f"Method: {result.method}, which {bars}.",
    ]
    if result.noise:
        lines.append(f"Noise: {result.noise}.")
    if result.held_out:
        lines.append(
            f"Sensors and frames that a fit did not see are predicted to {result.held_out.misfit:.2g} times the noise."
        )
    if result.rival:
        lines.append(f"Closest rival, which lost by {result.rival.margin:.3g}: {result.rival.equation}")
    lines.append(f"Explains the data: {'yes' if result.explains_data else 'no'}.")
    if result.explains_data and result.decisive is not None:
        lines.append(f"The data single it out: {'yes' if result.decisive else 'no'}.")
    return "\n".join([*lines, f"Verdict: {_verdict(result)}"])


def _verdict(result: Reported) -> str:
    if not result.explains_data:
        return "do not rely on this equation. The warnings say why."
    if result.decisive is None:
        return "this equation fits, but was not tested against others."
    if not result.decisive:
        return "this equation fits, but these data cannot show that it is the right one. The warnings say what would."
    if result.parameters:
        return "vouched for. It fits, and the data determine its parameters. Another model may fit as well."
    return "vouched for. It fits, and no other equation that was tried fits as well."


def _system(equation: Equation, errors: Mapping[str, Mapping[Term, float]]) -> list[str]:
    lines = []
    for name, terms in equation.coefficients.items():
        summands = [_summand(term, value, errors.get(name, {}).get(term)) for term, value in terms.items()]
        left = f"{left_side(name, equation.time_order)} = "
        lines.append(left + ("\n" + " " * len(left)).join(summands or ["0"]))
    return lines


def _summand(term: Term, value: float, error: float | None) -> str:
    coefficient = f"{'-' if value < 0 else '+'} {_PLAIN.number(abs(value), error)}"
    return coefficient if term == Term() else f"{coefficient} {term}"
