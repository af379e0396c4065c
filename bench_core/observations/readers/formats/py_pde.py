"""The HDF5 files of py-pde's `FileStorage`: `times`, `data`, and the grid as JSON in an attribute."""

import json
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from bench_core.errors import InputError
from bench_core.observations.readers.conventions import as_text
from bench_core.observations.readers.formats.hdf5_storage import stored_values
from bench_core.observations.readers.limits import check_size
from bench_core.observations.readers.variables import Variable

_RANKS = {"ScalarField": 0, "VectorField": 1, "Tensor2Field": 2}


def is_storage(file: Any) -> bool:
    return "field_attributes" in file.attrs and "data" in file and "times" in file


def read(file: Any, notes: list[str]) -> list[Variable]:
    """`data` has the axes (t, component, space). A vector or tensor field gives one array for each component."""
    notes.append("Format: HDF5, as py-pde stores it. Its points are the centres of the cells.")
    stored = _decoded(file.attrs["field_attributes"])
    fields = _decoded(stored["fields"]) if "fields" in stored else [stored]
    grid = _decoded(fields[0]["grid"])
    axes = "xyz"[: len(grid["shape"])]
    data, remarks = file["data"], list[str]()
    # With `max_length`, room is set aside for frames that may never come.
    frames = min(len(data), len(file["times"]), int(_decoded(file.attrs.get("data_length", len(data)))))
    check_size(frames + sum(grid["shape"]), "the coordinates")

    variables = [Variable("t", (frames,), "f", file["times"][:frames].__getitem__, dims=("t",))]
    for axis, (low, high), count in zip(axes, _bounds(grid, notes), grid["shape"], strict=True):
        centres = low + (high - low) * (np.arange(count) + 0.5) / count
        variables.append(Variable(axis, (count,), "f", centres.__getitem__, dims=(axis,)))

    def load(component: tuple[int, ...], index: Any) -> np.ndarray:
        return stored_values(data, "data", remarks, None, (slice(frames), *component, *index[1:]))[index[0]]

    components = list(np.ndindex(data.shape[1 : data.ndim - len(axes)]))
    names = _names(fields, axes)
    if len(names) != len(components):  # On a symmetric grid, a vector has more components than there are axes.
        names = [f"u{index}" for index in range(len(components))]
    # Its walls lie half a step outside the outermost points, which no condition but `data` describes.
    attrs = {"boundary": "periodic" if np.all(grid.get("periodic", False)) else "data"}
    shape = (frames, *grid["shape"])
    return variables + [
        Variable(name, shape, data.dtype.kind, partial(load, component), (), ("t", *axes), attrs, remarks)
        for name, component in zip(names, components, strict=True)
    ]


def _decoded(value: Any) -> Any:
    """py-pde encodes as JSON at every level of nesting."""
    return json.loads(as_text(value))


def _names(fields: list[dict[str, Any]], axes: str) -> list[str]:
    names = []
    for index, field in enumerate(fields):
        label = _decoded(field.get("label", "null")) or ("uvw"[index] if index < 3 else f"u{index}")
        rank = _RANKS.get(_decoded(field["class"]), 0)
        names += [label + "".join(str(1 + i) for i in part) for part in product(range(len(axes)), repeat=rank)]
    return names


def _bounds(grid: dict[str, Any], notes: list[str]) -> list[Any]:
    if "bounds" in grid:
        return grid["bounds"]
    if grid["class"] == "UnitGrid":
        return [(0, count) for count in grid["shape"]]
    if "radius" not in grid:
        raise InputError(f"py-pde's {grid['class']} is not read; interpolate the fields to a CartesianGrid")
    notes.append(f"The grid is a {grid['class']}: x is the radius, so its Laplacian has a term in u_x/x.")
    radial = grid["radius"] if isinstance(grid["radius"], list) else (0, grid["radius"])
    return [radial, *([grid["bounds_z"]] if "bounds_z" in grid else [])]
