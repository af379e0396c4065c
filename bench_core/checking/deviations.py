"""How far each recomputed cell lies from its reference, as numbers. The tolerances are set from these."""

from collections.abc import Sequence

import pandas as pd

from bench_core.checking.comparison import SCORES, equation_shift
from bench_core.checking.reference import Row
from bench_core.reporting.spreadsheet import to_csv
from bench_core.store.record import Record


def deviations_csv(references: Sequence[Row], records: Sequence[Record]) -> str:
    """One row for each cell, with its status and scores before and after."""
    rows = []
    for reference, record in zip(references, records, strict=True):
        row = reference.model_dump(include={"method", "dataset", "noise", "seed", "budget"})
        for name in ("status", *SCORES):
            row |= {f"{name}_was": getattr(reference, name), f"{name}_is": getattr(record, name)}
        if reference.status == record.status == "ok":
            row["same_terms"], row["distance"] = equation_shift(reference, record)
        rows.append(row)
    return to_csv(pd.DataFrame(rows))
