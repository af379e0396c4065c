"""Regression error against the number of terms over κ, for each field."""

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from bench_core.registry.catalogue import PAPER_DATASETS
from bench_core.store import Record
from bench_core.studies.columns import PAPER, Row, failure, percent
from bench_core.studies.drawing import GREY, ORANGE, STYLES, legend, logarithmic, panels, say
from bench_core.studies.lab import Lab
from bench_core.studies.output import Result

_ERROR = "Held-out error, %"


def run(lab: Lab) -> Result:
    records = lab.run(lab.cell("percnn", system) for system in PAPER_DATASETS)
    figure, axes = panels(2, len(records))
    rows = []
    for record, stack in zip(records, axes.T, strict=True):
        for field, panel in zip(record.truth, stack, strict=True):
            panel.set(title=f"{record.dataset}, {field}", xlabel="Terms", ylabel=_ERROR * (record is records[0]))
            if record.status == "ok":
                rows += (front := _front(record, field))
                _draw(panel, front)
            else:
                rows.append({"System": record.dataset, "Field": field} | failure(record))
                say(panel, record.status)
    legend(figure)
    notes = [
        "percnn at 10% noise. Each row is an equation that some κ selects, and one such κ. "
        "The error is the regression's on its held-out rows, relative to the time derivative.",
        "The choice is made without the truth: it is the equation that best predicts held-out frames after a step of "
        "fine-tuning, with a price on each term. The paper has one κ for both fields.",
    ]
    return Result(rows, figure, notes)


def _front(record: Record, field: str) -> list[Row]:
    analysis, rows = record.details["pareto"][field], []
    for point in analysis["front"]:
        row = {"System": record.dataset, "Field": field, "κ": point["kappa"], "Terms": point["terms"]}
        row[_ERROR] = percent(point["error"])
        if point["kappa"] == analysis["kappa"]:
            row |= {"Chosen": "yes", "Published κ": PAPER["kappa"][record.dataset]}
        rows.append(row | {"True terms": len(record.truth[field])})
    return rows


def _draw(panel: Axes, front: list[Row]) -> None:
    panel.axvline(front[0]["True terms"], color=GREY, linestyle=":", label="true number of terms")
    panel.plot([row["Terms"] for row in front], [row[_ERROR] for row in front], label="front", **STYLES["percnn"])
    for row in front:
        if "Chosen" in row:
            panel.plot(row["Terms"], row[_ERROR], "*", color=ORANGE, markersize=15, label="chosen")
            text = f"κ = {row['κ']:.2g}\npublished: {row['Published κ']:g}"
            panel.text(0.98, 0.98, text, ha="right", va="top", size=9, transform=panel.transAxes)
    panel.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    logarithmic(panel)
