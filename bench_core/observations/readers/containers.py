"""Lists the arrays of a file from its headers. Nothing is ever unpickled."""

import struct
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bench_core.errors import InputError
from bench_core.observations.readers.options import Options
from bench_core.observations.readers.text import read_table
from bench_core.observations.readers.variables import MAX_BYTES, Variable, damage_reported, from_memory

_FORMATS = "the formats are NPZ, MATLAB, HDF5, NetCDF, CSV and TSV"
_HDF5 = b"\x89HDF\r\n\x1a\n"
_REFUSED = {
    b"\x93NUMPY": "a lone .npy array has no coordinates; save it with numpy.savez(FILE, t=t, x=x, u=u)",
    b"\x1f\x8b": "the file is compressed with gzip; unpack it first",
    b"CDF\x05": "NetCDF's CDF-5 variant is not read; convert it with nccopy -k nc4",
    b"\xd0\xcf\x11\xe0": "this is a spreadsheet or an office document; export the table as CSV",
    b"version https://git-lfs": "this is a Git LFS pointer, not the data; fetch them with git lfs pull",
    **{
        bytes([0x80, protocol]): f"a pickle can run code, so it is never loaded; {_FORMATS}" for protocol in range(2, 6)
    },
}
_MATLAB_NUMBERS = ("double", "single", "int", "uint")
_ATTRIBUTES = ("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned", "units", "axis")


@contextmanager
def open_file(path: Path, options: Options, notes: list[str]) -> Iterator[list[Variable]]:
    """The file's arrays, which can be loaded until the block ends."""
    try:
        with path.open("rb") as file:
            head = file.read(4096)
    except OSError as error:
        raise InputError(f"cannot open the file: {error.strerror}") from error
    if not head:
        raise InputError("the file is empty")
    for start, cause in _REFUSED.items():
        if head.startswith(start):
            raise InputError(cause)
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        kind, reader = "NPZ", _npz
    elif head.startswith(b"MATLAB 7.3"):
        kind, reader = "MATLAB v7.3", _hdf5
    elif any(head.startswith(_HDF5, offset) for offset in (0, 512, 1024, 2048)):
        kind, reader = "NetCDF-4" if path.suffix.lower().startswith(".nc") else "HDF5", _hdf5
    elif head.startswith(b"MATLAB 5.0") or head[124:128] in (b"\0\x01IM", b"\x01\0MI"):
        kind, reader = "MATLAB v5", _matlab
    elif head.startswith((b"CDF\x01", b"CDF\x02")):
        kind, reader = "NetCDF-3", _netcdf3
    elif path.suffix.lower() in (".npz", ".mat", ".h5", ".hdf5", ".nc"):
        raise InputError(f"the file does not begin as a {path.suffix} file does: it is damaged, or else {_FORMATS}")
    else:
        yield read_table(path, options, notes)
        return
    notes.append(f"Format: {kind}.")
    with ExitStack() as stack:
        with damage_reported():
            variables = reader(path, stack)
        yield variables


def _npz(path: Path, stack: ExitStack) -> list[Variable]:
    archive = stack.enter_context(zipfile.ZipFile(path))

    def load(member: str, index: Any) -> np.ndarray:
        if archive.getinfo(member).file_size > MAX_BYTES:
            raise InputError(f"{member} is over the limit of {MAX_BYTES:,} bytes; crop or thin the data")
        with archive.open(member) as file:
            return np.lib.format.read_array(file, allow_pickle=False)[index]

    variables = []
    for member in archive.namelist():
        if member.endswith(".npy"):
            with archive.open(member) as file:
                old = np.lib.format.read_magic(file) == (1, 0)
                shape, _, dtype = (np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0)(
                    file
                )
            attrs = {"pickled": dtype.hasobject}
            variables.append(Variable(member[:-4], shape, dtype.kind, partial(load, member), attrs=attrs))
    if not variables:
        raise InputError("this zip archive holds no numpy arrays; unpack it, or export a spreadsheet as CSV")
    return variables


def _matlab(path: Path, stack: ExitStack) -> list[Variable]:
    from scipy.io import loadmat, whosmat

    def load(name: str, index: Any) -> np.ndarray:
        return loadmat(path, variable_names=[name], appendmat=False)[name][index]

    variables = []
    for (name, shape, kind), size in zip(whosmat(path, appendmat=False), _matlab_sizes(path), strict=True):
        if kind == "struct":
            if size > MAX_BYTES:
                raise InputError(f"the struct {name} is over the limit of {MAX_BYTES:,} bytes; crop or thin the data")
            variables += from_memory({name: _struct(load(name, ...))})
        else:
            variables.append(
                Variable(name, shape, "f" if kind.startswith(_MATLAB_NUMBERS) else "O", partial(load, name))
            )
    return variables


