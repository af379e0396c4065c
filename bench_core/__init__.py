"""Discovering partial differential equations from scarce, noisy measurements.

The names below are the public interface, for scripts and for plugins alike.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from bench_core.datasets.definition import Dataset, FileDataset, load_dataset
from bench_core.datasets.generation import clean_solution, make_problem
from bench_core.domain.boundaries import Boundary, Condition, continued, continued_on_all_sides
from bench_core.domain.fields import Fields
from bench_core.domain.grid import Grid
from bench_core.domain.mask import Mask
from bench_core.domain.stencils import differentiate, stencil
from bench_core.domain.weights import central_weights, difference_weights
from bench_core.equations.calculus import partial_derivative, substituted
from bench_core.equations.equation import Equation
from bench_core.equations.factors import Coordinate, Derivative, Function, Input, Parameter, Polynomial, Power
from bench_core.equations.library import Library
from bench_core.equations.stated import StatedModel
from bench_core.equations.terms import Term, diffusion
from bench_core.errors import InputError, Skip
from bench_core.files import write_atomically
from bench_core.observations.correlation import Correlation
from bench_core.observations.gaps import fill_gaps
from bench_core.observations.instrument_noise import InstrumentNoise, Whitening
from bench_core.observations.kriging import krige, matern
from bench_core.observations.noise import NoiseModel, Uncertainties, WhiteNoise, estimate_noise
from bench_core.observations.noise_estimation import estimate_from_neighbours, estimate_noise_model
from bench_core.observations.operators import AtPoints, ObservationOperator, OnGrid
from bench_core.observations.runs import Observations, Run
from bench_core.observations.smoothing import smoothed
from bench_core.paths import cache_dir
from bench_core.registry.catalogue import Registry
from bench_core.regression.thresholding import stridge
from bench_core.regression.weak_form import WeakForm, weak_form
from bench_core.spec.capabilities import POINTWISE, Capabilities
from bench_core.spec.design_matrix import DesignMatrix
from bench_core.spec.fronts import Candidate, choose_on_fronts
from bench_core.spec.hooks import SPEC_VERSION, Metric, hookimpl
from bench_core.spec.method import Method
from bench_core.spec.parts import AsMeasured, Discoverer, Reconstructor, Refiner
from bench_core.spec.problem import Budget, Context, Problem
from bench_core.spec.results import Compact, Discovery, HeldOut, Outcome, Points, Reconstruction, Rival
from bench_core.spec.stridge import Stridge
from bench_core.spec.subsets import Subsets
from bench_core.threads import each

# Only a user's own data need these, so `--help`, `list` and the runner's workers do not wait for them.
_ON_DEMAND = {
    **dict.fromkeys(("Reading", "read_arrays", "read_file"), "bench_core.observations.readers"),
    "discover": "bench_core.discovery.pipeline",
    **dict.fromkeys(("Result", "load_result"), "bench_core.discovery.result"),
}

if TYPE_CHECKING:
    from bench_core.discovery.pipeline import discover
    from bench_core.discovery.result import Result, load_result
    from bench_core.observations.readers import Reading, read_arrays, read_file
else:

    def __getattr__(name):
        if name not in _ON_DEMAND:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(_ON_DEMAND[name]), name)

    def __dir__():
        return sorted({*globals(), *_ON_DEMAND})


__all__ = [
    "POINTWISE",
    "SPEC_VERSION",
    "AsMeasured",
    "AtPoints",
    "Boundary",
    "Budget",
    "Candidate",
    "Capabilities",
    "Compact",
    "Condition",
    "Context",
    "Coordinate",
    "Correlation",
    "Dataset",
    "Derivative",
    "DesignMatrix",
    "Discoverer",
    "Discovery",
    "Equation",
    "Fields",
    "FileDataset",
    "Function",
    "Grid",
    "HeldOut",
    "Input",
    "InputError",
    "InstrumentNoise",
    "Library",
    "Mask",
    "Method",
    "Metric",
    "NoiseModel",
    "ObservationOperator",
    "Observations",
    "OnGrid",
    "Outcome",
    "Parameter",
    "Points",
    "Polynomial",
    "Power",
    "Problem",
    "Reading",
    "Reconstruction",
    "Reconstructor",
    "Refiner",
    "Registry",
    "Result",
    "Rival",
    "Run",
    "Skip",
    "StatedModel",
    "Stridge",
    "Subsets",
    "Term",
    "Uncertainties",
    "WeakForm",
    "WhiteNoise",
    "Whitening",
    "cache_dir",
    "central_weights",
    "choose_on_fronts",
    "clean_solution",
    "continued",
    "continued_on_all_sides",
    "difference_weights",
    "differentiate",
    "diffusion",
    "discover",
    "each",
    "estimate_from_neighbours",
    "estimate_noise",
    "estimate_noise_model",
    "fill_gaps",
    "hookimpl",
    "krige",
    "load_dataset",
    "load_result",
    "make_problem",
    "matern",
    "partial_derivative",
    "read_arrays",
    "read_file",
    "smoothed",
    "stencil",
    "stridge",
    "substituted",
    "weak_form",
    "write_atomically",
]
