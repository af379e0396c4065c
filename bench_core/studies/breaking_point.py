"""The noise at which each method loses the exact terms, on four public files."""

from itertools import product

from matplotlib.figure import Figure

from bench_core.reporting.summary import is_exact
from bench_core.store import Record
from bench_core.studies.columns import PAPER, Row, failure, percent
from bench_core.studies.drawing import BLUE, GREY, ORANGE, legend, panels
from bench_core.studies.lab import Lab
from bench_core.studies.output import Result

_FILES = ("public-burgers", "public-kdv", "public-kuramoto-sivashinsky", "public-schroedinger")
_LEVELS = (0, 10, 20, 40, 60, 80, 100)
_PUBLISHED = (
    "Published: the share of trials in which Weak SINDy finds the exact terms, from Messenger and Bortz 2021, "
    "J. Comput. Phys. 443, 110525. They used their own code, library and dense data; weak-sindy here is PySINDy's. "
    "Also published, from sparse samples where these cells have whole files: EqGPT (Xu et al.) finds KdV from 10,000 "
    "scattered points at 50% noise, and PINN-SR (Chen, Liu and Sun 2021) finds Burgers from 10 sensors at 10%."
)


def run(lab: Lab) -> Result:
    levels, files = ((10, 100), _FILES[:2]) if lab.budget == "quick" else (_LEVELS, _FILES)
    climbs: dict[tuple[str, str], list[Record]] = {pair: [] for pair in product(files, lab.registry.methods)}
    for level in levels:
        # Clean data are a case of their own: a method may fit the solver's error there, and still be right with noise.
        going_on = [pair for pair, own in climbs.items() if not own or is_exact(own[-1]) or not own[-1].noise]
        records = lab.run(lab.cell(method, file, level) for file, method in going_on) if going_on else []
        for pair, record in zip(going_on, records, strict=True):
            climbs[pair].append(record)
    notes = [
        f"The levels are {', '.join(map(str, levels))}% of each field's standard deviation, one draw of each. A method "
        "goes on until it first misses the exact terms on noisy data. A cell without a result ends that too, and "
        "is no breaking point.",
        _PUBLISHED,
    ]
    return Result([_row(own) for own in climbs.values()], _figure(climbs, files), notes, cites_the_paper=False)


def _row(climb: list[Record]) -> Row:
    exact, last = [r for r in climb if is_exact(r)], climb[-1]
    published = PAPER["breaking-point"][last.dataset] if last.method == "weak-sindy" else {}
    missed = [f"{r.noise:g}" for r in climb if r.status == "ok" and not is_exact(r)]
    return {
        "File": last.dataset,
        "Method": last.method,
        "Exact up to, % noise": exact[-1].noise if exact else None,
        "Worst term there, %": percent(exact[-1].worst_term) if exact else None,
        "Wrong at, % noise": ", ".join(missed) or None,
        **{f"Published exact at {level}%, % of trials": published.get(level) for level in ("20", "100")},
    } | next((failure(r) for r in climb if r.status != "ok"), {})


def _figure(climbs: dict[tuple[str, str], list[Record]], files: tuple[str, ...]) -> Figure:
    figure, axes = panels(1, len(files), width=2.9, height=2.4)
    methods = list(dict.fromkeys(method for _, method in climbs))
    styles = {"exact": ("o", BLUE), "wrong": ("x", ORANGE), "no result": ("_", GREY)}
    for file, panel in zip(files, axes.flat, strict=True):
        for place, method in enumerate(methods):
            for r in climbs[file, method]:
                outcome = "exact" if is_exact(r) else "wrong" if r.status == "ok" else "no result"
                panel.plot(r.noise, place, styles[outcome][0], color=styles[outcome][1], label=outcome)
        panel.set_yticks(range(len(methods)), methods if file == files[0] else [], parse_math=False)
        panel.set(title=file, xlabel="Noise, %", xlim=(-6, 106), ylim=(len(methods) - 0.5, -0.5))
    legend(figure)
    return figure
