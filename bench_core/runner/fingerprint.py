"""Digests of the code behind a method, which tell when a stored result is stale."""

import hashlib
import inspect
import json
import re
import site
import sys
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from pydantic_core import to_jsonable_python

from bench_core.registry.loading import ENTRY_POINT_GROUP
from bench_core.spec.method import Method

_CORE = "bench_core"
_COMPUTING = (
    "equations",
    "domain",
    "observations",
    "solvers",
    "rollout",
    "regression",
    "spec",
    "datasets",
    "metrics",
    "runner/scoring.py",
)
_NOT_COMPUTING = ("observations/readers", "equations/typesetting.py")
_SOURCE_SUFFIXES = {".py", ".pyx", ".c", ".cpp", ".h", ".cu", ".so", ".toml", ".yaml"}
_IMPORT = re.compile(rb"^[ \t]*(?:from[ \t]+(\w+)[\w.]*[ \t]+import\b|import[ \t]+([\w., \t]+))", re.MULTILINE)


def as_json(value: Any) -> str:
    """JSON text of nearly anything: arrays become lists, and what has no JSON form becomes its text."""
    return json.dumps(to_jsonable_python(value, fallback=lambda x: x.tolist() if hasattr(x, "tolist") else str(x)))


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:32]


def of_method(method: Method) -> list[Any]:
    """Everything about a configured method that can change its results, as JSON values."""
    settings = {role: part.model_dump(mode="json") for role, part in method.parts.items()}
    return [settings, _of_code(_classes(method)), library_versions(method)]


def source_digests(method: Method) -> dict[str, str]:
    """A digest of each package whose source stands behind the method."""
    return _source_digests(_classes(method))


def library_versions(method: Method) -> dict[str, str]:
    """The versions of the libraries that the method computes with. None of them is imported."""
    required = {module.partition(".")[0] for part in method.parts.values() for module in part.requires}
    return {name: _version(name) for name in sorted({"numpy", "scipy", *required})}


def forget() -> None:
    """Look at the files afresh, for a process that has outlived an edit or an installation."""
    for cached in (_of_code, _source_digests, _read_package, _plugin_packages, _version):
        cached.cache_clear()


def package_digest(package: str) -> str:
    return _read_package(package)[0]


def _classes(method: Method) -> tuple[type, ...]:
    return (type(method), *(type(part) for part in method.parts.values()))


@cache
def _of_code(classes: tuple[type, ...]) -> str:
    names = [f"{kind.__module__}.{kind.__qualname__}" for kind in classes]
    scripts = [_script(base) for kind in classes for base in kind.__mro__ if not _locations(_package(base))]
    return digest([names, _source_digests(classes), scripts])


@cache
def _source_digests(classes: tuple[type, ...]) -> dict[str, str]:
    defining = {_package(base) for kind in classes for base in kind.__mro__}
    pending = {name for name in defining - {"pydantic"} - sys.stdlib_module_names if _locations(name)}
    found: dict[str, str] = {}
    while pending:
        name = pending.pop()
        found[name], imported = _read_package(name)
        pending |= {other for other in imported - found.keys() if _is_followed(other)}
    return found


def _package(kind: type) -> str:
    return kind.__module__.partition(".")[0]


def _script(kind: type) -> str:
    """The source of a class outside any package. Without a file, as in a notebook, it is new in each process."""
    if _package(kind) in sys.stdlib_module_names:
        return ""
    try:
        return Path(inspect.getfile(kind)).read_text(errors="replace")
    except (OSError, TypeError):
        import cloudpickle

        return cloudpickle.dumps(kind).hex()


def _is_followed(package: str) -> bool:
    """Plugins and the user's own modules count by their source. Installed libraries count by their version."""
    if package in sys.stdlib_module_names:
        return False
    installed = [*site.getsitepackages(), site.getusersitepackages()]
    own = [path for path in _locations(package) if not any(path.is_relative_to(folder) for folder in installed)]
    return bool(own) or package in _plugin_packages()


@cache
def _plugin_packages() -> set[str]:
    return {point.module.partition(".")[0] for point in metadata.entry_points(group=ENTRY_POINT_GROUP)}


def _locations(package: str) -> list[Path]:
    """The folders of a top-level package, or the file of a lone module."""
    with suppress(ImportError, ValueError):
        if package != "__main__" and (spec := find_spec(package)):
            lone = [spec.origin] if spec.origin and spec.has_location else []
            return [Path(place) for place in spec.submodule_search_locations or lone]
    return []


@cache
def _read_package(package: str) -> tuple[str, set[str]]:
    """The digest of a package's source, and the top-level names that it imports."""
    content = hashlib.sha256()
    imported: set[str] = set()
    for root in _locations(package):
        files = _files([root])
        if package == _CORE:
            files = _files(root / part for part in _COMPUTING) - _files(root / part for part in _NOT_COMPUTING)
        for path in sorted(files):
            source = path.read_bytes()
            content.update(path.relative_to(root).as_posix().encode() + hashlib.sha256(source).digest())
            for after_from, after_import in _IMPORT.findall(source) if path.suffix == ".py" else ():
                imported |= {name.decode() for name in re.findall(rb"(?:^|,)\s*(\w+)", after_from or after_import)}
    return content.hexdigest(), set() if package == _CORE else imported


def _files(places: Iterable[Path]) -> set[Path]:
    paths = (path for place in places for path in (place, *place.rglob("*")))
    return {path for path in paths if path.suffix in _SOURCE_SUFFIXES and path.is_file()}


@cache
def _version(module: str) -> str:
    # The full search reads every installed file list, so the usual names are tried first.
    for name in (module, f"{module}-cpu"):
        with suppress(metadata.PackageNotFoundError, KeyError):
            return metadata.version(name) or ""
    if not _locations(module):
        return ""
    return ", ".join(sorted({metadata.version(name) for name in metadata.packages_distributions().get(module, ())}))
