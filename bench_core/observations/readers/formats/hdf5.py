"""HDF5, and the formats built on it: NetCDF-4, MATLAB v7.3 and py-pde's storage."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bench_core.errors import InputError
from bench_core.observations.readers.conventions import ATTRIBUTES, as_text
from bench_core.observations.readers.formats import py_pde
from bench_core.observations.readers.formats.hdf5_storage import stored_values
from bench_core.observations.readers.formats.matlab_cells import (
    Group,
    cell_name,
    element_group,
    from_cells,
    from_elements,
    opaque,
)
from bench_core.observations.readers.formats.source import Source
from bench_core.observations.readers.variables import STEPS, Variable, from_memory

# Links between groups can multiply the paths through a small file without bound.
_MAX_ENTRIES = 1_000_000
_MAX_VISITS = 1000
_MATLAB_NUMBERS = ("double", "single", "int", "uint")
_COMPLEX = (("real", "imag"), ("r", "i"), ("re", "im"))


def read(source: Source) -> list[Variable]:
    import h5py

    try:
        file = source.stack.enter_context(_opened(h5py, source))
    except OSError as error:
        if "already open for write" in str(error):
            raise InputError("the file is marked as still being written; if it is not, run h5clear -s on it") from error
        raise
    with source.path.open("rb") as raw:
        matlab = raw.read(10) == b"MATLAB 7.3"
    netcdf = "_NCProperties" in file.attrs or source.path.suffix.lower().startswith(".nc")
    if py_pde.is_storage(file):
        return py_pde.read(file, source.notes)
    source.notes.append(f"Format: {'MATLAB v7.3' if matlab else 'NetCDF-4' if netcdf else 'HDF5'}.")
    return _Walk(netcdf).members(file, (), (file,))


def _opened(h5py: Any, source: Source) -> Any:
    try:
        return h5py.File(source.path, "r")
    except BlockingIOError:  # Its program still has it open.
        return h5py.File(source.path, "r", locking=False)


class _Walk:
    """Follows every link, hard, soft or external, so that an array is found under each of its names."""

    def __init__(self, netcdf: bool) -> None:
        self.netcdf, self.entries = netcdf, 0
        self.visits: dict[Any, int] = {}

    def members(self, item: Any, group: Group, above: tuple[Any, ...]) -> list[Variable]:
        import h5py

        variables = from_memory({key: item.attrs[key] for key in STEPS if key in item.attrs}, group)
        for name in sorted(name for name in item if not name.startswith("#")):  # `#` marks MATLAB's bookkeeping.
            link = item.get(name, getlink=True)
            try:
                member = item[name]
            except (KeyError, OSError, RuntimeError):
                if isinstance(link, h5py.HardLink):
                    raise
                target = ":".join(filter(None, (getattr(link, "filename", ""), link.path)))
                fault = f"{'/'.join((*group, name))} is a link to {target}, which cannot be found"
                variables.append(Variable.unreadable(name, fault, group))
                continue
            found = self.entry(name, member, group, above)
            if not isinstance(link, h5py.HardLink):
                found = [replace(variable, attrs={**variable.attrs, "link": True}) for variable in found]
            variables += found
        variables += self.scales(item, variables, group)
        if order := _pdebench_order(item):
            variables = [replace(v, attrs={**v.attrs, "order": order}) if v.name == "data" else v for v in variables]
        return variables

    def entry(self, name: str, item: Any, group: Group, above: tuple[Any, ...]) -> list[Variable]:
        import h5py

        self.entries += 1
        if self.entries > _MAX_ENTRIES:
            raise InputError(f"the file has over {_MAX_ENTRIES:,} entries; copy the run that you want to a new file")
        if item in above:
            return []
        matlab_class = as_text(item.attrs.get("MATLAB_class", ""))
        if "MATLAB_object_decode" in item.attrs:
            return [opaque(name, matlab_class, group)]
        if "MATLAB_sparse" in item.attrs:
            return [Variable.of(name, np.array(None), group)]
        if isinstance(item, h5py.Group):
            if any(isinstance(item.get(key, getlink=True), h5py.SoftLink) or _is_group(item, key) for key in item):
                self.visits[item.id] = self.visits.get(item.id, 0) + 1
                if self.visits[item.id] > _MAX_VISITS:
                    return []
            if matlab_class == "struct" and len(item) and all(map(_is_element_list, item.values())):
                return self.elements(name, item, group, (*above, item))
            return self.members(item, (*group, name), (*above, item))
        if not isinstance(item, h5py.Dataset) or item.shape is None or _is_bare_dimension(item):
            return []
        if matlab_class == "cell" and "MATLAB_empty" not in item.attrs and item.size <= _MAX_ENTRIES:
            cells = [
                self.entry(cell_name(name, index, item.size), item.file[reference], group, (*above, item))
                for index, reference in enumerate(item[()].ravel())
            ]
            return from_cells(name, cells, group)
        return self.dataset(name, item, group, matlab_class)

    def elements(self, name: str, item: Any, group: Group, above: tuple[Any, ...]) -> list[Variable]:
        """MATLAB stores a struct array as one list of references for each member."""
        references = {part: item[part][()].ravel() for part in item}
        count = min(map(len, references.values()))
        elements = [
            [
                variable
                for part, each in references.items()
                for variable in self.entry(part, item.file[each[i]], element_group(name, i, count, group), above)
            ]
            for i in range(count)
        ]
        return from_elements(name, elements, group)

    def dataset(self, name: str, item: Any, group: Group, matlab_class: str) -> list[Variable]:
        parts, remarks = item.dtype.names, list[str]()
        stored = partial(stored_values, item, "/".join((*group, name)), remarks)
        if parts and parts not in _COMPLEX:  # A table with named columns.
            return [
                Variable(
                    part, item.shape, item.dtype[part].kind, partial(stored, part), (*group, name), (), {}, remarks
                )
                for part in parts
            ]
        kind = "c" if parts else "b" if matlab_class == "logical" else item.dtype.kind
        if "MATLAB_empty" in item.attrs or (
            matlab_class and not matlab_class.startswith((*_MATLAB_NUMBERS, "logical"))
        ):
            kind = "O"

        # In NetCDF, an array that lags behind a growing dimension is as long as it, and unwritten at the end.
        dimensions = _dimensions(item)
        shape = item.shape[::-1] if matlab_class else item.shape
        if self.netcdf and dimensions and kind in "iuf":
            sized = zip(shape, item.maxshape, dimensions, strict=True)
            shape = tuple(max(n, len(scale)) if scale and most is None else n for n, most, (scale, _) in sized)

        def load(index: Any) -> np.ndarray:
            if self.netcdf and shape != item.shape:
                return _padded(stored, item.shape, shape, index)
            # MATLAB stores the axes in reverse. They are shown here as MATLAB shows them.
            values = np.transpose(stored(None, index[::-1])) if matlab_class else stored(None, index)
            return values[parts[0]] + 1j * values[parts[1]] if parts else values

        dims = tuple(scale.name.rpartition("/")[2] if scale else label for scale, label in dimensions)
        attrs = {key: item.attrs[key] for key in ATTRIBUTES if key in item.attrs}
        attrs |= {"netcdf": self.netcdf, "identity": item.id}
        return [Variable(name, shape, kind, load, group, (name,) if item.is_scale else dims, attrs, remarks)]

    def scales(self, item: Any, variables: list[Variable], group: Group) -> list[Variable]:
        """The dimension scales that this group's arrays have in unrelated groups, as if they were linked here."""
        own = [variable for variable in variables if variable.group == group]
        found: dict[str, Variable] = {}
        for variable in own:
            if len(variable.lengths) > 1 and any(variable.dims) and variable.name in item:
                for scale, _ in _dimensions(item[variable.name]):
                    home, _, name = (scale.name if scale else "").rpartition("/")
                    if home and not f"/{'/'.join(group)}/".startswith(f"{home}/") and not _is_bare_dimension(scale):
                        found[name] = self.dataset(name, scale, group, "")[0]
        return [scale for name, scale in found.items() if all(variable.name != name for variable in own)]


