"""The overview of the cells: the grid and the charts."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import pandas as pd

from bench_core.reporting.comparison import Comparison
from bench_core.reporting.page.charts import Chart, Point, Trace, error_charts
from bench_core.reporting.published import Published, counterpart, published
from bench_core.reporting.results import method_order
from bench_core.reporting.tables import MAX_NAME
from bench_core.reporting.wording import error_text, figure, noise_text, one_line

MAX_DATASETS, MAX_METHODS, MAX_LEVELS = 48, 16, 12
_MOST_TILES = 8 * MAX_METHODS * MAX_LEVELS

Key = tuple[str, str, float]
"""Dataset, label of the method, noise."""


@dataclass(frozen=True)
class Tile:
    """One method at one noise level, over its seeds."""

    outcome: str
    """exact, partly (in some seeds), inexact, or the status if no seed finished."""
    cell: Any
    """The row of the summary."""
    link: str


@dataclass(frozen=True)
class GridRow:
    label: str
    mark: str
    tiles: dict[float, Tile]
    paper_method: str
    paper: dict[float, Published]


@dataclass(frozen=True)
class Panel:
    dataset: str
    levels: list[float]
    rows: list[GridRow]
    against_noise: Chart
    against_time: Chart


@dataclass(frozen=True)
class Overview:
    styles: dict[str, int]
    """By label, in the order of display."""
    marks: dict[str, str]
    panels: list[Panel]
    cut: bool


def _best(comparison: Comparison) -> list[str]:
    """The labels of the methods for which the page has room."""
    return [comparison.label(standing) for group in comparison.ranking for standing in group.standings][:MAX_METHODS]


def selection(comparison: Comparison) -> pd.DataFrame:
    """The cells for which the grid has room: the best methods, the first datasets, and evenly chosen noise levels."""
    summary = comparison.summary
    best = summary[summary["label"].isin(_best(comparison))]
    kept: list[Any] = []
    for dataset in best["dataset"].unique()[:MAX_DATASETS]:
        own = best[best["dataset"] == dataset]
        levels = sorted(set(own["noise"]))
        chosen = {levels[i * (len(levels) - 1) // (MAX_LEVELS - 1)] for i in range(MAX_LEVELS)}
        tiles = own.index[own["noise"].isin(chosen)].tolist()
        if len(kept) + len(tiles) > _MOST_TILES:
            break
        kept += tiles
    return summary.loc[kept]


def overview(comparison: Comparison, shown: pd.DataFrame, links: Mapping[Key, str]) -> Overview:
    best = _best(comparison)
    ordered = sorted(comparison.labels, key=lambda key: (method_order(key[0]), key[1]))
    labels = dict.fromkeys(label for key in ordered if (label := comparison.labels[key]) in best)
    styles = {label: style for style, label in enumerate(labels)}
    marks = {row.label: row.mark for row in comparison.scores.rows if row.mark}
    statuses = {(r.dataset, comparison.label(r), r.noise): r.status for r in reversed(comparison.records)}
    panels = []
    for dataset in shown["dataset"].unique():
        cells: list[Any] = list(shown[shown["dataset"] == dataset].itertuples(index=False))
        levels, methods = sorted({cell.noise for cell in cells}), {cell.method for cell in cells}
        rows = []
        for (label, method), own in groupby(cells, lambda cell: (cell.label, cell.method)):
            tiles = {}
            for cell in own:
                key = (dataset, label, cell.noise)
                outcome = {0: "inexact", cell.seeds: "exact"}.get(cell.exact, "partly")
                tiles[cell.noise] = Tile(outcome if cell.finished else statuses[key], cell, links.get(key, ""))
            peer = counterpart(method, methods)
            rows.append(GridRow(label, marks.get(label, ""), tiles, peer, published(dataset, peer, levels)))
        name = one_line(dataset, MAX_NAME)
        panels.append(Panel(name, levels, rows, *_charts(name, rows, styles)))
    return Overview(styles, marks, panels, cut=len(shown) < len(comparison.summary))


def _charts(dataset: str, rows: list[GridRow], styles: Mapping[str, int]) -> tuple[Chart, Chart]:
    by_noise, by_time = [], []
    for row in rows:
        noise_points, time_points = [], []
        for noise, tile in row.tiles.items():
            cell, exact = tile.cell, 2 * tile.cell.exact > tile.cell.seeds
            if math.isnan(cell.rel_l2_median):
                continue
            title = f"{row.label}, {noise_text(noise)} noise: {error_text(cell.rel_l2_median)}%"
            stale = bool(cell.stale)
            spread = (100 * cell.rel_l2_min, 100 * cell.rel_l2_max) if cell.finished > 1 else None
            noise_points.append(Point(noise, 100 * cell.rel_l2_median, title, exact, tile.link, spread, stale))
            if not math.isnan(seconds := cell.seconds_median):
                title += f" in {figure(seconds)} s"
                time_points.append(Point(seconds, 100 * cell.rel_l2_median, title, exact, tile.link, stale=stale))
        by_noise.append(Trace(styles[row.label], noise_points))
        by_time.append(Trace(styles[row.label], time_points))
    for row in {row.paper_method: row for row in rows if row.paper}.values():
        points = [
            Point(
                noise, 100 * c.rel_l2, f"{row.paper_method}, published, {noise_text(noise)} noise: {100 * c.rel_l2:g}%"
            )
            for noise, c in row.paper.items()
        ]
        by_noise.insert(0, Trace(styles[row.label], points, published=True))
    return error_charts(dataset, by_noise, by_time)
