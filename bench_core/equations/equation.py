"""A system of evolution equations."""

from collections.abc import Mapping
from dataclasses import dataclass

from bench_core.equations.parsing import parse_right_hand_side
from bench_core.equations.terms import Term


@dataclass(frozen=True)
class Equation:
    """For each field, the coefficient of each term in its time derivative. Zero coefficients are dropped."""

    coefficients: Mapping[str, Mapping[Term, float]]

    def __post_init__(self) -> None:
        nonzero = {f: {t: float(c) for t, c in own.items() if c != 0} for f, own in self.coefficients.items()}
        object.__setattr__(self, "coefficients", nonzero)

    @classmethod
    def parse(
        cls, sides: Mapping[str, str], parameters: Mapping[str, float] | None = None, ndim: int | None = None
    ) -> "Equation":
        """Read right-hand sides, as in `Equation.parse({"u": "nu*u_xx - u*u_x"}, {"nu": 0.1})`."""
        return cls({f: parse_right_hand_side(text, tuple(sides), parameters or {}, ndim) for f, text in sides.items()})

    @classmethod
    def from_dict(cls, named: Mapping[str, Mapping[str, float]]) -> "Equation":
        """The inverse of `to_dict`."""
        return cls({f: {Term.parse(name, tuple(named)): c for name, c in own.items()} for f, own in named.items()})

    def to_dict(self) -> dict[str, dict[str, float]]:
        """The coefficients by the names of field and term."""
        return {field: {str(term): c for term, c in own.items()} for field, own in self.coefficients.items()}

    @property
    def fields(self) -> tuple[str, ...]:
        return tuple(self.coefficients)

    @property
    def flat(self) -> dict[tuple[str, Term], float]:
        """The coefficients of all fields together, by (field, term)."""
        return {(field, term): c for field, own in self.coefficients.items() for term, c in own.items()}

    def __getitem__(self, field: str) -> Mapping[Term, float]:
        return self.coefficients[field]

    def __str__(self) -> str:
        return "; ".join(f"{field}_t = {_sum_text(own)}" for field, own in self.coefficients.items())


def _sum_text(terms: Mapping[Term, float]) -> str:
    parts = [f"{c:.4g}" if term == Term() else f"{c:.4g}*{term}" for term, c in terms.items()]
    return " + ".join(parts).replace("+ -", "- ") or "0"
