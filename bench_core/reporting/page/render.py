"""Puts the page together, within a size that can be sent by mail."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from functools import cache

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from bench_core.equations.typesetting import HTML
from bench_core.plotting.fields import ERROR_COLOURS, FIELD_COLOURS
from bench_core.reporting import published, ranking_text, wording
from bench_core.reporting.comparison import Comparison, cause
from bench_core.reporting.page import cells, charts, leaders, overview, provenance
from bench_core.reporting.page.pictures import Gallery, Snapshots
from bench_core.reporting.summary import is_exact, is_vouched_wrong, predicted_error
from bench_core.reporting.tables import INCOMPLETE, MAX_NAME, STALE_MARK, VOUCHED_WRONG
from bench_core.store.record import Record

MAX_CELLS = 160
_WHOLE_GRID = 540
"""A grid of up to so many cells has a run of each in detail, though its pictures are then smaller."""
_CELL_BYTES = 7_500_000
"""For the detailed cells and their pictures together. The overview has limits of its own."""
_PICTURE_BYTES, _TEXT_BYTES = 5_500_000, 8_000
"""The most for all pictures, and about what one cell's text takes."""


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("bench_core.reporting.page"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "error": wording.error_text,
        "share": wording.share_text,
        "figure": wording.figure,
        "noise": wording.noise_text,
        "infinity": lambda text: text.replace("inf", "∞"),
        "line": wording.one_line,
        "name": lambda text: wording.one_line(text, MAX_NAME),
        "typeset": lambda value: Markup(HTML.number(value)),
    }
    environment.tests["known"] = lambda value: value is not None and not math.isnan(value)
    environment.globals |= {"area": charts, "cause": cause, "facts": provenance.facts, "stale_mark": STALE_MARK}
    return environment


def _by_priority(comparison: Comparison, in_grid: Collection[overview.Key]) -> list[tuple[int, int]]:
    """Each record's index and its share of the pictures.

    One seed of every cell in the grid comes first, and gets more. Of the rest, the failed ones lead.
    """
    seen: Counter[overview.Key] = Counter()
    ranked = []
    for index, r in enumerate(comparison.records):
        key = (r.dataset, comparison.label(r), r.noise)
        spare = seen[key] > 0 or key not in in_grid
        ranked.append((spare, spare and r.status == "ok", seen[key], index))
        seen[key] += 1
    return [(index, 1 if spare else 3) for spare, _, _, index in sorted(ranked)]


def _cell(record: Record, anchor: str, label: str, stale: str, snapshots: Snapshots | None) -> str:
    finished, truth = record.status == "ok", record.truth
    rows = cells.coefficients(record)
    template = _environment().get_template("cell.html")
    return template.render(
        r=record,
        anchor=anchor,
        label=label,
        stale=stale,
        outcome="exact" if is_exact(record) else "inexact" if finished else record.status,
        vouched_wrong=is_vouched_wrong(record),
        found=cells.sides(record.coefficients, cells.comparable(truth, record), truth, record.time_order),
        truth=cells.sides(
            truth, cells.comparable(record.coefficients, record) if finished else truth, truth, record.true_time_order
        ),
        rival=record.rival and cells.sides(record.rival, record.rival, truth, record.rival_time_order),
        rows=rows,
        reach=cells.reach(rows),
        error_bar=predicted_error(record),
        snapshots=snapshots,
        curves=charts.learning_curves(record.history),
    )


def render(comparison: Comparison, pictures: Callable[[Record], Mapping[str, np.ndarray] | None]) -> str:
    shown = overview.selection(comparison)
    in_grid = set(zip(shown["dataset"], shown["label"], shown["noise"], strict=True))
    chosen = _by_priority(comparison, in_grid)[: len(in_grid) if MAX_CELLS < len(in_grid) <= _WHOLE_GRID else MAX_CELLS]
    room = min(_PICTURE_BYTES, _CELL_BYTES - _TEXT_BYTES * len(chosen))
    gallery, size, shares = Gallery(), 0, sum(share for _, share in chosen)
    details: dict[int, Markup] = {}
    links: dict[overview.Key, str] = {}
    for index, share in chosen:
        record, anchor = comparison.records[index], f"cell-{index}"
        label = comparison.label(record)
        allowance = (room - gallery.size) * share // shares
        shares -= share
        snapshots = gallery.add(pictures(record), list(record.truth), allowance)
        text = _cell(record, anchor, label, comparison.stale.get(record.key, ""), snapshots)
        size += len(text.encode(errors="replace"))
        if size + gallery.size > _CELL_BYTES:
            break
        details[index] = Markup(text)
        links.setdefault((record.dataset, label, record.noise), anchor)

    top = overview.overview(comparison, shown, links)
    detailed = [comparison.records[index] for index in sorted(details)]
    template = _environment().get_template("page.html")
    return template.render(
        comparison=comparison,
        top=top,
        boards=leaders.boards(comparison, top.styles),
        caveats=ranking_text.caveats(comparison.ranking),
        ranking_legend=ranking_text.legend(comparison.ranking),
        details=[details[index] for index in sorted(details)],
        choices={
            "dataset": list(dict.fromkeys(wording.one_line(r.dataset, MAX_NAME) for r in detailed)),
            "method": list(dict.fromkeys(map(comparison.label, detailed))),
            "noise": [wording.noise_text(noise) for noise in sorted({r.noise for r in detailed})],
        },
        images=gallery.images,
        colours={"field": FIELD_COLOURS, "error": ERROR_COLOURS},
        commands=provenance.commands(comparison.records),
        settings=provenance.settings(comparison, top.styles),
        origin=published.ORIGIN,
        inexact=published.INEXACT,
        unused_notes=(INCOMPLETE, VOUCHED_WRONG),
    )
