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
    """`rel_l2` may move by `relative` times the reference's value, plus `absolute`."""
    terms: float
    """How far precision and recall may move, unless the reference is exact."""
    coefficients: float
    """How far the equation may move, in ℓ2 distance over the reference's length. It is printed to four digits."""
    field: float
    """`field_error` may move by this share of the reference's value, or of `SMALL_FIELD_ERROR` if that is larger."""


SMALL_FIELD_ERROR = 1e-3

TOLERANCES = {
    ("percnn", "gray-scott"): Tolerance(0.5, 0.3, 0.4, 0.4, 0.3),
    ("percnn", "inexact"): Tolerance(0.5, 0.3, 0.6, 1.5, 0.05),
    ("percnn", "other"): Tolerance(0.05, 1e-3, 0, 3e-3, 0.05),
    ("percnn-plus", "gray-scott"): Tolerance(0.1, 3e-3, 0, 4e-3, 0.2),
    ("percnn-plus", "other"): Tolerance(0.05, 1e-4, 0, 2e-3, 0.02),
    ("fcnn-sr", "inexact"): Tolerance(0.5, 0, 0.3, 1, 0.15),
    ("fcnn-sr", "other"): Tolerance(0.1, 1.5e-3, 0, 0.01, 0.02),
    ("pdenet-sr", "inexact"): Tolerance(0.7, 0, 0.6, 5, 0.25),
    ("pdenet-sr", "other"): Tolerance(0.5, 1e-4, 0, 0.08, 0.15),
    ("pdefind", "other"): Tolerance(1e-6, 1e-9, 0, 1e-3, 1e-6),
    ("weak-sindy", "other"): Tolerance(1e-6, 1e-9, 0, 1e-3, 1e-6),
}
"""By method and case: a dataset, else a reference without the exact terms, else any other cell.

They are set from the deviations in reports/variation/, and a test holds them against those.
"""
OTHER_METHODS = Tolerance(0.01, 1e-5, 0, 0.01, 0.01)


def tolerance(method: str, dataset: str, exact: bool) -> Tolerance:
    """A pair `A+B` gets the wider of its halves' tolerances."""
    cases = (dataset, "other") if exact else (dataset, "inexact", "other")
    halves = [
        next((TOLERANCES[half, case] for case in cases if (half, case) in TOLERANCES), OTHER_METHODS)
        for half in method.split("+")
    ]
    return Tolerance(*map(max, zip(*halves, strict=True)))