def _padded(stored: Any, written: tuple[int, ...], shape: tuple[int, ...], index: Any) -> np.ndarray:
    """The values at `index` of an array of `shape`, masked beyond its `written` corner."""
    kept = [axis for axis, entry in enumerate(index) if isinstance(entry, slice)]
    if any(not isinstance(entry, slice) and entry >= n for entry, n in zip(index, written, strict=True)):
        return np.full([shape[axis] for axis in kept], np.nan)
    values = stored(None, index)
    padded = np.ma.array(np.zeros([shape[axis] for axis in kept], values.dtype), mask=True)
    padded[tuple(map(slice, values.shape))] = values
    return padded


def _dimensions(item: Any) -> list[tuple[Any, str]]:
    """Each axis's scale, if it has one that can be found, and its label."""
    try:
        return [(dim[0] if len(dim) else None, dim.label) for dim in item.dims]
    except (RuntimeError, KeyError):  # A copy from another file keeps references that lead nowhere.
        return []


def _is_group(item: Any, key: str) -> bool:
    import h5py

    return isinstance(item.get(key), h5py.Group)


def _is_element_list(item: Any) -> bool:
    return getattr(item, "dtype", None) == np.dtype(object) and "MATLAB_class" not in item.attrs


def _is_bare_dimension(item: Any) -> bool:
    """NetCDF stores zeros for a dimension that has no coordinate."""
    return "not a netCDF variable" in str(item.attrs.get("NAME"))


def _pdebench_order(run: Any) -> tuple[tuple[str, ...], str] | None:
    """PDEBench's 2D diffusion-reaction generator stores y before x, unlike its others and unlike what its loader says.

    See `generate_sample` in its `sim_diff_react.py`. The generator leaves its settings with each run.
    """
    config = as_text(run.attrs.get("config", ""))
    if "diff-react" in config or ("Du:" in config and "y_bottom:" in config):
        return ("t", "y", "x", "field"), "PDEBench's diffusion-reaction generator"
    return None
