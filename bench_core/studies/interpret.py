"""A trained Π-block and its highway, multiplied out to a formula."""

import numpy as np
from matplotlib.axes import Axes

from bench_core.equations.equation import Equation, equation_lines
from bench_core.equations.terms import Term
from bench_core.equations.typesetting import LATEX
from bench_core.store import Record
from bench_core.studies.columns import PAPER, Row, failure, terms_of
from bench_core.studies.drawing import BLUE, GREY, STYLES, legend, panels, say
from bench_core.studies.lab import Lab
from bench_core.studies.output import Result

_TERMS_PER_LINE = 3
_MARKS: dict[str, Row] = {
    "True": {"color": GREY, "marker": "_", "markersize": 18, "markeredgewidth": 2, "linestyle": "none"},
    "Learned": {"color": BLUE, "marker": "o", "linestyle": "none"},
    "Published": STYLES["published"],
}


def run(lab: Lab) -> Result:
    frozen = lab.cell("percnn", "burgers", label="percnn (frozen filters)", filters="frozen", layers=2, channels=2)
    records = lab.run([frozen, lab.cell("percnn", "gray-scott")])
    notes = [
        "The trained network's own rate at 10% noise, in physical units: no regression, and no term dropped.",
        "On Burgers the block has two layers of two channels, the first frozen to the x and y derivatives; the "
        "published formula is multiplied out here. On Gray–Scott it is the usual block of three 1 × 1 layers.",
    ]
    figure, axes = panels(len(records), 2, 5.2, 3.6)
    rows = []
    for record, pair in zip(records, axes, strict=True):
        if record.status != "ok":
            rows.append({"System": record.dataset} | failure(record))
            for panel in pair:
                say(panel, f"{record.dataset}: {record.status}")
            continue
        rows += (own := _rows(record))
        formula = Equation.from_dict(record.details["formula"])
        notes += [f"{record.dataset}: {line}" for line in equation_lines(formula.to_dict(), {})]
        for field, panel in zip(formula.fields, pair, strict=True):
            _draw(panel, [row for row in own if row["Field"] == field], formula.fields)
            panel.set_title(_typeset(formula, field), loc="left", size=9)
        pair[0].set_ylabel(f"{record.dataset}: coefficient")
    legend(figure)
    return Result(rows, figure, notes)


def _rows(record: Record) -> list[Row]:
    learned = Equation.from_dict(record.details["formula"]).to_dict()
    paper = Equation.parse(PAPER["interpret"].get(record.dataset, {}), ndim=2).to_dict()
    return [
        {"System": record.dataset, "Field": field, "Term": term, "True": record.truth[field].get(term, 0.0)}
        | {"Learned": learned[field].get(term, 0.0), "Published": paper[field].get(term, 0.0) if paper else None}
        for field, term in terms_of(record.truth, learned, paper)
    ]


def _typeset(formula: Equation, field: str) -> str:
    """The largest coefficients come first."""
    summands = LATEX.summands(dict(sorted(formula[field].items(), key=lambda item: -abs(item[1]))), {})
    first, *rest = (" ".join(summands[i : i + _TERMS_PER_LINE]) for i in range(0, len(summands), _TERMS_PER_LINE))
    return "\n".join([f"${field}_t = {first}$", *(rf"$\qquad {line}$" for line in rest)])


def _draw(panel: Axes, rows: list[Row], fields: tuple[str, ...]) -> None:
    for column, style in _MARKS.items():
        if not np.isnan(values := np.array([row[column] for row in rows], float)).all():
            panel.plot(values, label=column.lower(), **style)
    panel.set_xticks(range(len(rows)), [f"${LATEX.term(Term.parse(row['Term'], fields))}$" for row in rows])
    panel.tick_params(labelsize=9)
