"""The format of the folder that `discover --out` writes and `simulate` reads."""

import io
import json
import os
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bench_core.discovery.output_folders import write_together
from bench_core.domain.fields import Fields
from bench_core.domain.grid import Grid
from bench_core.domain.mask import Mask
from bench_core.errors import InputError

FORMAT_VERSION = 2
"""Format 1 has no `time_order`, mask, third axis, boundary by side, inputs or `decisive`, and reads as it is."""
_INDEX = "equation.json"
FILES = ("measurements.npz", "fields.npz", "fit.png", "equation.tex", _INDEX)
_INPUTS = "inputs.npz"


class Stored(NamedTuple):
    answer: Mapping[str, Any]
    """JSON values, among them `equations` by field."""
    measurements: Fields
    model: Fields
    """What stands beside the data."""
    source: str
    """What `model` is: a reconstruction, a simulation or smoothed data."""
    inputs: Fields | None = None


def check_replaceable(folder: Path, source: Path | None = None) -> None:
    """Only an earlier result may be overwritten, never a user's own file of the same name."""
    taken = [name for name in (*FILES, _INPUTS) if os.path.lexists(folder / name)]
    if source and any((folder / name).resolve() == source.resolve() for name in taken):
        raise InputError(f"storing the result in {folder} would overwrite {source}; choose another folder")
    if taken:
        try:
            _index(folder)
        except InputError as error:
            raise InputError(f"{folder / taken[0]} would be overwritten; choose another folder ({error})") from error


def native_form(fields: Fields, mark_time: bool = False) -> bytes:
    """The content of an `.npz` with `t`, a coordinate for each axis, and one array for each field.

    With `mark_time`, `t` is a meshgrid where its length would not tell a reader which axis it is.
    """
    arrays = {"t": fields.t, **dict(zip(fields.grid.axes, fields.grid.coordinates, strict=True))}
    if mark_time and len(fields.t) in fields.grid.shape:
        arrays["t"] = np.multiply.outer(fields.t, np.ones(fields.grid.shape))
    for name in arrays.keys() & set(fields.names):
        raise InputError(f"the field {name} has the name of a coordinate, so it cannot be stored; rename it")
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:  # np.savez would take a field called `file` for its own argument.
        for name, values in (arrays | {name: fields[name] for name in fields.names}).items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.ascontiguousarray(values))
    return content.getvalue()


def write_folder(folder: Path, stored: Stored, picture: bytes, latex: str) -> None:
    index = {
        "format_version": FORMAT_VERSION,
        **stored.answer,
        "measurements": {"grid": _grid_entry(stored.measurements.grid)},
        "fields": {"grid": _grid_entry(stored.model.grid), "source": stored.source},
    }
    if stored.inputs:
        index["inputs"] = {"grid": _grid_entry(stored.inputs.grid), "names": stored.inputs.names}
    contents: list[bytes | str] = [
        native_form(stored.measurements),
        native_form(stored.model),
        picture,
        f"\\[\n{latex}\n\\]\n",
        json.dumps(index, indent=2, allow_nan=False, default=lambda number: number.item()) + "\n",
    ]
    further = {_INPUTS: native_form(stored.inputs)} if stored.inputs else {}
    write_together(folder, further | dict(zip(FILES, contents, strict=True)))


@contextmanager
def opened_folder(folder: Path) -> Iterator[tuple[Mapping[str, Any], Fields, Fields | None, Fields | None]]:
    """The answer, the measurements, any reconstruction and any inputs. A fault in reading them counts as damage."""
    index = _index(folder)
    try:
        reconstruction = _fields(folder, "fields", index) if index["fields"]["source"] == "reconstruction" else None
        inputs = _fields(folder, "inputs", index) if "inputs" in index else None
        yield index, _fields(folder, "measurements", index), reconstruction, inputs
    except (OSError, ValueError, KeyError, TypeError, AttributeError, EOFError, zipfile.BadZipFile) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"the result in {folder} is damaged: {cause}") from error


def _index(folder: Path) -> dict[str, Any]:
    path = folder / _INDEX
    try:
        index = json.loads(path.read_bytes())
        newer = index["format_version"] > FORMAT_VERSION
    except OSError as error:
        raise InputError(f"{folder} holds no result of `discover --out`: {_INDEX}: {error.strerror}") from error
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is damaged, or was not written by `discover --out`") from error
    if newer:
        raise InputError(
            f"{path} has format version {index['format_version']}, and this program reads up to {FORMAT_VERSION}; "
            "upgrade pde-discovery-bench"
        )
    return index


def _grid_entry(grid: Grid) -> dict[str, Any]:
    """A mask is one bit a point, in C order, as hexadecimal digits."""
    entry = {"shape": grid.shape, "spacing": grid.spacing, "origin": grid.origin, "boundary": grid.boundary}
    return entry | {"mask": grid.mask.bits.hex()} if grid.mask else entry


def _fields(folder: Path, kind: str, index: Mapping[str, Any]) -> Fields:
    entry, names = index[kind]["grid"], tuple(index[kind].get("names", index["equations"]))
    shape, spacing, origin = (tuple(entry[key]) for key in ("shape", "spacing", "origin"))
    mask = Mask(shape, bytes.fromhex(entry["mask"])) if "mask" in entry else None
    with (folder / f"{kind}.npz").open("rb") as stream:
        arrays = np.load(stream)
        t, values = arrays["t"], np.stack([arrays[name] for name in names], axis=1)
    return Fields(t, Grid(shape, spacing, origin, entry["boundary"], mask), names, values)
