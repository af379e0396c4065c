"""Which cells the quick check takes, and how far a cell may move. docs/checking.md gives the same figures."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

QUICK_SLICE = (
    ("percnn", "burgers", 10),
    ("percnn-plus", "lambda-omega", 10),
    ("percnn-plus", "schnakenberg", 10),
    ("fcnn-sr", "burgers", 5),
    ("pdenet-sr", "advection-diffusion", 0),
    ("pdefind", "gray-scott", 0),
    ("pdefind", "burgers-re500", 10),
    ("weak-sindy", "fitzhugh-nagumo", 10),
    ("operon", "wide-kdv", 0),
    ("percnn-plus", "wide-kuramoto-sivashinsky", 10),
    ("percnn-plus", "wide-heated-rod", 10),
    ("percnn-plus", "wide-telegraph", 10),
    ("pdefind", "wide-fisher-3d", 0),
)
"""Method, dataset and noise, at seed 0 and `standard`."""


class Tolerance(NamedTuple):
    """How far a cell may move. A share is of the larger of the two values, so either may be the reference."""

    known: float
    coefficient: float
    """The shares by which a known term and any other may move. Below 1, no term can come, go or change its sign."""
    rel_l2: float
    field_error: float
    """The shares by which these scores may move."""
    rel_l2_drift: float = 0
    """How far `rel_l2` may move, however small it is."""
    selection: float = 0
    """How far a term that is not known may move, come or go, as a share of its field's largest coefficient."""
    precision_recall: float = 0
    drift: Mapping[str, float] = {}
    """How far these terms' coefficients may move, however small they are, and so through zero."""


class Case(NamedTuple):
    """Some cells of one method."""

    method: str
    terms: Literal["exact", "wrong", "any"] = "any"
    """A cell counts as exact if its reference or its recomputation is."""
    dataset: str | None = None
    noise: tuple[float, ...] = ()

    def covers(self, method: str, dataset: str, noise: float, exact: bool) -> bool:
        return (
            method == self.method
            and self.terms in ("any", "exact" if exact else "wrong")
            and self.dataset in (None, dataset)
            and (not self.noise or noise in self.noise)
        )


NOTICED_SHARE = 0.1
"""An exact cell is loosely held if a coefficient can be off by this much."""
SMALL_FIELD_ERROR = 1e-3
"""A smaller `field_error` may move as far as this one: it is what training left, which rounding decides."""

_PRINTED = 6e-4
"""A results.csv prints four digits, which alone moves a coefficient by up to 5e-4 of itself."""
_SIGN = 0.9
"""Holds a coefficient's sign, and its size to a factor of 10."""
_FREE = 2
"""A `selection` that any two coefficients meet."""

TOLERANCES = {
    Case("percnn", "exact", "gray-scott"): Tolerance(0.03, 0.03, 0.1, 0.3, 0.012),
    Case("percnn", "exact"): Tolerance(0.02, 0.02, 0.1, 0.05, 3e-3),
    Case("percnn", "wrong"): Tolerance(_SIGN, _SIGN, 0.5, 0.3, 0.3, _FREE, 0.6),
    Case("percnn-plus", "any", "gray-scott"): Tolerance(0.02, 0.02, 0.1, 0.3, 6e-3),
    Case("percnn-plus"): Tolerance(5e-3, 3e-3, 0.05, 0.02, 1e-4),
    Case("fcnn-sr", "exact"): Tolerance(0.04, 0.02, 0.1, 0.04, 2e-3),
    Case("fcnn-sr", "wrong", "lambda-omega"): Tolerance(0.5, 0.03, 0.02, 0.05, 0, 0.06),
    Case("fcnn-sr", "wrong", "gray-scott", (30,)): Tolerance(_SIGN, _SIGN, 0.6, 0.2, 0, _FREE, 0.6, {"lap(u)": 4e-7}),
    Case("fcnn-sr", "wrong"): Tolerance(_SIGN, _SIGN, 0.6, 0.2, 0, _FREE, 0.45),
    Case("pdenet-sr", "exact"): Tolerance(0.05, 0.05, 0.2, 0.15, 2e-4),
    Case("pdenet-sr", "wrong", "gray-scott", (0, 5, 10)): Tolerance(
        _SIGN, _SIGN, 0.5, 0.4, 0, _FREE, 0.9, {"lap(u)": 8e-6, "lap(v)": 8e-6}
    ),
    Case("pdenet-sr", "wrong", "lambda-omega", (30,)): Tolerance(_SIGN, 0.1, 0.01, 0.05, drift={"lap(v)": 1e-3}),
    Case("pdenet-sr", "wrong", "lambda-omega"): Tolerance(_SIGN, 0.1, 0.01, 0.05),
    Case("pdenet-sr", "wrong"): Tolerance(_SIGN, _SIGN, 0.5, 0.3, 0, _FREE, 0.9),
    Case("pdefind"): Tolerance(_PRINTED, _PRINTED, 1e-6, 1e-6, 1e-9),
    Case("weak-sindy"): Tolerance(_PRINTED, _PRINTED, 1e-5, 1e-6, 1e-9),
    Case("operon"): Tolerance(0.01, 0.01, 0.01, 0.01, 1e-5),
}
"""A cell takes the first case that covers it. Tests hold these against the measurements in reports/variation/."""
OTHER_METHODS = Tolerance(0.01, 0.01, 0.01, 0.01, 1e-5)


def tolerance(method: str, dataset: str, noise: float, exact: bool) -> Tolerance:
    """A pair `A+B` gets the wider of its halves' tolerances."""
    halves = [
        next((limits for case, limits in TOLERANCES.items() if case.covers(half, dataset, noise, exact)), OTHER_METHODS)
        for half in method.split("+")
    ]
    drift = {term: max(half.drift.get(term, 0) for half in halves) for own in halves for term in own.drift}
    return Tolerance._make([*map(max, zip(*(half[:-1] for half in halves), strict=True)), drift])
