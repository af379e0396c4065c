"""Compressed files and zip archives, unpacked into a temporary folder once their true size is known to be allowed."""

import bz2
import gzip
import lzma
import re
import shutil
import tempfile
import zipfile
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import Any

from bench_core.errors import InputError
from bench_core.observations.readers.formats.source import Source

_BLOCK = 1 << 20
_MARKS = {"gzip": rb"\x1f\x8b", "bzip2": rb"BZh\d1AY", "xz": rb"\xfd7zXZ\x00", "zstd": rb"\x28\xb5\x2f\xfd"}

Limit = Callable[[bytes], Callable[[int, str], None]]
"""Gives the check on the size of a file from its first bytes."""


def method_of(head: bytes) -> str | None:
    return next((method for method, mark in _MARKS.items() if re.match(mark, head)), None)


def unpack(source: Source, method: str, limit: Limit) -> Path:
    """The size is counted in a first pass, which keeps nothing, since these formats do not state it reliably."""
    with _opened(source.path, method) as file:
        block = file.read(_BLOCK)
        check, size = limit(block), 0
        while block:
            size += len(block)
            check(size, "the first part alone of the unpacked file")
            block = file.read(_BLOCK)
    name = re.sub(r"(?i)(?<=.)\.(?:gz|gzip|bz2|xz|zst)$", "", source.path.name)
    with _opened(source.path, method) as file:
        target = _copied(file, _scratch(source) / name)
    source.notes.append(f"Unpacked with {method}.")
    return target


def extract(source: Source, limit: Limit) -> Path:
    """The one file in a zip archive, or a folder with its files."""
    with zipfile.ZipFile(source.path) as archive:
        members = [
            (name, member)
            for member in archive.infolist()
            if not member.is_dir() and not (name := PurePosixPath(member.filename).name).startswith(".") and name
        ]
        if not members:
            raise InputError("this zip archive holds no files")
        if len(dict(members)) < len(members) or "[Content_Types].xml" in dict(members):
            raise InputError("this zip archive holds several folders, or is a document; unpack it and choose a file")
        if any(member.flag_bits & 1 for _, member in members):
            raise InputError("this zip archive is encrypted; unpack it first")
        with archive.open(max(members, key=lambda entry: entry[1].file_size)[1]) as file:
            limit(file.read(_BLOCK))(sum(member.file_size for _, member in members), "the unpacked archive")
        scratch = _scratch(source)
        for name, member in members:
            with archive.open(member) as file:
                _copied(file, scratch / name)
    source.notes.append("Unpacked from a zip archive.")
    return scratch if len(members) > 1 else scratch / members[0][0]


def _opened(path: Path, method: str) -> Any:
    if method == "zstd":
        import pyarrow

        return pyarrow.input_stream(str(path), compression="zstd")
    return {"gzip": gzip.GzipFile, "bzip2": bz2.BZ2File, "xz": lzma.LZMAFile}[method](path)


def _scratch(source: Source) -> Path:
    try:
        return Path(source.stack.enter_context(tempfile.TemporaryDirectory()))
    except OSError as error:
        raise InputError(f"there is no temporary folder to unpack the file in ({error}); set TMPDIR") from error


def _copied(file: Any, target: Path) -> Path:
    try:
        with target.open("wb") as copy:
            shutil.copyfileobj(file, copy, _BLOCK)
    except OSError as error:
        if error.errno is None:  # The decompressor's, not the disk's.
            raise
        raise InputError(f"cannot unpack the file in {target.parent.parent}: {error.strerror}; set TMPDIR") from error
    return target
