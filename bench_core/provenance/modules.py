"""Finding modules and their data files without importing them."""

import os
import sys
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from bench_core.provenance import libraries
from bench_core.provenance.data_files import file_digest, package_files
from bench_core.provenance.digests import digest
from bench_core.provenance.syntax import Outline, outline

CORE = "bench_core"
SCRIPT = "__main__"


class Place(NamedTuple):
    file: Path | None
    """None for a package without an `__init__`."""
    folders: tuple[Path, ...] = ()
    """A package's."""


def top(path: str) -> str:
    return path.partition(".")[0]


@cache
def locate(module: str) -> Place | None:
    parent, _, name = module.rpartition(".")
    if parent:
        folders = within.folders if (within := locate(parent)) else ()
        for folder in folders:
            if name in _listing(folder) and "__init__.py" in _listing(folder / name):
                return Place(folder / name / "__init__.py", (folder / name,))
            if f"{name}.py" in _listing(folder):
                return Place(folder / f"{name}.py")
        bare = tuple(folder / name for folder in folders if name in _listing(folder) and _listing(folder / name))
        return Place(None, bare) if bare else None
    with suppress(ImportError, ValueError):
        if module != SCRIPT and (spec := find_spec(module)):
            file = Path(spec.origin) if spec.origin and spec.has_location else None
            return Place(file, tuple(map(Path, spec.submodule_search_locations or ())))
    script = getattr(sys.modules.get(module), "__file__", None)
    return Place(Path(script)) if script and os.path.isfile(script) else None


@cache
def counts_by_source(package: str) -> bool:
    """True of the core, of plugins and of the user's own modules. Libraries count by their versions."""
    if package in sys.stdlib_module_names or not (place := locate(package)):
        return False
    where = place.folders[0] if place.folders else place.file
    return where is not None and (package in (CORE, SCRIPT) or not libraries.is_library(package, where))


@cache
def read(module: str) -> Outline | None:
    if not (place := locate(module)):
        return None
    source = b""
    with suppress(OSError):
        source = place.file.read_bytes() if place.file else b""
    if module == SCRIPT:
        return outline(source, sys.modules[SCRIPT].__package__ or "")
    return outline(source, module if place.folders else module.rpartition(".")[0])


@cache
def files(package: str) -> dict[str, Path]:
    """By their paths within a top-level package. A lone module has the files beside it that it names."""
    place, code = locate(package), read(package)
    if place is None or code is None or package in (CORE, SCRIPT):
        return {}
    found = {path.relative_to(folder).as_posix(): path for folder in place.folders for path in package_files(folder)}
    if place.file and not place.folders:
        for path in (place.file.parent / name for name in code.file_names):
            named = package_files(path) if os.path.isdir(path) else [path] * os.path.isfile(path)
            found |= {file.relative_to(place.file.parent).as_posix(): file for file in named}
    return found


def all_modules(package: str) -> list[str]:
    stems = (name.removesuffix(".py").removesuffix("__init__") for name in files(package) if _is_module(package, name))
    return [f"{package}/{stem}".strip("/").replace("/", ".") for stem in stems]


@cache
def data_digest(package: str) -> str:
    """Of the names and contents of a package's files other than its modules, or "" if it has none."""
    data = {name: file_digest(path) for name, path in files(package).items() if not _is_module(package, name)}
    return digest(data) if data else ""


def forget() -> None:
    for cached in (locate, counts_by_source, read, files, data_digest, _listing):
        cached.cache_clear()


def _is_module(package: str, name: str) -> bool:
    place = locate(package)
    return bool(place and place.folders) and name.endswith(".py") and name.count(".") == 1


@cache
def _listing(folder: Path) -> frozenset[str]:
    """Names as they are spelled, which matters where the file system ignores letter case."""
    with suppress(OSError):
        return frozenset(os.listdir(folder))
    return frozenset()
