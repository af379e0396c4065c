"""Sparse regression: STRidge on a matrix, and the stock discoverer that applies it to a reconstruction."""

from bench_core.regression.discoverer import Stridge
from bench_core.regression.pareto import FrontPoint
from bench_core.regression.thresholding import SparseFit, stridge

__all__ = ["FrontPoint", "SparseFit", "Stridge", "stridge"]
