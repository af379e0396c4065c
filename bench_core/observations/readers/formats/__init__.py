"""Tells the formats apart by content, and lists a file's arrays from its headers. Nothing is ever unpickled."""

import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

from bench_core.errors import InputError
from bench_core.observations.readers.formats import (
    compressed,
    folder,
    hdf5,
    images,
    matlab,
    netcdf3,
    npy,
    parquet,
    text,
    workbook,
)
from bench_core.observations.readers.formats.source import FORMATS, Source
from bench_core.observations.readers.limits import check_bytes, check_text
from bench_core.observations.readers.options import Options
from bench_core.observations.readers.variables import Variable, damage_reported

_HEAD = 4096
_HDF5 = b"\x89HDF\r\n\x1a\n"
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_REFUSED = {
    b"CDF\x05": "NetCDF's CDF-5 variant is not read; convert it with nccopy -k nc4",
    b"\x0e\x03\x13\x01": "HDF4 is not read; convert it with h4toh5",
    b'{"': f"JSON is not read; {FORMATS}",
    b"[{": f"JSON is not read; {FORMATS}",
    b"GRIB": "GRIB is not read; convert it to NetCDF",
    b"ARROW1": "Arrow's Feather format is not read; save the table as Parquet",
    b"# Created by Octave": "Octave's text format is not read; save the file with save -v7",
    b"Octave-1-": "Octave's binary format is not read; save the file with save -v7",
    b"version https://git-lfs": "this is a Git LFS pointer, not the data; fetch them with git lfs pull",
    **{bytes([0x80, version]): f"a pickle can run code, so it is never loaded; {FORMATS}" for version in range(2, 6)},
}
_BINARY_SUFFIXES = (".npz", ".npy", ".mat", ".h5", ".hdf5", ".nc", ".parquet", ".xlsx", ".tif", ".tiff")
_BEGINS_WITH_NUMBERS = re.compile(rb"\s*[-+]?\d[\d.]*(?:[eE][-+]?\d+)?\s")

Reader = Callable[[Source], list[Variable]]


@contextmanager
def open_file(path: Path, options: Options, notes: list[str]) -> Iterator[list[Variable]]:
    """The arrays of a file or of a folder of frames, which can be loaded until the block ends."""
    with ExitStack() as stack:
        yield _variables(Source(path, options, notes, stack))


def _variables(source: Source) -> list[Variable]:
    try:
        if source.path.is_dir():
            return folder.read(source, _variables)
        head = _head(source.path)
    except OSError as error:
        raise InputError(f"cannot open the file: {error.strerror}") from error
    with damage_reported():
        if method := compressed.method_of(head):
            source = replace(source, path=compressed.unpack(source, method, _limit))
        elif head.startswith(_ZIP) and _zip_reader(source.path) is None:
            source = replace(source, path=compressed.extract(source, _limit))
            if source.path.is_dir():
                return folder.read(source, _variables)
        return _reader(source)(source)


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_HEAD)


def _limit(head: bytes) -> Callable[[int, str], None]:
    """The check on the unpacked size of a file that begins so."""
    return check_bytes if _marked(head) or head.startswith(_ZIP) else check_text


def _marked(head: bytes) -> Reader | None:
    if head.startswith(b"MATLAB 7.3") or any(head.startswith(_HDF5, offset) for offset in (0, 512, 1024, 2048)):
        return hdf5.read
    if head.startswith(b"MATLAB 5.0") or head[124:128] in (b"\0\x01IM", b"\x01\0MI"):
        return matlab.read
    starts: dict[bytes | tuple[bytes, ...], Reader] = {
        b"\x93NUMPY": npy.read_npy,
        (b"CDF\x01", b"CDF\x02"): netcdf3.read,
        b"PAR1\x15": parquet.read,
        (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"): images.read_tiff,
        b"\xd0\xcf\x11\xe0": workbook.read,
    }
    found = next((reader for start, reader in starts.items() if head.startswith(start)), None)
    return found or (matlab.read_version_4 if matlab.is_version_4(head) else None)


def _zip_reader(path: Path) -> Reader | None:
    """The reader of a format that is a zip archive; None for an archive of other files."""
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
    if {"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & set(names):
        return workbook.read
    if any(name.endswith("data.pkl") for name in names):
        raise InputError(f"a PyTorch file is a pickle, which can run code, so it is never loaded; {FORMATS}")
    frames = path.suffix.lower() == ".zip" and folder.are_frames(names)
    return npy.read_npz if any(name.endswith(".npy") for name in names) and not frames else None


def _reader(source: Source) -> Reader:
    head, suffix = _head(source.path), source.path.suffix.lower()
    if not head:
        raise InputError("the file is empty")
    if reader := _zip_reader(source.path) if head.startswith(_ZIP) else _marked(head):
        return reader
    for start, cause in _REFUSED.items():
        if head.startswith(start):
            raise InputError(cause)
    if head.startswith(_ZIP) or compressed.method_of(head) or head.startswith(b"ustar", 257):
        raise InputError("this is a tar archive, or one archive inside another; unpack it first")
    if images.PICTURES.match(head):
        if source.frame:
            return images.read_picture
        raise InputError(f"unknown kind of file: a picture is read only in a folder of numbered frames; {FORMATS}")
    if suffix in _BINARY_SUFFIXES and not _BEGINS_WITH_NUMBERS.match(head):  # MATLAB's `save -ascii` writes text.
        raise InputError(f"the file does not begin as a {suffix} file does: it is damaged, or else {FORMATS}")
    return text.read
