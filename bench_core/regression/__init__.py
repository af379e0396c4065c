"""Sparse regression: STRidge on a matrix, and the stock discoverer that applies it to a reconstruction."""

from bench_core.regression.pareto import FrontPoint, ParetoChoice, pareto_choice
from bench_core.regression.thresholding import SparseFit, stridge
from bench_core.spec.stridge import Stridge

__all__ = ["FrontPoint", "ParetoChoice", "SparseFit", "Stridge", "pareto_choice", "stridge"]
