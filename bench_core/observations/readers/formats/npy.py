"""NumPy's two formats: one array (NPY), and a zip archive of named ones (NPZ)."""

import math
import zipfile
from collections.abc import Callable
from functools import partial
from typing import IO, Any

import numpy as np

from bench_core.observations.readers.formats.source import Source
from bench_core.observations.readers.limits import check_bytes
from bench_core.observations.readers.variables import Variable


def read_npy(source: Source) -> list[Variable]:
    source.notes.append("Format: NPY.")
    return _variables("u", lambda: source.path.open("rb"))


def read_npz(source: Source) -> list[Variable]:
    source.notes.append("Format: NPZ.")
    archive = source.stack.enter_context(zipfile.ZipFile(source.path))
    members = [member for member in archive.namelist() if member.endswith(".npy")]
    return [variable for member in members for variable in _variables(member[:-4], partial(archive.open, member))]


def _variables(name: str, opened: Callable[[], IO[bytes]]) -> list[Variable]:
    """The array, or the named parts of a structured one."""
    formats = np.lib.format
    with opened() as file:
        old = formats.read_magic(file) == (1, 0)
        shape, _, dtype = (formats.read_array_header_1_0 if old else formats.read_array_header_2_0)(file)

    def load(part: str | None, index: Any) -> np.ndarray:
        check_bytes(math.prod(shape) * dtype.itemsize, name)
        with opened() as file:
            values = formats.read_array(file, allow_pickle=False)
        return (values if part is None else values[part])[index]

    if dtype.hasobject:
        fault = f"{name} holds pickled objects, which are never loaded; save plain numeric arrays"
        return [Variable(name, shape, "O", partial(load, None), attrs={"fault": fault})]
    if dtype.names:
        return [
            Variable(part, shape + dtype[part].shape, dtype[part].base.kind, partial(load, part), (name,))
            for part in dtype.names
        ]
    return [Variable(name, shape, dtype.kind, partial(load, None))]
