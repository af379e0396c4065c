"""Every reconstructor with every discoverer, to show which stage loses a cell."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from bench_core.registry.catalogue import DISCOVERERS, PAPER_DATASETS
from bench_core.reporting.results import method_order
from bench_core.reporting.summary import is_exact
from bench_core.reporting.wording import error_text, one_line
from bench_core.runner.fingerprint import required_modules
from bench_core.spec.method import Method
from bench_core.spec.parts import AsMeasured
from bench_core.spec.stridge import Stridge
from bench_core.store import Record
from bench_core.studies.columns import FIELD_ERROR, Row, percent, scores
from bench_core.studies.drawing import panels
from bench_core.studies.lab import Lab
from bench_core.studies.output import Result

_NOISE = 10
_CLASH = {"torch", "tensorflow"}
"""Loaded together they can crash a process, so a pair that needs both does not fit."""
_ON_FRONT, _WORST = "Truth on the front (diagnosis)", "Worst term, %"
_COLOUR_RANGE = (0.1, 1000)
"""Of the worst term in %: from as good as the data allow to meaningless."""
_LIGHT_BELOW = 30
"""Up to this value a tile is light enough for black text."""


def run(lab: Lab) -> Result:
    methods = [lab.registry.methods[name] for name in sorted(lab.registry.methods, key=method_order)]
    firsts = _distinct(methods, lambda method: type(method.reconstructor))
    seconds = _distinct([*DISCOVERERS.values(), *methods], _later_stages)
    names = {(a.name, b.name): a.name if a is b else f"{a.name}+{b.name}" for a in firsts for b in seconds}
    clashing = [name for name in names.values() if set(required_modules(lab.registry.method(name))) >= _CLASH]
    labels = {m.name: "as measured" if isinstance(m.reconstructor, AsMeasured) else m.name for m in firsts}

    rows: list[Row] = []
    for system in PAPER_DATASETS:
        with TemporaryDirectory(prefix="pde-bench-pairs-") as folder:
            # The first discoverer's cells make the reconstructions, so that no two cells make the same one at once.
            for wave in (seconds[:1], seconds[1:]):
                pairs = [(a.name, b.name) for a in firsts for b in wave if names[a.name, b.name] not in clashing]
                cells = (replace(lab.cell(names[pair], system, _NOISE), shared=Path(folder)) for pair in pairs)
                rows += [_row(labels[a], b, record) for (a, b), record in zip(pairs, lab.run(cells), strict=True)]
    reconstructors = list(labels.values())
    rows.sort(key=lambda row: (PAPER_DATASETS.index(row["System"]), reconstructors.index(row["Reconstructor"])))

    figure, axes = panels(1, len(PAPER_DATASETS), 4.2, 3.4)
    for system, panel in zip(PAPER_DATASETS, axes[0], strict=True):
        _draw(panel, [row for row in rows if row["System"] == system], reconstructors, [b.name for b in seconds])
        panel.set_title(system)
    axes[0, 0].set_ylabel("Reconstructor")
    figure.supxlabel("Discoverer. Worst term in %; ✓ exact terms, ○ the truth was on the front but not chosen", size=10)
    notes = [
        f"At {_NOISE}% noise. A discoverer comes with its method's refiner, so percnn's is STRidge and fine-tuning. "
        "percnn-plus takes only the first frame of another method's reconstruction, and then fits the measurements.",
        "The diagnosis uses the truth, after the fact; no method sees it. It says whether each field's true terms were "
        "on its Pareto front. If they were and the answer is wrong, the choice of κ lost the cell. If not, the "
        "reconstruction or the search did. It is empty for a discoverer that stores no front.",
    ]
    if clashing:
        notes.append(f"Left out, since torch and TensorFlow can crash in one process: {', '.join(clashing)}.")
    return Result(rows, figure, notes)


def _distinct(methods: Iterable[Method], key: Callable[[Method], Hashable]) -> list[Method]:
    first: dict[Hashable, Method] = {}
    for method in methods:
        first.setdefault(key(method), method)
    return list(first.values())


def _later_stages(method: Method) -> Hashable:
    """Methods that only give the stock STRidge other settings have the same discoverer."""
    kind = type(method.discoverer)
    return Stridge if kind.discover is Stridge.discover else kind, type(method.refiner)


def truth_on_front(record: Record) -> bool | None:
    """None if the record holds no fronts with their terms."""
    try:
        fronts = {field: record.details["pareto"][field]["supports"] for field in record.truth}
    except (KeyError, TypeError):
        return None
    return all(set(terms) in map(set, fronts[field]) for field, terms in record.truth.items())


def _row(reconstructor: str, discoverer: str, record: Record) -> Row:
    def word(fact: bool | None) -> str | None:
        return None if fact is None or record.status != "ok" else "yes" if fact else "no"

    return {
        "System": record.dataset,
        "Reconstructor": reconstructor,
        "Discoverer": discoverer,
        "Exact terms": word(is_exact(record)),
        _ON_FRONT: word(truth_on_front(record)),
        _WORST: percent(record.worst_term),
        FIELD_ERROR: percent(record.field_error),
    } | scores(record)


def _draw(panel: Axes, rows: list[Row], reconstructors: list[str], discoverers: list[str]) -> None:
    worst = np.full((len(reconstructors), len(discoverers)), np.nan)
    for row in rows:
        down, across = reconstructors.index(row["Reconstructor"]), discoverers.index(row["Discoverer"])
        if (value := row[_WORST]) is not None:
            worst[down, across] = np.clip(value, *_COLOUR_RANGE)
            mark = "✓ " if row["Exact terms"] == "yes" else "○ " if row[_ON_FRONT] == "yes" else ""
            colour = "black" if value < _LIGHT_BELOW else "white"
            text = f"{value:.0f}" if 10 <= value < 1000 else error_text(value / 100)
            panel.text(across, down, mark + text, ha="center", va="center", size=8, color=colour)
    panel.imshow(np.ma.masked_invalid(worst), cmap="Oranges", norm=LogNorm(*_COLOUR_RANGE), aspect="auto")
    for set_ticks, names, turn in (panel.set_xticks, discoverers, 25), (panel.set_yticks, reconstructors, 0):
        set_ticks(range(len(names)), [one_line(name, 18) for name in names], rotation=turn, size=9, parse_math=False)
