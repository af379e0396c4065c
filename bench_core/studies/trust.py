"""How often the verdict of percnn-plus is right, on small systems with the flaws of real measurements."""

from collections import Counter
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from bench_core.reporting.summary import is_exact
from bench_core.store import Record
from bench_core.studies.columns import Row, failure, percent
from bench_core.studies.drawing import panels
from bench_core.studies.lab import Lab
from bench_core.studies.output import Result
from bench_core.studies.trust_systems import DRAWS, REPORTED_SEED, Trial, trials

_QUICK = 14
"""One in so many systems is run at `quick`."""
_INTERVAL = 1.96
"""Standard errors on either side of a 95% interval."""
_OUTCOMES = {
    (True, True): ("exact, vouched for", "#2a7f62"),
    (True, False): ("exact, doubted", "#a9d6c4"),
    (False, False): ("wrong, doubted", "#b8b8b8"),
    (False, True): ("wrong, vouched for", "#c0392b"),
}
_GROUPS = {"inside": "inside the library", "outside": "outside it", "undecidable": "cannot be decided"}


def run(lab: Lab) -> Result:
    drawn = trials()[:: _QUICK if lab.budget == "quick" else 1]
    cells = (replace(lab.cell("percnn-plus", own.dataset, own.noise), seed=own.seed) for own in drawn)
    pairs = list(zip(drawn, lab.run(cells), strict=True))
    figure, axes = panels(1, 2, 4.6, 3.0)
    _draw_outcomes(axes[0, 0], pairs)
    _draw_errors(axes[0, 1], [z for _, record in pairs for z in deviations(record)])
    return Result([_row(*pair) for pair in pairs], figure, summary(pairs))


def deviations(record: Record) -> list[float]:
    """(found - true) / standard error for each coefficient of an exact answer that is vouched for."""
    if not (is_exact(record) and record.vouched and (errors := record.std_errors)):
        return []
    truth = ((field, term, value) for field, own in record.truth.items() for term, value in own.items())
    return [(record.coefficients[field][term] - value) / errors[field][term] for field, term, value in truth]


def summary(pairs: list[tuple[Trial, Record]]) -> list[str]:
    """The study's figures, as sentences."""

    def share(flags: list[bool]) -> str:
        return f"{sum(flags)} of {len(flags)} ({100 * sum(flags) / max(len(flags), 1):.1f}%)"

    records = [record for _, record in pairs]
    sizes = np.abs([z for record in records for z in deviations(record)])
    seconds = [record.details["seconds"] for record in records if "seconds" in record.details]
    search, verdict = (sum(own[part] for own in seconds) for part in ("search", "verdict"))
    return [
        f"Wrong and vouched for, of all systems: {share([_outcome(r) == (False, True) for r in records])}.",
        "Exact and vouched for, of those inside the library that the data decide: "
        f"{share([_outcome(r) == (True, True) for own, r in pairs if own.group == 'inside'])}.",
        f"95% intervals that hold the truth, in exact answers that are vouched for: {share(list(sizes < _INTERVAL))}. "
        f"The furthest coefficient is {sizes.max(initial=0):.1f} standard errors off.",
        f"The verdict adds {verdict / max(search, 1e-9):.2f} of the search's processor time.",
        f"The families are in bench_core/studies/trust.toml, and are drawn with the seed {REPORTED_SEED}. A family's "
        "group is fixed by its construction, and not by any result.",
    ]


def _outcome(record: Record) -> tuple[bool, bool]:
    return bool(is_exact(record)), bool(record.vouched)


def _row(trial: Trial, record: Record) -> Row:
    return {
        "Group": trial.group,
        "Family": trial.family,
        "Noise, %": trial.noise,
        "Kind of noise": trial.dataset.noise_kind,
        "Answer": _OUTCOMES[_outcome(record)][0],
        "Worst term, %": percent(record.worst_term) if is_exact(record) else None,
        "Furthest, in standard errors": max(map(abs, deviations(record)), default=None),
    } | failure(record)


def _draw_outcomes(panel: Axes, pairs: list[tuple[Trial, Record]]) -> None:
    counts, left = Counter((trial.group, _outcome(record)) for trial, record in pairs), np.zeros(len(DRAWS))
    for outcome, (label, colour) in _OUTCOMES.items():
        widths = np.array([counts[group, outcome] for group in DRAWS])
        bars = panel.barh([_GROUPS[group] for group in DRAWS], widths, left=left, color=colour, label=label)
        panel.bar_label(bars, [str(n or "") for n in widths], label_type="center", size=8)
        left += widths
    panel.invert_yaxis()
    panel.set_xlabel("Systems")
    panel.legend(fontsize=8, loc="lower right")


def _draw_errors(panel: Axes, errors: list[float]) -> None:
    edges = np.linspace(-6, 6, 25)
    panel.hist(np.clip(errors, edges[0], edges[-1]), edges.tolist(), color=_OUTCOMES[True, False][1], label="found")
    z = np.linspace(edges[0], edges[-1], 200)
    expected = len(errors) * (edges[1] - edges[0]) * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    panel.plot(z, expected, color="black", linewidth=1, label="honest errors")
    panel.set(xlabel="(found − true) / standard error", ylabel="Vouched coefficients")
    panel.legend(fontsize=8)
