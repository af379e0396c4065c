"""Burgers at a Reynolds number of 500."""

from bench_core.equations.equation import Equation
from bench_core.metrics import precision, recall, relative_l2
from bench_core.studies.columns import FIELD_ERROR, METRICS, PAPER, Row, failure, percent, scores, terms_of
from bench_core.studies.drawing import ERROR_SCALE, field_pictures, panels
from bench_core.studies.lab import Lab
from bench_core.studies.output import Result


def run(lab: Lab) -> Result:
    records = lab.run_with_pictures(lab.cell(method, "burgers-re500") for method in ("percnn", "percnn-plus"))
    truth, paper = Equation.from_dict(records[0].truth), Equation.parse(PAPER["reynolds"], ndim=2)
    systems = {"True": truth.to_dict(), **{r.method: r.coefficients for r in records}, "Published": paper.to_dict()}
    for record in records:
        systems[f"{record.method} standard error"] = record.std_errors or {}

    rows: list[Row] = [
        {"Quantity": f"{term} in {field}_t"} | {name: own.get(field, {}).get(term) for name, own in systems.items()}
        for field, term in terms_of(*systems.values())
    ]
    for column, metric in zip(METRICS.values(), (relative_l2, precision, recall), strict=True):
        ours = {r.method: scores(r)[column] for r in records}
        rows.append({"Quantity": column, **ours, "Published": percent(metric(paper, truth))})
    rows.append({"Quantity": FIELD_ERROR} | {r.method: percent(r.field_error) for r in records})
    rows += [{"Quantity": r.method} | failure(r) for r in records if r.status != "ok"]

    figure, axes = panels(2 * len(truth.fields), 2 + len(records), 1.6, 1.6)
    results = [(record, lab.pictures(record)) for record in records]
    for number, field in enumerate(truth.fields):
        field_pictures(axes[2 * number : 2 * number + 2], field, number, results)
    notes = ["burgers-re500 at 10% noise. The published scores are worked out from the published coefficients."]
    return Result(rows, figure, [*notes, ERROR_SCALE])
