"""The geometry of the page's charts, which the templates draw as SVG. That is quicker and smaller than images."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from bench_core.reporting.wording import one_line

LEFT, TOP, RIGHT, BOTTOM = 48, 10, 346, 222
"""The plotting area, in a picture of 360 by 264."""
_MAX_CURVES = 6
_MAX_CURVE_POINTS = 120
_LARGEST = 1e100
_LETTER, _LINE, _MARKER = 6.4, 13, 12
"""The room for a letter, the height of a name and the room for a marker, in the picture's units."""
_MAX_LETTERS = 24


@dataclass(frozen=True)
class Axis:
    """Maps values to positions between `start` and `end`. Values beyond the range lie on its edge."""

    title: str
    low: float
    high: float
    start: float
    end: float
    ticks: dict[float, str]
    logarithmic: bool = False

    def __call__(self, value: float) -> float:
        value = min(max(value, self.low), self.high)
        x, low, high = (math.log10(v) if self.logarithmic else v for v in (value, self.low, self.high))
        return round(self.start + (x - low) / (high - low) * (self.end - self.start), 1)


def log_axis(title: str, values: Iterable[float], start: float, end: float) -> Axis:
    """Whole decades around the positive values."""
    exponents = [math.log10(min(max(value, 1 / _LARGEST), _LARGEST)) for value in values if value > 0] or [0]
    low = math.floor(min(exponents))
    high = max(math.ceil(max(exponents)), low + 1)
    powers = range(low, high + 1, math.ceil((high - low) / 7))
    ticks = {10.0**n: f"{10.0**n:g}" if -4 < n < 5 else f"1e{n}" for n in powers}
    return Axis(title, 10.0**low, 10.0**high, start, end, ticks, logarithmic=True)


def linear_axis(title: str, values: Iterable[float], start: float, end: float) -> Axis:
    """Round ticks over the values, with a little room at either end."""
    bounded = [min(max(value, -_LARGEST), _LARGEST) for value in values] or [0]
    low, high = min(bounded), max(bounded)
    if high - low <= 1e-9 * max(abs(high), 1 / _LARGEST):
        room = abs(high) or 1
        return Axis(title, low - room, high + room, start, end, {low: f"{low:.4g}"})
    decade = 10.0 ** math.floor(math.log10((high - low) / 6))
    step = next(decade * n for n in (1, 2, 5, 10, 20) if decade * n * 6 >= high - low)
    ticks = {n * step: f"{n * step:.6g}" for n in range(math.ceil(low / step), math.floor(high / step) + 1)}
    return Axis(title, low - (high - low) / 25, high + (high - low) / 25, start, end, ticks)


@dataclass(frozen=True)
class Point:
    x: float
    y: float
    title: str = ""
    exact: bool = False
    link: str = ""
    spread: tuple[float, float] | None = None
    stale: bool = False


@dataclass(frozen=True)
class Trace:
    style: int
    """Chooses the colour and the marker."""
    points: list[Point]
    published: bool = False
    name: str = ""


@dataclass(frozen=True)
class Chart:
    title: str
    x: Axis
    y: Axis
    traces: list[Trace]
    joined: bool = True
    margin: list[Trace] = field(default_factory=list)
    """Drawn beside the plotting area, at their height alone."""

    def path(self, trace: Trace) -> str:
        return " ".join(f"{self.x(point.x):g},{self.y(point.y):g}" for point in trace.points)

    def names(self) -> list[tuple[str, float, float]]:
        """Each trace's name, with the middle of its baseline, beside its first point where it covers nothing.

        A name that finds no room is left out. Its marker still stands in the table.
        """
        centres = [(self.x(trace.points[0].x), self.y(trace.points[0].y)) for trace in self.traces]
        taken: list[tuple[float, float, float]] = [(x, y, _MARKER) for x, y in centres]
        placed = []
        for trace, (x, y) in zip(self.traces, centres, strict=True):
            name = one_line(trace.name, _MAX_LETTERS)
            width = _LETTER * len(name)
            aside = (width + _MARKER) / 2 + 3
            for dx, dy in [(dx, dy) for dy in (0, -_LINE, _LINE) for dx in (aside, -aside, 0)]:
                inside = x + dx - width / 2 >= LEFT and x + dx + width / 2 <= RIGHT + _MARKER and 0 < y + dy <= BOTTOM
                if inside and all(
                    abs(x + dx - a) >= (width + w) / 2 or abs(y + dy - b) >= _LINE - 1 for a, b, w in taken
                ):
                    taken.append((x + dx, y + dy, width))
                    placed.append((name, round(x + dx, 1), round(y + dy + 4, 1)))
                    break
        return placed


def accuracy_chart(methods: list[Trace]) -> Chart:
    """The share of exact cells against time, with one point for each method."""
    share = linear_axis("Exact cells, %", (0, 100), BOTTOM, TOP)
    time = log_axis("Mean time for a cell, s", (trace.points[0].x for trace in methods), LEFT, RIGHT)
    return Chart("Accuracy against time", time, share, methods, joined=False)


def error_charts(title: str, by_noise: list[Trace], by_time: list[Trace]) -> tuple[Chart, Chart]:
    """Error against noise and against run time, on the same scale. The paper gives no times."""
    heights = [y for trace in by_noise for point in trace.points for y in (point.y, *(point.spread or ()))]
    error = log_axis("Relative ℓ2 error, %", heights, BOTTOM, TOP)
    noise = linear_axis("Noise, %", (point.x for trace in by_noise for point in trace.points), LEFT, RIGHT)
    paper = [trace for trace in by_noise if trace.published]
    seconds = [point.x for trace in by_time for point in trace.points]
    time = log_axis("Run time, s", seconds, LEFT, RIGHT - 62 * bool(paper))
    return Chart(title, noise, error, by_noise), Chart(title, time, error, by_time, joined=False, margin=paper)


def learning_curves(history: Mapping[str, Sequence[float]]) -> Chart | None:
    """The finite losses, thinned out, on a log scale unless one is negative."""
    traces: list[Trace] = []
    for name, curve in list(history.items())[:_MAX_CURVES]:
        finite = np.flatnonzero(np.isfinite(np.asarray(curve, float)))
        if finite.size:
            kept = finite[np.linspace(0, finite.size - 1, min(finite.size, _MAX_CURVE_POINTS)).round().astype(int)]
            points = [Point(i + 1, curve[i]) for i in kept.tolist()]
            traces.append(Trace(len(traces), points, name=one_line(name, 40)))
    if not traces:
        return None
    points = [point for trace in traces for point in trace.points]
    losses = [point.y for point in points]
    loss = (log_axis if min(losses) >= 0 < max(losses) else linear_axis)("Loss", losses, BOTTOM, TOP)
    steps = linear_axis("Recorded iteration", [0, *(point.x for point in points)], LEFT, RIGHT)
    return Chart("Learning curve", steps, loss, traces)
