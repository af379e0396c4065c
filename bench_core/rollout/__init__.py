"""The fused rollout: machine code specialised to the active terms, with its own tangent and adjoint.

Importing it loads numba, so a plugin imports it inside the function that runs.
"""

from bench_core.rollout.caching import cached_njit
from bench_core.rollout.magnitudes import is_simple, mean_squares, typical_rates
from bench_core.rollout.monomials import Monomial, RateTerm, operators_of
from bench_core.rollout.rollout import Rollout
from bench_core.rollout.schemes import EULER, MIDPOINT, RK4, ROSENBROCK, Scheme
from bench_core.rollout.trajectory import Gradients, Trajectory
from bench_core.rollout.units import Units

__all__ = [
    "EULER",
    "MIDPOINT",
    "RK4",
    "ROSENBROCK",
    "Gradients",
    "Monomial",
    "RateTerm",
    "Rollout",
    "Scheme",
    "Trajectory",
    "Units",
    "cached_njit",
    "is_simple",
    "mean_squares",
    "operators_of",
    "typical_rates",
]
