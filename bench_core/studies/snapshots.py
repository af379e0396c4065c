"""Per system: measurement, truth, and each method's reconstruction with its error."""

from bench_core.registry.catalogue import PAPER_DATASETS
from bench_core.reporting.results import in_order
from bench_core.studies.columns import FIELD_ERROR, failure, percent
from bench_core.studies.drawing import ERROR_SCALE, field_pictures, panels
from bench_core.studies.lab import Lab
from bench_core.studies.output import Result

_NOISE = 5


def run(lab: Lab) -> Result:
    cells = [lab.cell(method, system, _NOISE) for system in PAPER_DATASETS for method in lab.registry.methods]
    records = in_order(lab.run_with_pictures(cells))
    rows = [
        {"System": r.dataset, "Method": r.method, FIELD_ERROR: percent(r.field_error)} | failure(r) for r in records
    ]
    shown = {r.method for r in records if r.field_error is not None or r.status != "ok"}

    figure, axes = panels(2 * len(PAPER_DATASETS), 2 + len(shown), 1.25, 1.35)
    for number, system in enumerate(PAPER_DATASETS):
        results = [(r, lab.pictures(r)) for r in records if r.dataset == system and r.method in shown]
        field_pictures(axes[2 * number : 2 * number + 2], f"{system}, u", 0, results)

    notes = [f"Every installed method, at {_NOISE}% noise. {ERROR_SCALE}"]
    if others := [method for method in lab.registry.methods if method not in shown]:
        notes.append(f"Without a reconstruction, and so without a picture: {', '.join(others)}.")
    return Result(rows, figure, notes)
