"""Loads an HDF5 dataset, minding how it is stored: parts that were never written, and compression filters."""

import importlib.util
import math
from pathlib import Path
from typing import Any

import numpy as np

from bench_core.errors import InputError
from bench_core.observations.readers.conventions import stands_apart
from bench_core.observations.readers.limits import check_bytes

# The registered numbers of the filters that the package hdf5plugin provides.
_PLUGINS = {
    307: "BZip2",
    32001: "Blosc",
    32004: "LZ4",
    32008: "Bitshuffle",
    32013: "ZFP",
    32015: "Zstandard",
    32017: "SZ",
    32018: "FCIDECOMP",
    32024: "SZ3",
    32026: "Blosc2",
    32028: "SPERR",
}
# A fill value nearer to the data than this share of their range may be a true background.
_FILL_DISTANCE = 0.1


def stored_values(item: Any, path: str, remarks: list[str], part: str | None, index: Any) -> np.ndarray:
    """The values at `index`, or those of one column of a table, masked where nothing was written."""
    if item.chunks:
        check_bytes(math.prod(item.chunks) * item.dtype.itemsize, f"one chunk of {path}")
    _check_sources(item, path)
    lacking = _lacking_filter(item)
    try:
        values = (item if part is None else item.fields(part))[index]
    except OSError as error:  # An optional filter may have been skipped in writing, so its lack alone is no error.
        if lacking:
            raise InputError(f"{path} is compressed with {lacking}") from error
        raise
    if np.asarray(values).dtype.kind not in "iufc":
        return values
    unwritten = _unwritten(item, index)
    declared = {"_FillValue", "missing_value"} & set(item.attrs)
    if part is None and not declared and item.dtype.kind != "c" and (fill := item.fillvalue) != 0:
        filled = values == fill
        if filled.any() and item.dtype.itemsize > 1 and stands_apart(fill, values, _FILL_DISTANCE):
            unwritten = unwritten | filled
    if not unwritten.any():
        return values
    unwritten = np.broadcast_to(unwritten, np.shape(values))
    remarks.append(f"Gaps: {unwritten.sum():,} values of {path} were never written.")
    return np.ma.array(values, mask=unwritten)


def _unwritten(item: Any, index: Any) -> np.ndarray:
    """Where the file has no storage. HDF5 answers there with the fill value, which is zero by default."""
    if item.is_virtual or item.external or not item.size:
        return np.array(False)
    if item.chunks is None:
        return np.array(item.id.get_storage_size() == 0)
    counts = [math.ceil(n / width) for n, width in zip(item.shape, item.chunks, strict=True)]
    if item.id.get_num_chunks() >= math.prod(counts):
        return np.array(False)
    # Only the chunks that the index reaches are mapped, so one run of a huge sparse array costs no more than that run.
    reached = [np.atleast_1d(np.arange(n)[i]) // w for n, i, w in zip(item.shape, index, item.chunks, strict=True)]
    first = np.array([chunks[0] for chunks in reached])
    absent = np.ones([chunks[-1] - chunks[0] + 1 for chunks in reached], bool)

    def mark(chunk: Any) -> None:
        at = np.array(chunk.chunk_offset) // item.chunks - first
        if ((at >= 0) & (at < absent.shape)).all():
            absent[tuple(at)] = False

    item.id.chunk_iter(mark)
    spread = absent[np.ix_(*(chunks - chunks[0] for chunks in reached))]
    return spread[tuple(slice(None) if isinstance(i, slice) else 0 for i in index)]


def _check_sources(item: Any, path: str) -> None:
    """A virtual dataset whose source file is gone would read as zeros."""
    for source in item.virtual_sources() if item.is_virtual else ():
        name, home = Path(source.file_name), Path(item.file.filename).parent
        if "%" not in source.file_name and not any(place.exists() for place in (name, home / name, home / name.name)):
            raise InputError(f"{path} takes its values from the file {name}, which cannot be found")


def _lacking_filter(item: Any) -> str | None:
    """Registers the filters that the dataset needs, or names the one that is lacking."""
    from h5py import h5z

    properties = item.id.get_create_plist()
    for code, _, _, stored_name in map(properties.get_filter, range(properties.get_nfilters())):
        if not h5z.filter_avail(code) and importlib.util.find_spec("hdf5plugin"):
            importlib.import_module("hdf5plugin")
        if not h5z.filter_avail(code):
            name = _PLUGINS.get(code) or stored_name.decode(errors="replace").partition(";")[0] or "unnamed"
            remedy = "pip install hdf5plugin provides it"
            if code not in _PLUGINS:
                remedy = "put its plugin on HDF5_PLUGIN_PATH, or save the file with gzip compression"
            return f"the {name} filter ({code}), which is not installed; {remedy}"
    return None
