"""Error, precision and recall against noise, on to the level where percnn-plus breaks."""

from itertools import product

from bench_core.registry.catalogue import PAPER_DATASETS
from bench_core.reporting.published import INEXACT, published
from bench_core.reporting.summary import is_exact
from bench_core.store import Record
from bench_core.studies.columns import paper_scores, published_scores, scores
from bench_core.studies.drawing import score_curves
from bench_core.studies.lab import Lab
from bench_core.studies.output import Result

_METHODS = ("percnn", "percnn-plus")


def run(lab: Lab) -> Result:
    levels, further = ((0, 30), (200,)) if lab.budget == "quick" else ((0, 5, 10, 20, 30), (50, 100, 200, 400))
    cases = list(product(PAPER_DATASETS, levels))
    if lab.budget == "quick":
        cases.remove(("gray-scott", 0))
    records = lab.run(lab.cell(method, system, level) for system, level in cases for method in _METHODS)
    latest = [r for r in records if r.method == "percnn-plus" and r.noise == levels[-1]]
    if lab.budget == "quick":
        latest = [r for r in latest if r.dataset != "gray-scott"]
    for level in further:
        if going_on := [r.dataset for r in latest if is_exact(r)]:
            latest = lab.run(lab.cell("percnn-plus", system, level) for system in going_on)
            records += latest

    records.sort(key=lambda r: (PAPER_DATASETS.index(r.dataset), r.method, r.noise))
    rows = [
        {"System": r.dataset, "Method": r.method, "Noise, %": r.noise}
        | scores(r)
        | published_scores(paper_scores(r.dataset, r.noise) if r.method == "percnn" else {})
        for r in records
    ]
    notes = [f"Beyond {levels[-1]}%, percnn-plus goes on only while it finds exactly the true terms."]
    notes += [_limit([r for r in records if (r.dataset, r.method) == (s, "percnn-plus")]) for s in PAPER_DATASETS]
    inexact = [
        f"{cell.inexact} on {system} at {level:g}%"
        for system in PAPER_DATASETS
        for level, cell in published(system, "percnn", levels).items()
        if cell.inexact
    ]
    notes += [f"Published {', '.join(inexact)}. {INEXACT}"] * bool(inexact)
    notes += ["At quick, most noise levels are left out, and Gray–Scott has only 30%."] * (lab.budget == "quick")
    return Result(rows, score_curves(rows, "Noise, %"), notes)


def _limit(records: list[Record]) -> str:
    """A cell without a result says nothing about the terms."""
    last = records[-1]
    missed = [f"{r.noise:g}%" for r in records if r.status == "ok" and not is_exact(r)]
    if missed:
        return f"{last.dataset}: percnn-plus misses the exact terms at {', '.join(missed)} noise."
    if last.status != "ok":
        return f"{last.dataset}: percnn-plus has no result at {last.noise:g}% noise, so its limit is not known."
    return f"{last.dataset}: percnn-plus still has the exact terms at {last.noise:g}% noise, the highest level tried."
