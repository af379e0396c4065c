"""What the studies' figures share."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from bench_core.plotting.fields import ColourScale, colour_bar, draw
from bench_core.reporting.wording import error_text, one_line
from bench_core.store import Record
from bench_core.studies.columns import METRICS, Row, as_published

BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#777777"
STYLES: dict[str, Row] = {
    "percnn": {"color": BLUE, "marker": "o"},
    "percnn-plus": {"color": ORANGE, "marker": "s", "markersize": 4},
    "published": {"color": "black", "marker": "D", "markerfacecolor": "none", "markersize": 8, "linestyle": "none"},
}
_FIELD_LEVELS, _ERROR_LEVELS = 24, 11
"""Few colours keep the file small."""
_ERROR_SHARE = 0.05
ERROR_SCALE = (
    f"The pictures show the last frame. The colours of an error end at ±{_ERROR_SHARE:.0%} of the true field's range. "
    "The reconstruction error is the relative l2 error over all fields, sensors and frames."
)


def panels(rows: int, columns: int, width: float = 3.3, height: float = 2.6) -> tuple[Figure, np.ndarray]:
    figure = Figure((width * columns, height * rows + 0.4), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False)
    for panel in axes.flat:
        panel.spines[["top", "right"]].set_visible(False)
        panel.margins(y=0.1)
    return figure, axes


def legend(figure: Figure) -> None:
    """One legend below all panels, with each label once."""
    entries = {
        label: line for panel in figure.axes for line, label in zip(*panel.get_legend_handles_labels(), strict=True)
    }
    if entries:
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=len(entries), frameon=False)


def say(panel: Axes, text: str) -> None:
    panel.text(0.5, 0.5, text, color=GREY, ha="center", va="center", transform=panel.transAxes)


def logarithmic(panel: Axes) -> None:
    """A logarithmic upward axis with plain numbers, if anything on it is positive."""
    values = np.concatenate([[], *(np.asarray(line.get_ydata(), float) for line in panel.lines)])
    if len(values := values[values > 0]):
        panel.set_yscale("log")
        if (span := values.max() / values.min()) > 4:
            panel.yaxis.set_major_locator(LogLocator(subs=(1,) if span > 100 else (1, 2, 5)))
            panel.yaxis.set_minor_formatter(NullFormatter())
        else:
            panel.yaxis.set_minor_formatter(StrMethodFormatter("{x:g}"))
        panel.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))


def score_curves(rows: Sequence[Row], across: str) -> Figure:
    """The three metrics of each system against the column `across`, whose values are spaced evenly."""
    systems, steps = (list(dict.fromkeys(row[key] for row in rows)) for key in ("System", across))
    figure, axes = panels(len(METRICS), len(systems), height=2.0)
    for system, stack in zip(systems, axes.T, strict=True):
        for column, panel in zip(METRICS.values(), stack, strict=True):
            for label, style in STYLES.items():
                method, key = ("percnn", as_published(column)) if label == "published" else (label, column)
                own = [row for row in rows if (row["System"], row["Method"]) == (system, method)]
                if not np.isnan(values := np.array([row.get(key) for row in own], float)).all():
                    panel.plot([steps.index(row[across]) for row in own], values, label=label, **style)
            panel.set_xticks(range(len(steps)), [f"{step:g}" for step in steps])
            panel.set(xlim=(-0.4, len(steps) - 0.6), ylabel=column if system == systems[0] else "")
            if panel is not stack[0]:
                panel.set_ylim(-6, 108)
        logarithmic(stack[0])
        stack[0].set_title(system)
        stack[-1].set_xlabel(across)
    legend(figure)
    return figure


def field_pictures(
    axes: np.ndarray, title: str, field: int, results: Sequence[tuple[Record, Mapping[str, np.ndarray]]]
) -> None:
    """In two rows of panels: measurement, truth and each reconstruction, and below each reconstruction its error."""
    for panel in axes.flat:
        panel.set(xticks=[], yticks=[], frame_on=False)
    axes[0, 0].set_ylabel(title)
    shared = next((pictures for _, pictures in results if pictures), None)
    if shared is None:
        return say(axes[0, 0], "no pictures")
    truth = shared["truth"][-1, field].astype(float)
    values = ColourScale.of_field(truth, _FIELD_LEVELS)
    errors = ColourScale.of_error(np.array([_ERROR_SHARE * np.ptp(truth)]), _ERROR_LEVELS)
    for column, kind in enumerate(("measurement", "truth")):
        draw(axes[0, column], shared[kind][-1, field].astype(float), values)
        axes[0, column].set_title(kind, size=9)
    for (record, pictures), (above, below) in zip(results, axes.T[2:], strict=True):
        above.set_title(one_line(record.method, 18), size=9, parse_math=False)
        if "reconstruction" not in pictures or record.field_error is None:
            say(above, "no picture" if record.status == "ok" else record.status)
            continue
        estimate = pictures["reconstruction"][-1, field].astype(float)
        draw(above, estimate, values)
        draw(below, estimate - truth, errors)
        below.set_title(f"error {error_text(record.field_error)}%", size=9)
    for panel, scale, name in zip(axes[1], (values, errors), ("field", "error"), strict=False):
        bar = colour_bar(scale, panel, (0.2, 0.1, 0.1, 0.8))
        bar.ax.tick_params(labelsize=8)
        bar.ax.set_title(name, size=9)
