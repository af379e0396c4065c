"""How much a file may hold, counted after decompression."""

from bench_core.errors import InputError

# Two gigabytes as float64, of which reading and fitting keep a few copies.
MAX_VALUES = 250_000_000
MAX_BYTES = 8 * MAX_VALUES
# Text takes several times its size while it is parsed.
MAX_TEXT_BYTES = 1_000_000_000
# About as many as that much of a workbook's XML holds. Every cell of the used rectangle takes memory, even if empty.
MAX_SHEET_CELLS = 25_000_000


def check_size(count: int, what: str) -> None:
    _check(count, MAX_VALUES, "values", what)


def check_bytes(count: int, what: str) -> None:
    _check(count, MAX_BYTES, "bytes", what)


def check_text(count: int, what: str) -> None:
    _check(count, MAX_TEXT_BYTES, "bytes of text", what)


def check_sheet(count: int, what: str) -> None:
    _check(count, MAX_SHEET_CELLS, "cells", what)


def _check(count: int, limit: int, unit: str, what: str) -> None:
    if count > limit:
        raise InputError(f"{what} would take {count:,} {unit}, over the limit of {limit:,}; crop or thin the data")
