"""From a cell to its scores. This is the only place where a method's answer meets the truth."""

import json
import math
import random
import time
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bench_core.datasets.definition import Dataset, FileDataset
from bench_core.datasets.generation import measure
from bench_core.domain.fields import Fields
from bench_core.equations.equation import Equation
from bench_core.errors import InputError
from bench_core.metrics import field_error, precision, recall, relative_l2, worst_term
from bench_core.metrics.forecast import NoForecast, forecast_error
from bench_core.runner.json_text import as_json
from bench_core.runner.pictures import compacted, data_pictures, reconstruction_picture
from bench_core.runner.sharing import shared
from bench_core.spec.hooks import Metric
from bench_core.spec.problem import Context
from bench_core.spec.results import Outcome
from bench_core.verdict import judge

if TYPE_CHECKING:  # An edit to whatever this module imports when it runs makes every stored cell stale.
    from bench_core.runner.cell import Cell


class BadResult(Exception):
    """A method returned something that cannot be scored."""


def compute(cell: "Cell", context: Context, metrics: Sequence[Metric]) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Run the method. Returns the fields of the record that depend on its answer, and the pictures."""
    dataset = cell.dataset.at_seed(cell.seed)
    measured = measure(dataset, cell.noise, cell.seed)
    problem, clean, grid = measured.problem, measured.clean, measured.solution.grid
    pictures = data_pictures(problem.measurements, measured.solution)
    del measured  # Its solution can be larger than all that the method needs.

    random.seed(context.seed)
    np.random.seed(context.seed)
    whole = deepcopy(problem)  # The method may change its own.
    method = cell.configured
    problem, concessions = method.nearest_problem(problem)  # `Method.run` does too, but a subclass may have its own.
    outcome = (
        method.run(problem, context, shared(method.reconstructor, cell.shared))
        if cell.shared
        else method.run(problem, context)
    )
    if concessions:
        outcome = replace(outcome, concessions=(*concessions, *outcome.concessions))
    finished = time.monotonic()

    scores = _score(outcome, dataset, clean, metrics)
    scores["vouched"] = judge(outcome.discovery, whole, context.rng()).is_vouched_for
    if outcome.fields is not None:
        pictures["reconstruction"] = reconstruction_picture(outcome.fields, problem.measurements, grid)
    return scores | {"scoring_seconds": round(time.monotonic() - finished, 3)}, compacted(pictures)


def _score(
    outcome: Outcome, dataset: Dataset | FileDataset, clean: Fields, metrics: Sequence[Metric]
) -> dict[str, Any]:
    discovery, estimate, truth = outcome.discovery, outcome.fields, dataset.truth
    found = _checked(discovery.equation, truth)
    if estimate is not None and not np.isfinite(estimate.values[:, :, estimate.grid.inside]).all():
        raise BadResult("the reconstructed fields are not finite (NaN or infinite)")

    warnings = [*outcome.concessions, *discovery.warnings]
    further: dict[str, float | None] = {}
    for metric in metrics:
        try:
            value = metric.score(outcome, truth, clean)
            further[metric.name] = float(value) if value is not None and math.isfinite(value) else None
        except Exception as error:  # One plugin's metric must not cost another's result.
            further[metric.name] = None
            warnings.append(f"the metric {metric.name} failed: {type(error).__name__}: {error}")

    try:
        forecast = forecast_error(found, dataset) if isinstance(dataset, Dataset) else None
    except (NoForecast, InputError) as cause:
        forecast = None
        warnings.append(f"there is no forecast error: {cause}")
    errors, rival = discovery.std_errors, discovery.rival
    return {
        "rel_l2": relative_l2(found, truth),
        "precision": precision(found, truth),
        "recall": recall(found, truth),
        "field_error": None if estimate is None else field_error(estimate, clean),
        "worst_term": worst_term(found, truth),
        "forecast_error": forecast,
        "metrics": further,
        "coefficients": found.to_dict(),
        "time_order": found.time_order,
        "rival_time_order": rival.equation.time_order if rival else {},
        "unrefined": _checked(outcome.unrefined.equation, truth).to_dict() if outcome.unrefined else None,
        "std_errors": errors and {f: {str(term): float(e) for term, e in own.items()} for f, own in errors.items()},
        "explains_data": None if discovery.explains_data is None else bool(discovery.explains_data),
        "rival": _checked(rival.equation, truth).to_dict() if rival else None,
        "rival_margin": float(rival.margin) if rival else None,
        "warnings": warnings,
        "history": {name: [float(f"{loss:.6g}") for loss in curve] for name, curve in outcome.history.items()},
        "details": json.loads(as_json(outcome.details)),
    }


def _checked(equation: Equation, truth: Equation) -> Equation:
    """The equation over exactly the dataset's fields, read back from its names as the tables will read it."""
    for field in set(equation.fields) - set(truth.fields):
        raise BadResult(f"the equation is for the field {field!r}, but the fields are {', '.join(truth.fields)}")
    for (field, term), coefficient in equation.flat.items():
        if not math.isfinite(coefficient):
            raise BadResult(f"the coefficient of {term} in {field}_t is not finite (NaN or infinite)")
    return Equation.from_dict(
        equation.over(truth.fields).to_dict(), time_order=equation.time_order, inputs=equation.inputs
    )
