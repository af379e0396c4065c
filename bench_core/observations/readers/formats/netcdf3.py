"""Classic NetCDF. NetCDF-4 is HDF5."""

import warnings
from functools import partial
from typing import Any

import numpy as np

from bench_core.observations.readers.conventions import ATTRIBUTES
from bench_core.observations.readers.formats.source import Source
from bench_core.observations.readers.variables import STEPS, Variable, from_memory


def read(source: Source) -> list[Variable]:
    from scipy.io import netcdf_file

    source.notes.append("Format: NetCDF-3.")
    # The file is mapped, so that only the header is read. SciPy warns on closing it, though `load` makes copies.
    stack = source.stack
    stack.enter_context(warnings.catch_warnings())
    warnings.filterwarnings("ignore", "Cannot close a netcdf_file")
    file = stack.enter_context(netcdf_file(stack.enter_context(source.path.open("rb")), mmap=True))

    def load(name: str, index: Any) -> np.ndarray:
        values = file.variables[name].data[index]
        return np.array(values, values.dtype.newbyteorder("="))

    variables = from_memory({key: getattr(file, key) for key in STEPS if hasattr(file, key)})
    for name, item in file.variables.items():
        attrs = {"netcdf": True} | {key: getattr(item, key) for key in ATTRIBUTES if hasattr(item, key)}
        variables.append(
            Variable(name, item.shape, item.data.dtype.kind, partial(load, name), (), item.dimensions, attrs)
        )
    return variables
