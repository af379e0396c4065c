"""The folder that `discover --out` writes and `simulate` reads."""

import io
import json
import math
import os
import tempfile
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from bench_core.discovery.initial_conditions import denoised
from bench_core.discovery.pictures import fit_picture
from bench_core.discovery.result import Result
from bench_core.domain.fields import Fields
from bench_core.domain.grid import Grid
from bench_core.equations.equation import Equation
from bench_core.equations.terms import Term
from bench_core.errors import InputError
from bench_core.files import write_atomically
from bench_core.solvers.adaptive import integrate
from bench_core.spec.results import Rival

FORMAT_VERSION = 1
_INDEX = "equation.json"
FILES = ("measurements.npz", "fields.npz", "fit.png", "equation.tex", _INDEX)


@contextmanager
def _staging(folder: Path) -> Iterator[Path]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".writing-", dir=folder) as staging:
            yield Path(staging)
    except OSError as error:
        cause = "it is a file, not a folder" if isinstance(error, FileExistsError) else error.strerror or error
        raise InputError(f"cannot write to {folder}: {cause}") from error


def check_writable(folder: Path) -> None:
    """Fail now, and not after the work. It leaves no new folder behind."""
    missing = [path for path in (folder, *folder.parents) if not os.path.lexists(path)]
    with _staging(folder) as staging:
        write_atomically(staging / "probe", b"\0")
    for path in missing:
        if path.name != "..":
            path.rmdir()


def check_replaceable(folder: Path, source: Path | None = None) -> None:
    """Only an earlier result may be overwritten, never a user's own file of the same name."""
    taken = [name for name in FILES if os.path.lexists(folder / name)]
    if source and any((folder / name).resolve() == source.resolve() for name in taken):
        raise InputError(f"storing the result in {folder} would overwrite {source}; choose another folder")
    if taken:
        try:
            _index(folder)
        except InputError as error:
            raise InputError(f"{folder / taken[0]} would be overwritten; choose another folder ({error})") from error


def write_together(folder: Path, files: Mapping[str, bytes | str]) -> None:
    """No file is replaced until all are written, so a full disk leaves the old ones as they were."""
    with _staging(folder) as staging:
        for name, content in files.items():
            write_atomically(staging / name, content)
        for name in files:
            (staging / name).replace(folder / name)


def native_form(fields: Fields) -> bytes:
    """The content of an `.npz` with `t`, `x`, `y` and one array for each field."""
    arrays = {"t": fields.t, **dict(zip("xy", fields.grid.coordinates, strict=False))}
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:  # np.savez would take a field called `file` for its own argument.
        for name, values in (arrays | {name: fields[name] for name in fields.names}).items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.ascontiguousarray(values))
    return content.getvalue()


def save_result(result: Result, folder: Path) -> None:
    check_replaceable(folder)
    source, model = _model(result)
    index = {
        "format_version": FORMAT_VERSION,
        **result.to_dict(),
        "notes": result.notes,
        "options": result.options,
        "measurements": {"grid": asdict(result.measurements.grid)},
        "fields": {"grid": asdict(model.grid), "source": source},
    }
    title = f"{result.method}: the equation {'explains' if result.explains_data else 'does not explain'} the data"
    contents: list[bytes | str] = [
        native_form(result.measurements),
        native_form(model),
        fit_picture(result.measurements, model, source, title),
        f"\\[\n{result.latex}\n\\]\n",
        json.dumps(index, indent=2, allow_nan=False, default=lambda number: number.item()) + "\n",
    ]
    write_together(folder, dict(zip(FILES, contents, strict=True)))


def _model(result: Result) -> tuple[str, Fields]:
    """What stands beside the data, and what it is."""
    if result.reconstruction:
        return "reconstruction", result.reconstruction
    start = denoised(result.measurements)
    try:
        # Nobody asked for this simulation, so it gets little time.
        effort = float(np.clip(2e8 / start.values[0].size, 1e4, 2e5))
        return "simulation", integrate(result.equation, start, start.t, effort)
    except InputError:
        return "smoothed data", start


def load_result(folder: str | os.PathLike[str]) -> Result:
    """A result that `discover --out` or `Result.save` stored."""
    folder = Path(folder).expanduser()
    index = _index(folder)
    try:
        names, errors, rival = tuple(index["equations"]), index["std_errors"], index["rival"]
        measurements = _fields(folder, "measurements", index, names)

        def by_term(named: Mapping[str, Mapping[str, float | None]]) -> dict[str, dict[Term, float]]:
            ndim = measurements.grid.ndim
            return {f: {Term.parse(t, names, ndim): _number(x) for t, x in own.items()} for f, own in named.items()}

        equation = Equation(by_term(index["equations"]))
        if not all(map(math.isfinite, equation.flat.values())):
            raise ValueError("a coefficient is not finite")
        return Result(
            method=index["method"],
            equation=equation,
            std_errors=None if errors is None else by_term(errors),
            explains_data=index["explains_data"],
            rival=rival and Rival(Equation(by_term(rival["equations"])), _number(rival["margin"])),
            warnings=tuple(index["warnings"]),
            notes=tuple(index["notes"]),
            measurements=measurements,
            reconstruction=_fields(folder, "fields", index, names)
            if index["fields"]["source"] == "reconstruction"
            else None,
            options=index["options"],
        )
    except (OSError, ValueError, KeyError, TypeError, AttributeError, EOFError, zipfile.BadZipFile) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"the result in {folder} is damaged: {cause}") from error


def _number(stored: float | None) -> float:
    return math.inf if stored is None else float(stored)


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


def _fields(folder: Path, kind: str, index: Mapping[str, Any], names: tuple[str, ...]) -> Fields:
    grid = index[kind]["grid"]
    with (folder / f"{kind}.npz").open("rb") as stream:
        arrays = np.load(stream)
        t, values = arrays["t"], np.stack([arrays[name] for name in names], axis=1)
    return Fields(
        t, Grid(tuple(grid["shape"]), tuple(grid["spacing"]), tuple(grid["origin"]), grid["boundary"]), names, values
    )
