"""How far each recomputed cell lies from its reference, as numbers. The tolerances are set from these."""

from collections.abc import Sequence

import pandas as pd

from bench_core.checking.comparison import SCORES
from bench_core.equations.equation import Equation
from bench_core.equations.parsing import inputs_named
from bench_core.metrics import relative_l2
from bench_core.reporting.spreadsheet import to_csv
from bench_core.store.record import Record


def deviations_csv(references: Sequence[Record], records: Sequence[Record]) -> str:
    """One row for each cell, with its status, scores and equation before and after."""
    rows = []
    for reference, record in zip(references, records, strict=True):
        row = reference.key._asdict()
        for name in ("status", *SCORES):
            row |= {f"{name}_was": getattr(reference, name), f"{name}_is": getattr(record, name)}
        old, new = map(_equation, (reference, record))
        row |= {"same_terms": None, "distance": None, "equation_was": str(old), "equation_is": str(new)}
        if reference.status == record.status == "ok":
            row["same_terms"] = old.flat.keys() == new.flat.keys()
            row["distance"] = relative_l2(new, old) if old.flat else None
        rows.append(row)
    return to_csv(pd.DataFrame(rows))


def _equation(record: Record) -> Equation:
    named = record.coefficients
    inputs = inputs_named(" ".join(term for own in named.values() for term in own), named)
    return Equation.from_dict(named, time_order=record.time_order, inputs=inputs)
