"""The compact table for the README. It uses only what results.csv holds, so a test can rebuild it from there."""

import math
from typing import Any

import pandas as pd

from bench_core.errors import InputError
from bench_core.reporting.markdown import escape, pipe_table
from bench_core.reporting.published import SOURCE, published
from bench_core.reporting.results import dataset_order, method_order
from bench_core.reporting.wording import error_text, listed, noise_text


def headline(results: pd.DataFrame) -> str:
    cells: list[Any] = list(results[results["seed"] == 0].itertuples(index=False))
    if not cells:
        raise InputError("the headline table shows seed 0, and these results have no cell with that seed")
    levels, budgets = sorted({cell.noise for cell in cells}), sorted({cell.budget for cell in cells})
    body, cited = [], False
    for dataset in sorted({cell.dataset for cell in cells}, key=dataset_order):
        rows: dict[str, dict[float, str]] = {}
        if paper := published(dataset, "percnn", levels):
            rows["*PeRCNN (published)*"] = {noise: f"*{_score(c.rel_l2, c.exact)}*" for noise, c in paper.items()}
            cited = True
        for cell in sorted(
            (c for c in cells if c.dataset == dataset), key=lambda c: (method_order(c.method), c.budget)
        ):
            label = escape(cell.method + f" ({cell.budget})" * (len(budgets) > 1))
            text = _score(cell.rel_l2, cell.precision == cell.recall == 1) if cell.status == "ok" else cell.status
            rows.setdefault(label, {})[cell.noise] = text
        for index, (label, row) in enumerate(rows.items()):
            body.append(["" if index else escape(dataset), label, *(row.get(noise, "–") for noise in levels)])
    head = ["Dataset", "Method", *(f"{noise_text(noise)} noise" for noise in levels)]
    legend = (
        f"Relative ℓ2 error of the coefficients in %, at seed 0 and the {listed(budgets)} budget"
        f"{'s' * (len(budgets) > 1)}; ✓ marks exactly the true terms."
    )
    legend += f" Published: {SOURCE}, on the authors' own data." * cited
    return f"{pipe_table(head, body, [False] * 2 + [True] * len(levels))}\n\n{legend}\n"


def _score(error: float, exact: bool) -> str:
    return "–" if math.isnan(error) else "✓ " * bool(exact) + error_text(error)
