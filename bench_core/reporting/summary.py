"""Statistics over the seeds of each method, dataset and noise level."""

import math
from collections.abc import Mapping, Sequence

import pandas as pd

from bench_core.store.record import Key, Record

Z_95 = 1.96
_MEDIANS = ("precision", "recall", "field_error", "seconds")
_MEASURED = ("rel_l2", *_MEDIANS, "worst_term", "forecast_error", "vouched")


def is_exact(record: Record) -> bool:
    """Whether the method found every true term and no other."""
    return record.status == "ok" and record.precision == record.recall == 1


def is_identified(record: Record) -> bool:
    """MDBench's rule: every coefficient is within 5%. A false term's true coefficient is zero, so there is none."""
    return is_exact(record) and record.worst_term is not None and record.worst_term <= 0.05


def is_vouched_wrong(record: Record) -> bool:
    """Whether an answer that is not exact was given as one to rely on."""
    return record.status == "ok" and bool(record.vouched) and not is_exact(record)


def predicted_error(record: Record) -> float | None:
    """The relative l2 error that the standard errors predict: the method's own error bar. None on clean data."""
    size = math.hypot(*(value for own in record.truth.values() for value in own.values()))
    errors = [error for own in (record.std_errors or {}).values() for error in own.values()]
    return math.hypot(*errors) / size if errors and size and record.noise else None


def intervals(record: Record) -> tuple[int, int]:
    """How many true terms lie in their 95% interval, and of how many. A term that was not found lies in none."""
    if record.std_errors is None:
        return 0, 0
    held = [
        term in record.coefficients.get(field, {})
        and abs(record.coefficients[field][term] - true) <= Z_95 * record.std_errors.get(field, {}).get(term, math.nan)
        for field, own in record.truth.items()
        for term, true in own.items()
    ]
    return sum(held), len(held)


def summarise(records: Sequence[Record], stale: Mapping[Key, str] | None = None) -> pd.DataFrame:
    """The rows of summary.csv, in the order of `records`.

    Medians and ranges are over the seeds that finished. A seed that did not finish counts as not exact.
    """
    keys = ["method", "dataset", "noise", "budget"]
    numbers = ["finished", "exact", *_MEASURED, "vouched_wrong", "predicted", "held", "terms"]
    rows = [
        (r.method, r.dataset, r.noise, r.budget, r.status == "ok", is_exact(r))
        + (
            (*(getattr(r, name) for name in _MEASURED), is_vouched_wrong(r), predicted_error(r), *intervals(r))
            if r.status == "ok"
            else (None,) * (len(numbers) - 2)
        )
        for r in records
    ]
    cells = pd.DataFrame(rows, columns=keys + numbers).astype(dict.fromkeys(numbers, float)).groupby(keys, sort=False)
    total, median = cells.sum(), cells.median()
    verdicts = cells["vouched"].count()
    columns = {
        "seeds": cells.size(),
        "finished": total["finished"].astype(int),
        "exact": total["exact"].astype(int),
        "exact_share": total["exact"] / cells.size(),
        "rel_l2_median": median["rel_l2"],
        "rel_l2_min": cells["rel_l2"].min(),
        "rel_l2_max": cells["rel_l2"].max(),
        "rel_l2_predicted": median["predicted"],
        "intervals": total["terms"].astype(int),
        "coverage": total["held"] / total["terms"],
        **{f"{name}_median": median[name] for name in _MEDIANS},
        "worst_term_median": median["worst_term"],
        "worst_term_min": cells["worst_term"].min(),
        "worst_term_max": cells["worst_term"].max(),
        "forecast_error_median": median["forecast_error"],
        "verdicts": verdicts,
        "vouched": total["vouched"].where(verdicts > 0),
        "vouched_wrong": total["vouched_wrong"].where(verdicts > 0),
    }
    summary = pd.DataFrame(columns).reset_index()
    reasons: dict[tuple[object, ...], dict[str, None]] = {}
    for key, reason in (stale or {}).items():
        reasons.setdefault((key.method, key.dataset, key.noise, key.budget), {})[reason] = None
    summary["stale"] = ["; ".join(reasons.get(cell, ())) for cell in summary[keys].itertuples(index=False, name=None)]
    return summary
