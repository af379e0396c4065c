"""Digests of what a cell is computed from: its dataset, its settings, and the code and libraries that it reaches."""

import json
import re
from dataclasses import fields
from functools import cache
from typing import Any

from bench_core.datasets.definition import System
from bench_core.provenance import reach
from bench_core.provenance.digests import digest
from bench_core.provenance.modules import CORE, SCRIPT, top
from bench_core.runner.json_text import as_json
from bench_core.spec.method import Method
from bench_core.store.record import Key

_SCORING = "bench_core.runner.scoring"
"""From here, imports lead to the dataset's solver, the noise and the scores."""
_AROUND_SIGNS = re.compile(r"\s*([^\w\s])\s*")
_STOCK_FIELDS = {field.name for field in fields(Method)}


def of_cell(key: Key, dataset: str, settings: str, parts: str, code: str) -> str:
    """From the digests below. Names and labels do not enter it."""
    return digest(repr((key.noise, key.seed, key.budget, dataset, settings, parts, code)).encode())


def of_dataset(dataset: System) -> str:
    """Names, other methods' settings and the layout of the file do not count. The order of the fields does."""
    labels = dict.fromkeys(["name", "title", "source", "licence", "settings", "folder"], True)
    left_out: Any = labels | {"files": {"__all__": {"path", "url"}}}
    text = dataset.model_dump_json(exclude=left_out, exclude_defaults=True, serialize_as_any=True)
    return _of_definition(text, (type(dataset), *map(type, vars(dataset).values())))


def of_settings(method: Method) -> str:
    """Of a configured method."""
    further = {field.name: getattr(method, field.name) for field in fields(method) if field.name not in _STOCK_FIELDS}
    settings = {role: part.model_dump(mode="json") for role, part in method.parts.items()}
    return digest([settings, as_json(further) if further else ""])


def of_parts(method: Method) -> str:
    """Which classes the method is made of."""
    return _names(_classes(method))


def of_code(method: Method) -> reach.Reach:
    """What the method and the scoring of its cells reach."""
    return _reach(_classes(method))


def source_digests(method: Method) -> dict[str, str]:
    """What a cell's process must find unchanged. The classes of a script travel with the cell, and are left out."""
    return _reach(_classes(method), without=SCRIPT).sources


def library_versions(method: Method) -> dict[str, str]:
    """On this machine. None of the libraries is imported."""
    return _reach(_classes(method), without=SCRIPT).libraries


def required_modules(method: Method) -> list[str]:
    return list(dict.fromkeys(module for part in method.parts.values() for module in part.requires))


def forget() -> None:
    """Look at the files afresh, for a process that has outlived an edit or an installation."""
    for cached in (_of_definition, _names, _reach):
        cached.cache_clear()
    reach.forget()


def _classes(method: Method) -> tuple[type, ...]:
    return (type(method), *(type(part) for part in method.parts.values()))


@cache
def _of_definition(text: str, classes: tuple[type, ...]) -> str:
    entries = json.loads(text)
    for section in entries.keys() & {"equation", "initial", "inputs"}:
        entries[section] = {name: _AROUND_SIGNS.sub(r"\1", side.strip()) for name, side in entries[section].items()}
    subclasses = tuple(kind for kind in classes if top(kind.__module__) not in (CORE, "builtins", "pathlib"))
    code = subclasses and [_names(subclasses), reach.reach(reach.defining_modules(subclasses)).digest]
    readers = [reach.reach(frozenset({reach.READERS})).digest] if "files" in entries else []
    return digest([list(entries["equation"]), entries, code, *readers])


@cache
def _names(classes: tuple[type, ...]) -> str:
    return digest([[f"{kind.__module__}.{kind.__qualname__}" for kind in classes], reach.without_source(classes)])


@cache
def _reach(classes: tuple[type, ...], without: str = "") -> reach.Reach:
    required = frozenset(module for kind in classes for module in getattr(kind, "requires", ()))
    return reach.reach(reach.defining_modules(classes) - {without} | {_SCORING}, required)
