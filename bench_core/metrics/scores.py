"""The paper's three metrics and the worst term, over all fields together, and the reconstruction error."""

import math

import numpy as np

from bench_core.domain.fields import Fields
from bench_core.equations.equation import Equation
from bench_core.equations.terms import Term


def relative_l2(found: Equation, truth: Equation) -> float:
    """‖c - c*‖ / ‖c*‖ for the found and the true coefficients."""
    ours, true = _keyed(found), _keyed(truth)
    return math.hypot(*(ours.get(key, 0.0) - true.get(key, 0.0) for key in true | ours)) / math.hypot(*true.values())


def precision(found: Equation, truth: Equation) -> float:
    """The share of the found terms that are true. An empty equation scores 0."""
    return len(_keyed(found).keys() & _keyed(truth).keys()) / max(len(found.flat), 1)


def recall(found: Equation, truth: Equation) -> float:
    """The share of the true terms that were found."""
    return len(_keyed(found).keys() & _keyed(truth).keys()) / len(truth.flat)


def worst_term(found: Equation, truth: Equation) -> float:
    """max |c - c*| / |c*| over the true terms, however small they are. A missing term counts 1."""
    ours = _keyed(found)
    return max(abs(ours.get(key, 0.0) / true - 1) for key, true in _keyed(truth).items())


def field_error(estimate: Fields, clean_at_sensors: Fields) -> float:
    """The relative ℓ2 error of an estimate, on whatever grid, at the sensors' points and times."""
    clean = clean_at_sensors
    sampled, known = estimate.resampled(clean.t, clean.grid), np.isfinite(clean.values)
    error = np.nan_to_num(np.stack([sampled[name] for name in clean.names], axis=1)[known] - clean.values[known])
    return float(np.linalg.norm(error) / np.linalg.norm(clean.values[known]))


def _keyed(equation: Equation) -> dict[tuple[str, int, Term], float]:
    """u_xx in u_tt is another term than u_xx in u_t."""
    return {(field, equation.time_order[field], term): value for (field, term), value in equation.flat.items()}
