"""Discovery from ever fewer sensors."""

from itertools import product

from bench_core.datasets.definition import Dataset
from bench_core.studies.columns import FIELD_ERROR, PAPER, paper_scores, percent, published_scores, scores
from bench_core.studies.drawing import score_curves
from bench_core.studies.lab import Lab
from bench_core.studies.output import Result

_NOISE = 5
_SENSORS = "Sensors per axis"


def run(lab: Lab) -> Result:
    strides = (4, 10) if lab.budget == "quick" else (2, 4, 5, 10)
    grid = list(product(("lambda-omega", "gray-scott"), ("percnn", "percnn-plus"), strides))
    cells = [lab.cell(method, _sampled(lab, system, stride), _NOISE) for system, method, stride in grid]
    rows = []
    for (system, method, stride), record in zip(grid, lab.run(cells), strict=True):
        sensors = lab.simulated(system).domain.points[0] // stride + 1
        paper = paper_scores(record.dataset, _NOISE) or PAPER["sparsity"].get(system, {}).get(str(sensors), {})
        rows.append(
            {"System": system, "Method": method, _SENSORS: sensors}
            | scores(record)
            | {FIELD_ERROR: percent(record.field_error)}
            | published_scores(paper if method == "percnn" else {})
        )
    notes = [
        f"At {_NOISE}% noise. Sensors are counted as in the paper, with the repeated periodic end point.",
        "The paper gives no noise level for its figures on 11² sensors. It names 26² as the fewest for Gray–Scott.",
    ]
    notes += ["At quick, 51² and 21² sensors are left out."] * (lab.budget == "quick")
    return Result(rows, score_curves(rows, _SENSORS), notes)


def _sampled(lab: Lab, system: str, stride: int) -> Dataset:
    """The system's usual sampling keeps its name, and so shares its cells with the other studies."""
    usual = lab.simulated(system)
    if usual.sampling.space == stride:
        return usual
    return lab.variant(system, f"stride-{stride}", sampling={"space": stride})
