"""The rows of results.csv, and the order in which everything is shown."""

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from pathlib import Path

import pandas as pd

from bench_core.equations.equation import equation_lines
from bench_core.equations.terms import Term
from bench_core.errors import InputError
from bench_core.reporting.published import TRUE_TERMS
from bench_core.reporting.wording import one_line
from bench_core.store.record import Key, Record

METHODS = ("percnn", "percnn-plus", "fcnn-sr", "pdenet-sr", "pdefind", "weak-sindy")
SCORES = ("rel_l2", "precision", "recall", "field_error", "seconds", "peak_mb")
COLUMNS = ("method", "dataset", "noise", "seed", "budget", "status", *SCORES, "equation", "message")
"""Those that every results.csv has."""
_MAX_REASON = 200


def method_order(name: str) -> tuple[int, str]:
    return METHODS.index(name) if name in METHODS else len(METHODS), name


def dataset_order(name: str) -> tuple[int, str]:
    return list(TRUE_TERMS).index(name) if name in TRUE_TERMS else len(TRUE_TERMS), name


def in_order(records: Iterable[Record]) -> list[Record]:
    return sorted(records, key=lambda r: (dataset_order(r.dataset), method_order(r.method), r.budget, r.noise, r.seed))


@lru_cache(maxsize=4096)
def parsed_term(name: str, fields: tuple[str, ...]) -> Term | None:
    """None for a name that is no term of these fields. A report then shows it as text."""
    try:
        return Term.parse(name, fields)
    except InputError:
        return None


def stale_reasons(records: Iterable[Record], stale: Mapping[Key, str] | None) -> dict[Key, str]:
    """Why each of these records is stale, if it is. No reason is empty."""
    keys = (r.key for r in records if stale and r.key in stale)
    return {key: one_line((stale or {})[key], _MAX_REASON) or "no reason was given" for key in keys}


def results_frame(records: Sequence[Record], stale: Mapping[Key, str] | None = None) -> pd.DataFrame:
    """One row per record: the fixed columns, then the plugins' metrics."""
    records = in_order(records)
    columns = {name: [getattr(r, name) for r in records] for name in COLUMNS if name != "equation"}
    columns["equation"] = ["; ".join(equation_lines(r.coefficients, r.time_order)) for r in records]
    frame = pd.DataFrame(columns, columns=list(COLUMNS)).astype(dict.fromkeys(SCORES, float))
    reasons = stale_reasons(records, stale)
    frame["stale"] = [reasons.get(r.key, "") for r in records]
    for name in sorted({name for r in records for name in r.metrics}):
        column = name
        while column in frame:
            column = f"metric_{column}"
        frame[column] = pd.Series([r.metrics.get(name) for r in records], dtype=float)
    return frame


def read_results(path: Path) -> pd.DataFrame:
    """A results.csv as `results_frame` gave it. A method may be called `null` or `1`, so nothing is guessed."""
    types = {"method": str, "dataset": str, "noise": float, "seed": int, **dict.fromkeys(SCORES, float)}
    try:
        frame = pd.read_csv(path, dtype=types, keep_default_na=False, na_values={name: [""] for name in SCORES})
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path} as a results.csv: {' '.join(str(error).split())}") from error
    if missing := [name for name in COLUMNS if name not in frame]:
        raise InputError(f"{path} is not a results.csv: it lacks the columns {', '.join(missing)}")
    return frame
