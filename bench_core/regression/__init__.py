"""Regression on matrices: STRidge and its choice of κ, best subsets, least squares, and the weak form."""

from importlib import import_module
from typing import TYPE_CHECKING

from bench_core.regression.least_squares import gram, lbfgs, levenberg_marquardt, solve_scaled
from bench_core.regression.pareto import FrontPoint, ParetoChoice, pareto_choice
from bench_core.regression.subsets import best_subsets, cross_validated_subsets, held_out_error
from bench_core.regression.thresholding import SparseFit, stridge

# `Stridge` is a plugin part, one layer up. Release 1 offered it here too, so it is fetched when it is asked for.
if TYPE_CHECKING:
    from bench_core.spec.stridge import Stridge
else:

    def __getattr__(name):
        if name != "Stridge":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return import_module("bench_core.spec.stridge").Stridge


__all__ = [
    "FrontPoint",
    "ParetoChoice",
    "SparseFit",
    "Stridge",
    "best_subsets",
    "cross_validated_subsets",
    "gram",
    "held_out_error",
    "lbfgs",
    "levenberg_marquardt",
    "pareto_choice",
    "solve_scaled",
    "stridge",
]
