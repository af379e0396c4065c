"""The committed reference as records, so that a folder of one's own can be ranked beside it."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from bench_core.errors import InputError
from bench_core.paths import shipped
from bench_core.registry.catalogue import Registry
from bench_core.reporting.results import read_results, record_fields
from bench_core.store.record import Record

REFERENCE_FILES = tuple(f"reports/reference/{folder}results.csv" for folder in ("", "further/", "wide/", "public/"))
NOTE = "From the committed reference. Its times come from a different machine."


def records_in(paths: Iterable[Path]) -> list[Record]:
    """As much of each record as these results.csv files hold."""
    return [Record(**record_fields(row)) for path in paths for row in read_results(path).to_dict("records")]


def beside(own: Sequence[Record], registry: Registry) -> list[Record]:
    """The reference's results on the cells that `own` holds, for the methods that it lacks there.

    Its other cells stay out, so that all methods are ranked on the same ones.
    """
    cells = {(r.dataset, r.noise, r.budget) for r in own}
    taken = {(r.method, r.dataset, r.noise, r.budget) for r in own}

    @cache
    def truth(dataset: str, seed: int) -> dict[str, Any]:
        equation = registry.dataset(dataset).at_seed(seed).truth
        return {"truth": equation.to_dict(), "true_time_order": equation.time_order}

    def labelled(record: Record) -> Record:
        notes = [NOTE]
        with suppress(InputError):  # The method need not be installed.
            notes += filter(None, [registry.method(record.method).notes.get(record.budget)])
        labels = {"note": " ".join(notes), "hardware": {"cpu": "that of the reference"}}
        return record.model_copy(update=truth(record.dataset, record.seed) | labels)

    return [
        labelled(r)
        for r in records_in(map(shipped, REFERENCE_FILES))
        if (r.dataset, r.noise, r.budget) in cells and (r.method, r.dataset, r.noise, r.budget) not in taken
    ]
