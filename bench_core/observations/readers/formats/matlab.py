"""MATLAB's files of versions 4 to 7. Those of version 7.3 are HDF5."""

import math
import struct
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bench_core.errors import InputError
from bench_core.observations.readers.formats.matlab_cells import (
    Group,
    cell_name,
    element_group,
    from_cells,
    from_elements,
    opaque,
)
from bench_core.observations.readers.formats.matlab_headers import headers
from bench_core.observations.readers.formats.source import Source
from bench_core.observations.readers.limits import check_bytes, check_size
from bench_core.observations.readers.variables import Variable

_LONGEST_NAME = 64
_USOL = (("x", "t"), "PDE-FIND's files, x before t; otherwise give --axes t,x")


def is_version_4(head: bytes) -> bool:
    """Version 4 has no mark. It begins with five integers (type, rows, columns, complex, name length) and a name."""
    for order, machine in (("<", 0), (">", 1000)):
        kind, rows, columns, imaginary, length = struct.unpack_from(order + "5i", head.ljust(20, b"\xff"))
        known = kind - machine in range(53) and kind % 10 < 3 and min(rows, columns) >= 0 and imaginary in (0, 1)
        if known and 1 < length <= _LONGEST_NAME and head[20 : 19 + length].decode("latin1").isidentifier():
            return True
    return False


def read_version_4(source: Source) -> list[Variable]:
    from scipy.io import whosmat

    source.notes.append("Format: MATLAB v4.")
    return [
        Variable(name, shape, "f" if kind == "double" else "O", partial(_load, source.path, name))
        for name, shape, kind in whosmat(source.path, appendmat=False)
    ]


def read(source: Source) -> list[Variable]:
    source.notes.append("Format: MATLAB v5.")
    variables = []
    for header in headers(source.path):
        name = header.name
        if header.kind == "object":
            variables.append(opaque(name, header.class_name, ()))
        elif header.kind in ("struct", "cell"):
            # SciPy loads a struct or a cell array whole, so it is the whole that must be within the limits.
            try:
                check_bytes(header.size, f"the {header.kind} {name}")
                check_size(header.count(), f"the {header.kind} {name}")
            except InputError as error:
                if header.kind == "struct":
                    raise
                variables.append(Variable.unreadable(name, str(error)))
            else:
                variables += _contents(name, _load(source.path, name, ...), ())
        else:
            kind = {"numbers": "f", "logical": "b"}.get(header.kind, "O")
            attrs = {"order": _USOL} if name == "usol" else {}
            variables.append(Variable(name, header.shape, kind, partial(_load, source.path, name), attrs=attrs))
    return variables


def _load(path: Path, name: str, index: Any) -> np.ndarray:
    from scipy.io import loadmat
    from scipy.io.matlab import MatReadWarning

    with warnings.catch_warnings(action="ignore", category=MatReadWarning):  # To SciPy, all objects have one name.
        return loadmat(path, variable_names=[name], appendmat=False)[name][index]


def _contents(name: str, value: Any, group: Group) -> list[Variable]:
    from scipy.io.matlab import MatlabFunction, MatlabOpaque

    if isinstance(value, MatlabOpaque):
        kind = value.item(0)[-2]
        return [opaque(name, kind.decode() if isinstance(kind, bytes) else str(kind), group)]
    if not isinstance(value, np.ndarray) or isinstance(value, MatlabFunction):
        return [Variable.of(name, np.array(None), group)]
    count, items = math.prod(value.shape), enumerate(value.ravel("F") if value.dtype.hasobject else ())
    if parts := value.dtype.names:
        elements = [
            [v for part in parts for v in _contents(part, item[part], element_group(name, i, count, group))]
            for i, item in items
        ]
        return from_elements(name, elements, group)
    if value.dtype == object:
        return from_cells(name, [_contents(cell_name(name, i, count), item, group) for i, item in items], group)
    return [Variable.of(name, value, group)]
