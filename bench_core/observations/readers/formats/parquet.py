"""Parquet tables, with the index and the labels that pandas keeps in their metadata."""

from dataclasses import replace
from typing import Any

import numpy as np

from bench_core.errors import InputError
from bench_core.observations.readers.formats.source import Source
from bench_core.observations.readers.limits import check_bytes, check_size
from bench_core.observations.readers.tables.cells import parse_cells
from bench_core.observations.readers.tables.wide import unfolded
from bench_core.observations.readers.variables import Variable


def read(source: Source) -> list[Variable]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    source.notes.append("Format: Parquet.")
    file = source.stack.enter_context(pq.ParquetFile(source.path))
    groups = [file.metadata.row_group(index) for index in range(file.num_row_groups)]
    chunks = [group.column(index) for group in groups for index in range(group.num_columns)]
    check_size(sum(chunk.num_values for chunk in chunks), "the table")
    check_bytes(sum(chunk.total_uncompressed_size for chunk in chunks), "the unpacked table")
    # As a dictionary, a long text that every row repeats is held once.
    texts = [field.name for field in file.schema_arrow if _is_text(field.type)]
    try:
        with pq.ParquetFile(source.path, read_dictionary=texts) as again:
            table = again.read(use_threads=False)
    except pa.ArrowNotImplementedError as error:
        raise InputError(f"the installed pyarrow cannot read this table ({error}); upgrade pyarrow") from error

    stored = table.schema.pandas_metadata or {}
    columns = [_column(name, values, source) for name, values in zip(table.column_names, table.columns, strict=True)]
    for index in stored.get("index_columns", ()):
        if isinstance(index, dict) and index.get("name"):  # An evenly spaced index is stored as its ends.
            rows = np.arange(index["start"], index["stop"], index["step"])
            columns += [Variable.of(str(index["name"]), rows)] if len(rows) == len(table) else []
    indices = [index["name"] if isinstance(index, dict) else index for index in stored.get("index_columns", ())]
    named = [("" if name.startswith("__index_level_") else name) for name in indices if name]
    lines = np.arange(1, len(table) + 1)
    columns = [replace(column, attrs={**column.attrs, "lines": lines}) for column in columns]
    columns.sort(key=lambda column: column.name not in named)
    across = next((str(level["name"]) for level in reversed(stored.get("column_indexes", ())) if level["name"]), "")
    return unfolded(columns, across, source.options, source.notes)


def _is_text(kind: Any) -> bool:
    import pyarrow as pa

    return pa.types.is_string(kind) or pa.types.is_large_string(kind) or pa.types.is_binary(kind)


def _column(name: str, column: Any, source: Source) -> Variable:
    import pandas as pd
    import pyarrow as pa

    name, kind = "" if name.startswith("__index_level_") else name, column.type
    if pa.types.is_dictionary(kind):
        column = column.combine_chunks()
        codes = column.indices.fill_null(len(column.dictionary)).to_numpy()
        entries = pa.concat_arrays([column.dictionary, pa.nulls(1, kind.value_type)])
        if pa.types.is_string(kind.value_type) or pa.types.is_large_string(kind.value_type):
            distinct = parse_cells(pd.DataFrame({0: entries.to_pandas()}), [name], source.options, source.notes)[0]
        else:
            distinct = _column(name, pa.chunked_array([entries]), source)
        fault = distinct.attrs.get("fault") and distinct.attrs["fault"].partition(": ")[2]
        return Variable.of(
            name, distinct.load()[codes] if distinct.size > 1 else np.full(len(codes), np.nan), fault=fault
        )
    if pa.types.is_decimal(kind):
        column = column.cast(pa.string()).cast(pa.float64())
    elif pa.types.is_boolean(kind) and column.null_count:
        column = column.cast(pa.float64())
    elif pa.types.is_time(kind):
        column = column.cast(pa.time64("ns")).cast(pa.int64()).cast(pa.duration("ns"))
    elif pa.types.is_nested(kind) or pa.types.is_fixed_size_binary(kind):
        return Variable.unreadable(name, f"the column {name} holds lists or records; give one number in each cell")
    return Variable.of(name, column.to_numpy())
