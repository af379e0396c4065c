"""The rows of results.csv, and the order in which everything is shown."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import pandas as pd

from bench_core.equations.equation import Equation, equation_lines
from bench_core.equations.parsing import inputs_named
from bench_core.equations.terms import Term
from bench_core.errors import InputError
from bench_core.metrics import worst_term
from bench_core.registry.catalogue import BUILT_IN_METHODS
from bench_core.reporting.published import TRUE_TERMS
from bench_core.reporting.wording import one_line
from bench_core.store.record import Coefficients, Key, Record

SCORES = ("rel_l2", "precision", "recall", "field_error", "seconds", "peak_mb")
COLUMNS = ("method", "dataset", "noise", "seed", "budget", "status", *SCORES, "equation", "message")
"""Those that every results.csv has."""
_FURTHER_SCORES = ("worst_term", "forecast_error")
FURTHER_COLUMNS = (*_FURTHER_SCORES, "vouched", "stale")
"""Those that follow. A file of release 1 lacks them, and there a plugin's metric may bear one of these names."""
_VERDICTS = {True: "true", False: "false", None: ""}
_MAX_REASON = 200


def method_order(name: str) -> tuple[int, str]:
    return BUILT_IN_METHODS.index(name) if name in BUILT_IN_METHODS else len(BUILT_IN_METHODS), name


def dataset_order(name: str) -> tuple[int, str]:
    return list(TRUE_TERMS).index(name) if name in TRUE_TERMS else len(TRUE_TERMS), name


def in_order(records: Iterable[Record]) -> list[Record]:
    return sorted(records, key=lambda r: (dataset_order(r.dataset), method_order(r.method), r.budget, r.noise, r.seed))


@lru_cache(maxsize=4096)
def parsed_term(name: str, fields: tuple[str, ...]) -> Term | None:
    """None for a name that is no term of these fields. A report then shows it as text."""
    try:
        return Term.parse(name, fields, inputs=inputs_named(name, fields))
    except InputError:
        return None


def with_worst_term(record: Record) -> Record:
    """A result that was stored without its worst term gets it from its coefficients."""
    if record.status != "ok" or record.worst_term is not None:
        return record
    fields = tuple(record.truth | record.coefficients)

    def equation(named: Coefficients, time_order: dict[str, int]) -> Equation:
        terms = {f: {t: c for name, c in own.items() if (t := parsed_term(name, fields))} for f, own in named.items()}
        return Equation(terms, time_order)

    try:
        found, truth = equation(record.coefficients, record.time_order), equation(record.truth, record.true_time_order)
    except InputError:
        return record
    if not 0 < len(truth.flat) == sum(map(len, record.truth.values())):
        return record
    return record.model_copy(update={"worst_term": worst_term(found, truth)})


def stale_reasons(records: Iterable[Record], stale: Mapping[Key, str] | None) -> dict[Key, str]:
    """Why each of these records is stale, if it is. No reason is empty."""
    keys = (r.key for r in records if stale and r.key in stale)
    return {key: one_line((stale or {})[key], _MAX_REASON) or "no reason was given" for key in keys}


def results_frame(records: Sequence[Record], stale: Mapping[Key, str] | None = None) -> pd.DataFrame:
    """One row per record: the fixed columns, then the plugins' metrics."""
    records = in_order(map(with_worst_term, records))
    columns = {name: [getattr(r, name) for r in records] for name in COLUMNS if name != "equation"}
    columns["equation"] = ["; ".join(equation_lines(r.coefficients, r.time_order)) for r in records]
    frame = pd.DataFrame(columns, columns=list(COLUMNS)).astype(dict.fromkeys(SCORES, float))
    for name in _FURTHER_SCORES:
        frame[name] = pd.Series([getattr(r, name) for r in records], dtype=float)
    frame["vouched"] = [_VERDICTS[r.vouched] for r in records]
    reasons = stale_reasons(records, stale)
    frame["stale"] = [reasons.get(r.key, "") for r in records]
    for name in sorted({name for r in records for name in r.metrics}):
        frame[_free_name(name, frame)] = pd.Series([r.metrics.get(name) for r in records], dtype=float)
    return frame


def _free_name(metric: str, frame: pd.DataFrame) -> str:
    while metric in frame or metric in FURTHER_COLUMNS:
        metric = f"metric_{metric}"
    return metric


def record_fields(row: Mapping[Any, Any]) -> dict[str, Any]:
    """The fields of a record that a row of `read_results` holds."""
    known = (*COLUMNS, *_FURTHER_SCORES)
    given = {name: value for name, value in row.items() if name in known and value == value}  # NaN is empty.
    text = str(given.pop("equation", ""))
    equation = Equation.from_text(text, inputs=inputs_named(text))
    return given | {
        "coefficients": equation.to_dict(),
        "time_order": equation.time_order,
        "message": str(given.get("message", "")),
        "vouched": {text: verdict for verdict, text in _VERDICTS.items()}.get(row.get("vouched", "")),
    }


def read_results(path: Path) -> pd.DataFrame:
    """A results.csv as `results_frame` gave it. A method may be called `null` or `1`, so nothing is guessed."""
    types = {"method": str, "dataset": str, "noise": float, "seed": int, "vouched": str, "stale": str}
    scores = dict.fromkeys([*SCORES, *_FURTHER_SCORES], float)
    try:
        frame = pd.read_csv(
            path, dtype={**types, **scores}, keep_default_na=False, na_values={name: [""] for name in scores}
        )
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path} as a results.csv: {' '.join(str(error).split())}") from error
    if missing := [name for name in COLUMNS if name not in frame]:
        raise InputError(f"{path} is not a results.csv: it lacks the columns {', '.join(missing)}")
    if tuple(name for name in frame if name in FURTHER_COLUMNS) != FURTHER_COLUMNS:  # Metrics come sorted by name.
        frame = frame.rename(columns={name: _free_name(name, frame) for name in FURTHER_COLUMNS})
        for place, name in enumerate(FURTHER_COLUMNS, len(COLUMNS)):
            frame.insert(place, name, math.nan if name in scores else "")
    return frame
