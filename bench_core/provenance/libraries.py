"""Installed libraries, which count by their versions. None of them is imported."""

import re
import site
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

ENTRY_POINT_GROUP = "bench_core.plugins"

_NOT_COMPUTING = {
    # They draw or print.
    *("matplotlib", "mpl-toolkits", "seaborn", "plotly", "bokeh", "altair", "graphviz", "pydot", "ipython"),
    *("tensorboard", "tensorboardx", "wandb", "rich", "tqdm", "termcolor", "colorama", "tabulate", "pygments"),
    *("jinja2", "markupsafe", "markdown", "loguru", "absl-py", "typer", "click", "wadler-lindig"),
    # They package, declare or check code. What pydantic makes of a setting counts by its value.
    *("setuptools", "wheel", "pip", "packaging", "importlib-metadata", "importlib-resources", "libclang", "six"),
    *("typing-extensions", "jaxtyping", "namex", "pydantic", "pydantic-core", "pluggy", "pytest"),
    # They find, fetch or lock files, or watch processes.
    *("platformdirs", "filelock", "fsspec", "requests", "urllib3", "certifi", "grpcio"),
    *("psutil", "threadpoolctl", "cloudpickle"),
}
"""Any other library is taken to compute. What only these depend on is left out with them."""


def versions(modules: Iterable[str]) -> dict[str, str]:
    """By distribution, for those that hold these top-level modules and for all that they depend on.

    A module that is not installed has the version "".
    """
    found: dict[str, str] = {}
    pending = []
    for module in modules:
        if _canonical(module) not in _NOT_COMPUTING:
            pending += [(name, "") for name in _holders(module) or [_canonical(module)] if not _is_plugin(name)]
    seen = set()
    while pending:
        name, extra = wanted = pending.pop()
        if wanted not in seen and name not in _NOT_COMPUTING and not _is_plugin(name):
            seen.add(wanted)
            found[name] = _facts(name)[0]
            pending += _dependencies(name, extra)
    return dict(sorted(found.items()))


def is_library(module: str, place: Path) -> bool:
    """Whether a top-level module at `place` was put there by an installer, and belongs to no plugin.

    So a plugin counts by its source however it is installed, and so does a library that is installed for editing.
    """
    folder, holders = place.parent.resolve(), _holders(module)
    if any(map(_is_plugin, holders)):
        return False
    homes = [Path(home) for home in (*site.getsitepackages(), site.getusersitepackages())] if holders else []
    for found in filter(None, map(_distribution, holders)):
        homes += [Path(str(found.locate_file("")))] if found.read_text("INSTALLER") else []
    return any(folder == home.resolve() for home in homes)


def forget() -> None:
    for cached in (_distribution, _facts, _is_plugin, _dependencies, _holders, _holders_of_all):
        cached.cache_clear()


def _canonical(name: str) -> str:
    return re.sub(r"[-_.]+", "-", name).lower()


@cache
def _distribution(name: str) -> metadata.Distribution | None:
    with suppress(metadata.PackageNotFoundError, ValueError):
        return metadata.distribution(name)
    return None


@cache
def _facts(name: str) -> tuple[str, list[str]]:
    """The version and the requirements."""
    with suppress(OSError, ValueError, KeyError, TypeError):  # An installation that was cut short.
        if found := _distribution(name):
            return found.version or "", found.requires or []
    return "", []


@cache
def _is_plugin(name: str) -> bool:
    found = _distribution(name)
    return found is not None and bool(found.entry_points.select(group=ENTRY_POINT_GROUP))


@cache
def _dependencies(name: str, extra: str) -> list[tuple[str, str]]:
    """(distribution, extra) for what one needs on this machine."""
    from packaging.requirements import Requirement

    found = []
    for line in _facts(name)[1]:
        if extra or not re.search(r"\bextra\s*==", line):
            with suppress(ValueError):
                needed = Requirement(line)
                if needed.marker is None or needed.marker.evaluate({"extra": extra}):
                    found += [(_canonical(needed.name), each) for each in ("", *needed.extras)]
    return found


@cache
def _holders(module: str) -> list[str]:
    """The distributions that hold a top-level module. The full search reads every file list, so it comes last."""
    for name in (module, f"{module}-cpu"):
        if (found := _distribution(name)) and module in (_modules(found) or [module]):
            return [_canonical(name)]
    return sorted({_canonical(found.name) for found in _holders_of_all().get(module, ()) if found.name})


@cache
def _holders_of_all() -> dict[str, list[metadata.Distribution]]:
    """`metadata.packages_distributions` takes seconds from Python 3.12 on, where it visits every installed file."""
    holders: dict[str, list[metadata.Distribution]] = {}
    for found in metadata.distributions():
        for module in _modules(found):
            holders.setdefault(module, []).append(found)
    return holders


def _modules(found: metadata.Distribution) -> set[str]:
    with suppress(OSError, ValueError):
        listed = (found.read_text("top_level.txt") or "").split()
        return set(listed or re.findall(r"^\w+(?=[/.])", found.read_text("RECORD") or "", re.MULTILINE))
    return set()
