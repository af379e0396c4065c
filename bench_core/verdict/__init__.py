"""Whether an answer can be vouched for, judged from the measurements alone. `discover` and `run` judge alike."""

import numpy as np

from bench_core.domain.fields import Fields
from bench_core.spec.results import Discovery
from bench_core.verdict.weak_residual import unexplained


def objection(discovery: Discovery, measurements: Fields, rng: np.random.Generator) -> str | None:
    """A sentence on why the equation does not explain the data, or None if it does. A method's own verdict stands."""
    if discovery.explains_data is None:
        cause = unexplained(discovery.equation.over(measurements.names), measurements, rng)
        return cause and f"The equation does not explain the data: {cause}."
    if discovery.explains_data:
        return None
    return next((own for own in discovery.warnings if "not explain" in own), "The equation does not explain the data.")
