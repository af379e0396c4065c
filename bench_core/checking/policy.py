"""Which cells the quick check takes, and how far a cell may move. docs/checking.md gives the same figures."""

from typing import NamedTuple

REFERENCE_FILES = ("reports/reference/results.csv", "reports/reference/further/results.csv")

QUICK_SLICE = (
    ("percnn", "burgers", 10),
    ("percnn-plus", "lambda-omega", 10),
    ("percnn-plus", "schnakenberg", 10),
    ("fcnn-sr", "burgers", 5),
    ("pdenet-sr", "advection-diffusion", 0),
    ("pdefind", "gray-scott", 0),
    ("pdefind", "burgers-re500", 10),
    ("weak-sindy", "fitzhugh-nagumo", 10),
)
"""Method, dataset and noise, at seed 0 and `standard`."""


class Tolerance(NamedTuple):
    relative: float
    absolute: float
    """`rel_l2` and `field_error` may move by `relative` times the reference's value, plus `absolute`."""
    terms: float
    """How far precision and recall may move, unless the reference is exact."""
    coefficients: float
    """How far the equation may move, in ℓ2 distance over the reference's length. It is printed to four digits."""


TOLERANCES = {
    "percnn": Tolerance(relative=0.25, absolute=1e-3, terms=0.15, coefficients=0.25),
    "percnn-plus": Tolerance(relative=0.1, absolute=2e-4, terms=0.0, coefficients=0.02),
    "fcnn-sr": Tolerance(relative=0.25, absolute=1e-3, terms=0.15, coefficients=0.25),
    "pdenet-sr": Tolerance(relative=0.25, absolute=1e-3, terms=0.15, coefficients=0.25),
    "pdefind": Tolerance(relative=1e-4, absolute=1e-7, terms=0.0, coefficients=1e-3),
    "weak-sindy": Tolerance(relative=1e-4, absolute=1e-7, terms=0.0, coefficients=1e-3),
}
OTHER_METHODS = Tolerance(relative=0.01, absolute=1e-5, terms=0.0, coefficients=0.01)


def tolerance(method: str) -> Tolerance:
    """A pair `A+B` gets the wider of its halves' tolerances."""
    halves = [TOLERANCES.get(half, OTHER_METHODS) for half in method.split("+")]
    return Tolerance(*map(max, zip(*halves, strict=True)))
