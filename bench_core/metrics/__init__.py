"""Scores against the truth. Only the benchmark computes them; a method never sees them."""

from bench_core.metrics.forecast import forecast_error
from bench_core.metrics.scores import field_error, precision, recall, relative_l2, worst_term

__all__ = ["field_error", "forecast_error", "precision", "recall", "relative_l2", "worst_term"]
