"""The error of the coefficients before and after fine-tuning."""

import numpy as np

from bench_core.equations.equation import Equation
from bench_core.metrics import relative_l2
from bench_core.registry.catalogue import PAPER_DATASETS
from bench_core.reporting.summary import is_exact
from bench_core.store import Record
from bench_core.studies.columns import PAPER, Row, as_published, failure, paper_scores, percent
from bench_core.studies.drawing import BLUE, GREY, legend, logarithmic, panels
from bench_core.studies.lab import Lab
from bench_core.studies.output import Result

_LEVELS = (0, 5, 10)
_BEFORE, _AFTER = "Before, %", "After, %"


def run(lab: Lab) -> Result:
    rows = [_row(r) for r in lab.run(lab.cell("percnn", s, level) for s in PAPER_DATASETS for level in _LEVELS)]

    figure, axes = panels(1, len(PAPER_DATASETS))
    places = np.arange(len(_LEVELS))
    for system, panel in zip(PAPER_DATASETS, axes.flat, strict=True):
        for label, named, shift, colour in (("percnn", str, -0.1, BLUE), ("published", as_published, 0.1, GREY)):
            pairs = [[row[named(_BEFORE)], row[named(_AFTER)]] for row in rows if row["System"] == system]
            before, after = np.array(pairs, float).T
            panel.plot([places + shift] * 2, [before, after], color=colour)
            panel.plot(places + shift, before, "o", color=colour, markerfacecolor="white", label=f"{label}, before")
            panel.plot(places + shift, after, "o", color=colour, label=f"{label}, after")
        panel.set_xticks(places, map(str, _LEVELS))
        panel.set(title=system, xlabel="Noise, %", xlim=(-0.5, len(places) - 0.5))
        logarithmic(panel)
    axes[0, 0].set_ylabel("Error, %")
    legend(figure)
    note = (
        "The relative l2 error of percnn's coefficients. Before is STRidge's own choice. Fine-tuning may take another "
        "equation from STRidge's front, so its gain includes that of dropping false terms."
    )
    return Result(rows, figure, [note])


def _row(record: Record) -> Row:
    truth = Equation.from_dict(record.truth)
    before = relative_l2(Equation.from_dict(record.unrefined), truth) if record.unrefined else None
    return {
        "System": record.dataset,
        "Noise, %": record.noise,
        "Exact terms": None if record.status != "ok" else "yes" if is_exact(record) else "no",
        _BEFORE: percent(before),
        _AFTER: percent(record.rel_l2),
        as_published(_BEFORE): PAPER["before-fine-tuning"][record.dataset][f"{record.noise:g}"],
        as_published(_AFTER): percent(paper_scores(record.dataset, record.noise)["rel_l2"]),
    } | failure(record)