def _matlab_sizes(path: Path) -> list[int]:
    """The unpacked bytes of each variable, from its tag. SciPy can tell the size of a struct only by loading it."""
    sizes, end = [], path.stat().st_size
    with path.open("rb") as file:
        tag = struct.Struct("<II" if file.read(128)[126:] == b"IM" else ">II")
        while (start := file.tell()) < end:
            kind, size = tag.unpack(file.read(8))
            if start + 8 + size > end:
                raise InputError(f"the file is truncated: it ends {start + 8 + size - end:,} bytes early")
            compressed = kind == 15
            sizes.append(tag.unpack(zlib.decompressobj().decompress(file.read(4096), 8))[1] if compressed else size)
            file.seek(start + 8 + size)
    return sizes


def _struct(value: Any) -> Any:
    """Nested mappings from a struct. The elements of a struct array are numbered from 1, as in MATLAB."""
    if not isinstance(value, np.ndarray) or not value.dtype.names:
        return value
    elements = [{name: _struct(element[name]) for name in value.dtype.names} for element in value.ravel()]
    return elements[0] if len(elements) == 1 else dict(enumerate(elements, 1))


def _hdf5(path: Path, stack: ExitStack) -> list[Variable]:
    """Plain HDF5, and the two formats built on it: NetCDF-4 and MATLAB v7.3."""
    import h5py

    file = stack.enter_context(h5py.File(path, "r"))
    variables = []

    def visit(name: str, item: Any) -> None:
        if name.startswith("#"):  # MATLAB's own bookkeeping
            return
        if isinstance(item, h5py.Group):
            steps = {key: item.attrs[key] for key in ("dt", "dx", "dy") if key in item.attrs}
            variables.extend(from_memory(steps, tuple(filter(None, name.split("/")))))
        elif isinstance(item, h5py.Dataset) and item.shape is not None and not _is_bare_dimension(item):
            variables.extend(_dataset(name, item))

    visit("", file)
    file.visititems(visit)
    return variables


def _is_bare_dimension(item: Any) -> bool:
    """NetCDF stores zeros for a dimension that has no coordinate."""
    return "not a netCDF variable" in str(item.attrs.get("NAME"))


def _dataset(path: str, item: Any) -> list[Variable]:
    *groups, name = path.split("/")
    parts = item.dtype.names
    if parts and parts != ("real", "imag"):  # A table with named columns.
        return [
            Variable(part, item.shape, item.dtype[part].kind, item.fields(part).__getitem__, (*groups, name))
            for part in parts
        ]
    matlab_class = np.asarray(item.attrs.get("MATLAB_class", "")).astype(str).item()
    kind = "c" if parts else item.dtype.kind
    if "MATLAB_empty" in item.attrs or (matlab_class and not matlab_class.startswith(_MATLAB_NUMBERS)):
        kind = "O"

    def load(index: Any) -> np.ndarray:
        # MATLAB stores the axes in reverse. They are shown here as MATLAB shows them.
        values = np.transpose(item[index[::-1]]) if matlab_class else item[index]
        return values["real"] + 1j * values["imag"] if parts else values

    dims = tuple(dim[0].name.rpartition("/")[2] if len(dim) else dim.label for dim in item.dims)
    attrs = {key: item.attrs[key] for key in _ATTRIBUTES if key in item.attrs}
    shape = item.shape[::-1] if matlab_class else item.shape
    return [Variable(name, shape, kind, load, tuple(groups), (name,) if item.is_scale else dims, attrs)]


def _netcdf3(path: Path, stack: ExitStack) -> list[Variable]:
    from scipy.io import netcdf_file

    # The file is mapped, so that only the header is read. SciPy warns on closing it, though `load` makes copies.
    stack.enter_context(warnings.catch_warnings())
    warnings.filterwarnings("ignore", "Cannot close a netcdf_file")
    file = stack.enter_context(netcdf_file(stack.enter_context(path.open("rb")), mmap=True))

    def load(name: str, index: Any) -> np.ndarray:
        return np.array(file.variables[name].data[index])

    variables = from_memory({key: getattr(file, key) for key in ("dt", "dx", "dy") if hasattr(file, key)})
    for name, item in file.variables.items():
        attrs = {key: getattr(item, key) for key in _ATTRIBUTES if hasattr(item, key)}
        variables.append(
            Variable(name, item.shape, item.data.dtype.kind, partial(load, name), (), item.dimensions, attrs)
        )
    return variables
