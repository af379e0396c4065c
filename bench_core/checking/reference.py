"""Reading a reference, and choosing the cells of it to recompute."""

from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import Any

from pydantic import ConfigDict, NonNegativeFloat, NonNegativeInt, ValidationError, model_validator

from bench_core.checking.policy import QUICK_SLICE
from bench_core.errors import InputError
from bench_core.paths import shipped
from bench_core.registry.catalogue import find_name, suite_of
from bench_core.reporting.reference import REFERENCE_FILES
from bench_core.reporting.results import read_results, record_fields
from bench_core.store.record import Record


class Row(Record):
    """As much of a record as a results.csv holds."""

    model_config = ConfigDict(allow_inf_nan=False)

    noise: NonNegativeFloat
    seed: NonNegativeInt

    @model_validator(mode="before")
    @classmethod
    def _from_columns(cls, columns: dict[str, Any]) -> dict[str, Any]:
        return record_fields(columns) | {"forecast_error": None}  # It may be infinite, and is not compared.

    def __str__(self) -> str:
        return f"{self.method} on {self.dataset}, {self.noise:g}% noise, seed {self.seed}, {self.budget}"


def read_reference(paths: Iterable[Path]) -> list[Row]:
    rows = []
    for path in paths:
        frame = read_results(path)
        if frame.empty:
            raise InputError(f"{path} holds no cells")
        for number, given in enumerate(frame.to_dict("records"), 1):
            try:
                rows.append(Row.model_validate(given))
            except ValidationError as error:
                first = error.errors()[0]
                cause = ": ".join([*map(str, first["loc"]), first["msg"].removeprefix("Value error, ")])
                raise InputError(f"{path}, row {number}: {cause}") from error
    return rows


def shipped_rows(suites: bool = False) -> list[Row]:
    """The committed reference. Without `suites`, of `wide` and `public` only the cells of the quick slice."""
    rows = read_reference(map(shipped, REFERENCE_FILES))
    return [r for r in rows if suites or not suite_of(r.dataset) or (r.method, r.dataset, r.noise) in QUICK_SLICE]


def narrowed(rows: Sequence[Row], column: str, wanted: Collection[str | float]) -> list[Row]:
    """The rows with one of these values in a column. Each must occur, so that nothing goes unchecked in silence."""

    def text(value: str | float) -> str:
        return value if isinstance(value, str) else f"{value:.12g}"

    held = dict.fromkeys(text(getattr(row, column)) for row in rows)
    for value in map(text, wanted):
        if not find_name(value, held):
            raise InputError(f"no reference cell to check has the {column} {value}; the choices are {', '.join(held)}")
    return [row for row in rows if find_name(text(getattr(row, column)), map(text, wanted))]


def quick_slice(rows: Sequence[Row]) -> list[Row]:
    """The fixed slice as far as `rows` hold it, and the cheapest cells that cover their other methods and datasets."""
    chosen = [
        r for r in rows if (r.method, r.dataset, r.noise) in QUICK_SLICE and (r.seed, r.budget) == (0, "standard")
    ]
    for row in sorted(rows, key=lambda r: (r.status != "ok", r.seconds or 0)):
        if row.method not in {r.method for r in chosen} or row.dataset not in {r.dataset for r in chosen}:
            chosen.append(row)
    return chosen
