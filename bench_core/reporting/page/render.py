"""Puts the page together, within a size that can be sent by mail."""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from functools import cache

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from bench_core.equations.typesetting import HTML
from bench_core.reporting import published, wording
from bench_core.reporting.comparison import Comparison, cause
from bench_core.reporting.page import cells, charts, overview, provenance
from bench_core.reporting.page.pictures import ERROR_COLOURS, FIELD_COLOURS, Gallery
from bench_core.reporting.summary import is_exact, predicted_error
from bench_core.reporting.tables import INCOMPLETE, MAX_NAME
from bench_core.store.record import Record

MAX_CELLS = 160
_CELL_BYTES = 7_500_000
"""For the detailed cells and their pictures together. The overview has limits of its own."""
_PICTURE_BYTES = 5_500_000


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
        "line": wording.one_line,
        "name": lambda text: wording.one_line(text, MAX_NAME),
        "typeset": lambda value: Markup(HTML.number(value)),
    }
    environment.tests["known"] = lambda value: value is not None and not math.isnan(value)
    environment.globals |= {"area": charts, "cause": cause, "facts": provenance.facts}
    return environment


def _by_priority(comparison: Comparison) -> list[Record]:
    """One seed of every cell before a second seed of any. Among the further seeds, the failed ones come first."""
    seen: Counter[overview.Key] = Counter()
    ranked = []
    for index, r in enumerate(comparison.records):
        key = (r.dataset, comparison.label(r), r.noise)
        ranked.append((seen[key] > 0, r.status == "ok", seen[key], index))
        seen[key] += 1
    return [comparison.records[entry[-1]] for entry in sorted(ranked)]


def render(comparison: Comparison, pictures: Callable[[Record], Mapping[str, np.ndarray] | None]) -> str:
    gallery, size = Gallery(), 0
    chosen = _by_priority(comparison)[:MAX_CELLS]
    position = {id(record): index for index, record in enumerate(comparison.records)}
    details: dict[int, Markup] = {}
    links: dict[overview.Key, str] = {}
    for record in chosen:
        index, label = position[id(record)], comparison.label(record)
        allowance = (_PICTURE_BYTES - gallery.size) // (len(chosen) - len(details))
        rows = cells.coefficients(record)
        text = (
            _environment()
            .get_template("cell.html")
            .render(
                r=record,
                anchor=f"cell-{index}",
                label=label,
                outcome=record.status if record.status != "ok" else "exact" if is_exact(record) else "inexact",
                found=cells.sides(record.coefficients, record.truth, record.truth),
                truth=cells.sides(
                    record.truth, record.coefficients if record.status == "ok" else record.truth, record.truth
                ),
                rival=record.rival and cells.sides(record.rival, record.rival, record.truth),
                rows=rows,
                reach=cells.reach(rows),
                limit=predicted_error(record),
                snapshots=gallery.add(pictures(record), list(record.truth), allowance),
                curves=charts.learning_curves(record.history),
            )
        )
        size += len(text.encode(errors="replace"))
        if size + gallery.size > _CELL_BYTES:
            break
        details[index] = Markup(text)
        links.setdefault((record.dataset, label, record.noise), f"cell-{index}")

    top = overview.overview(comparison, links)
    detailed = [comparison.records[index] for index in sorted(details)]
    return (
        _environment()
        .get_template("page.html")
        .render(
            comparison=comparison,
            top=top,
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
            incomplete=INCOMPLETE,
        )
    )
