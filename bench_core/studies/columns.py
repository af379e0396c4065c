"""The columns that several studies' tables share, ours and the published ones."""

import tomllib
from pathlib import Path
from typing import Any

from bench_core.reporting.comparison import cause
from bench_core.reporting.published import published
from bench_core.store import Record

Row = dict[str, Any]

PAPER: dict[str, Any] = tomllib.loads(Path(__file__).with_name("published.toml").read_text("utf-8"))
METRICS = {"rel_l2": "Error, %", "precision": "Precision, %", "recall": "Recall, %"}
FIELD_ERROR = "Reconstruction error, %"
CAUSE = "No result because"


def percent(fraction: float | None) -> float | None:
    return None if fraction is None else float(f"{100 * fraction:.12g}")


def as_published(column: str) -> str:
    return f"Published {column[0].lower()}{column[1:]}"


def failure(record: Record) -> Row:
    return {} if record.status == "ok" else {CAUSE: cause(record)}


def scores(record: Record) -> Row:
    return {column: percent(getattr(record, name)) for name, column in METRICS.items()} | failure(record)


def paper_scores(dataset: str, noise: float) -> dict[str, float]:
    """The published metrics of the paper's own method, as fractions. Empty where it has none."""
    cell = published(dataset, "percnn", [noise]).get(noise)
    return {name: getattr(cell, name) for name in METRICS} if cell else {}


def published_scores(fractions: dict[str, float]) -> Row:
    return {as_published(column): percent(fractions.get(name)) for name, column in METRICS.items()}


def terms_of(*systems: dict[str, dict[str, float]]) -> list[tuple[str, str]]:
    """Every (field, term) of the systems, field by field, in the order of first appearance."""
    fields = dict.fromkeys(field for system in systems for field in system)
    return list(dict.fromkeys((f, term) for f in fields for system in systems for term in system.get(f, {})))
