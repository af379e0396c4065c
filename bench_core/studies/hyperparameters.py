"""A random search over the paper's ranges, decided by the validation error alone."""

import numpy as np
from matplotlib.ticker import NullLocator

from bench_core.registry.catalogue import PAPER_DATASETS
from bench_core.studies.columns import PAPER, Row
from bench_core.studies.drawing import BLUE, ORANGE, STYLES, legend, logarithmic, panels
from bench_core.studies.free_filters import VALIDATION, FreeNetwork, errors
from bench_core.studies.lab import Lab
from bench_core.studies.output import Result

_TRIALS = {"quick": 4, "standard": 10, "paper": 10}
_ITERATIONS = {"quick": 15, "standard": 80, "paper": None}
_NAMES = {
    "kernel_size": "Kernel size",
    "layers": "Layers",
    "channels": "Channels",
    "learning_rate": "Learning rate",
    "eta": "η",
}
_LOGARITHMIC = ("learning_rate", "eta")


def run(lab: Lab) -> Result:
    network, count = FreeNetwork(lab, _ITERATIONS[lab.budget]), _TRIALS[lab.budget]
    systems = PAPER_DATASETS if lab.budget == "paper" else PAPER_DATASETS[:1]
    plan = [(system, number, own) for system in systems for number, own in enumerate(_trials(system, count), 1)]
    records = lab.run(network.cell(system, f"trial {number}", **own) for system, number, own in plan)
    rows: list[Row] = [
        {"System": system, "Trial": number, "Origin": "published choice" if number == 1 else "drawn"}
        | {_NAMES[name]: value for name, value in own.items()}
        | errors(record)
        for (system, number, own), record in zip(plan, records, strict=True)
    ]
    ranges = ", ".join(f"{_NAMES[name].lower()} {low:g} to {high:g}" for name, (low, high) in PAPER["ranges"].items())
    notes = [
        f"{count} trials a system: the published choice, and {count - 1} seeded draws from the published ranges "
        f"({ranges}). The lowest validation error is selected; the reconstruction error plays no part.",
        network.note,
    ]

    figure, axes = panels(len(systems), len(_NAMES), 2.1, 2.7)
    for system, line in zip(systems, axes, strict=True):
        finished = [row for row in rows if row["System"] == system and row[VALIDATION] is not None]
        finished.sort(key=lambda row: row[VALIDATION])
        for rank, row in enumerate(finished, 1):
            row |= {"Rank": rank, "Selected": "yes" if rank == 1 else None}
        _draw(line, finished)
        line[0].set_ylabel(f"{VALIDATION}, {system}")
    legend(figure)
    if any(record.status == "ok" and row[VALIDATION] is None for record, row in zip(records, rows, strict=True)):
        notes.append("A trial whose rollout blew up has no validation error, and cannot be selected.")
    return Result(rows, figure, notes)


def _trials(system: str, count: int) -> list[Row]:
    """Kernels are odd. Rates and weights are drawn evenly in their logarithm, and kept to two digits."""
    rng = np.random.default_rng(0)

    def draw(name: str, low: float, high: float) -> float:
        if name in _LOGARITHMIC:
            return float(f"{low * (high / low) ** rng.random():.2g}")
        return int(rng.choice(np.arange(low, high + 1, 2 if name == "kernel_size" else 1)))

    drawn = ({name: draw(name, *ends) for name, ends in PAPER["ranges"].items()} for _ in range(count - 1))
    return [PAPER["hyperparameters"][system], *drawn]


def _draw(line: np.ndarray, ranked: list[Row]) -> None:
    groups: list[tuple[str, list[Row], Row]] = [
        ("selected", ranked[:1], {"color": ORANGE, "marker": "*", "markersize": 17, "linestyle": "none"}),
        ("trial", ranked, {"color": BLUE, "marker": "o", "markersize": 4, "linestyle": "none"}),
        ("published choice", [row for row in ranked if row["Trial"] == 1], STYLES["published"]),
    ]
    for (name, column), panel in zip(_NAMES.items(), line, strict=True):
        for label, rows, style in groups:
            panel.plot([row[column] for row in rows], [row[VALIDATION] for row in rows], label=label, **style)
        low, high = PAPER["ranges"][name]
        if name in _LOGARITHMIC:
            room = (high / low) ** 0.1
            panel.set(xlim=(low / room, high * room), xscale="log")
            panel.xaxis.set_minor_locator(NullLocator())
        else:
            panel.set(xlim=(low - (high - low) / 10, high + (high - low) / 10), xticks=np.linspace(low, high, 3))
        panel.set_xlabel(column)
        logarithmic(panel)
        panel.tick_params(which="both", labelleft=panel is line[0])
