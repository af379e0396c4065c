"""Learning curves on Burgers with and without the diffusion layer."""

from bench_core.studies.drawing import BLUE, ORANGE, legend, logarithmic, panels
from bench_core.studies.free_filters import FreeNetwork, errors
from bench_core.studies.lab import Lab
from bench_core.studies.output import Result

_ITERATIONS = {"quick": 30, "standard": 250, "paper": None}
_CASES = {"with": True, "without": False}


def run(lab: Lab) -> Result:
    network = FreeNetwork(lab, _ITERATIONS[lab.budget])
    records = lab.run(network.cell("burgers", f"{case} highway", highway=on) for case, on in _CASES.items())
    curves = [record.history.get("validation", []) for record in records]
    level = max((min(curve) for curve in curves if curve), default=0)
    rows = [
        {"Diffusion layer": case}
        | errors(record)
        | {"Iterations to the common level": next((n for n, x in enumerate(curve, 1) if x <= level), None)}
        for case, record, curve in zip(_CASES, records, curves, strict=True)
    ]

    figure, axes = panels(1, 2, 4.2, 3.0)
    for panel, name, title in zip(
        axes.flat, ("train", "validation"), ("Training loss", "Validation error"), strict=True
    ):
        for case, record, style in zip(_CASES, records, ((BLUE, "-"), (ORANGE, "--")), strict=True):
            if curve := record.history.get(name):
                panel.plot(
                    range(1, len(curve) + 1), curve, style[1], color=style[0], label=f"{case} the diffusion layer"
                )
        panel.set(xlabel="Iteration", title=title)
        logarithmic(panel)
    legend(figure)
    notes = [
        f"Burgers: {network.note}",
        "The common level is the lowest validation error that both networks reach.",
        "The paper has curves but no numbers. It finds that the layer makes training both faster and more accurate.",
    ]
    return Result(rows, figure, notes)
