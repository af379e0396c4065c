"""Describes, as JSON values, what the installed version offers. It runs under every release, and under today's code."""

import dataclasses
import inspect
import json
import os
import re
import runpy
import sys
from collections.abc import Mapping
from importlib import import_module
from importlib.metadata import distribution
from pathlib import Path

import numpy as np
from pydantic import BaseModel

OPERATORS = ("__getitem__", "__iter__", "__len__", "__call__", "__lt__", "__hash__")


def plain(value):
    """A JSON value. Of other objects only the kind is kept."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if value is None or isinstance(value, str | int | float):
        return value
    return "<callable>" if callable(value) else f"<{type(value).__name__}>"


def parameters(function):
    """Each parameter's name, kind and, if it has one, default."""
    if inspect.isclass(function) and issubclass(function, BaseModel):
        return [
            {"name": name, "kind": "KEYWORD_ONLY"}
            | ({} if field.is_required() else {"default": plain(field.get_default(call_default_factory=True))})
            for name, field in function.model_fields.items()
        ]
    if inspect.isclass(function) and not inspect.isfunction(function.__init__) and issubclass(function, Exception):
        return [{"name": "args", "kind": "VAR_POSITIONAL"}]
    fields = dataclasses.fields(function) if dataclasses.is_dataclass(function) else ()
    made = {field.name: field.default_factory() for field in fields if callable(field.default_factory)}
    return [
        {"name": name, "kind": given.kind.name}
        | ({} if given.default is given.empty else {"default": plain(made.get(name, given.default))})
        for name, given in inspect.signature(function).parameters.items()
    ]


def describe(thing, packages=None):
    """The parameters of a function; also the members and bases of a class, as far as `packages` define them."""
    if inspect.isroutine(thing):
        return {"parameters": parameters(thing)}
    if not inspect.isclass(thing):
        return {}
    owners = [cls for cls in thing.__mro__ if packages is None or cls.__module__.partition(".")[0] in packages]
    names = {name for cls in owners for name in [*vars(cls), *inspect.get_annotations(cls)]}
    members = {}
    for name in sorted(names):
        member = inspect.getattr_static(thing, name, None)
        if (name in OPERATORS and member) or not name.startswith(("_", "model_")):
            is_method = inspect.isfunction(member) or isinstance(member, classmethod | staticmethod)
            members[name] = describe(getattr(thing, name)) if is_method and name not in OPERATORS else {}
    return {
        "parameters": parameters(thing),
        "members": members,
        "abstract": sorted(getattr(thing, "__abstractmethods__", ())),
        "bases": [cls.__name__ for cls in thing.__mro__[1:] if cls.__module__ == "builtins" or cls in owners],
    }


def exported(module, packages=None):
    """The description of each name in a module's `__all__`."""
    module = import_module(module)
    return {name: describe(getattr(module, name), packages) for name in module.__all__}


def public_names():
    """Every name of every `__all__` list, by module."""
    entries = distribution("pde-discovery-bench").entry_points.select(group="bench_core.plugins")
    packages, found = sorted({"bench_core", *(entry.module for entry in entries)}), {}
    for package in packages:
        folder = Path(import_module(package).__file__).parent
        for path in sorted(folder.rglob("*.py")):
            if re.search(r"^__all__\b", path.read_text(), re.MULTILINE):
                name = ".".join(path.relative_to(folder.parent).with_suffix("").parts).removesuffix(".__init__")
                found[name] = exported(name, packages)
    return found


def installed():
    """The methods with their settings at each budget, and the names of the datasets and studies."""
    from bench_core import Registry
    from bench_core.studies import STUDIES

    registry, budgets = Registry.load(), ("quick", "standard", "paper")
    return {
        "methods": {name: {b: m.configured(b).settings for b in budgets} for name, m in registry.methods.items()},
        "datasets": list(registry.datasets),
        "studies": list(STUDIES),
    }


def usage(text):
    """From a command's help: how many arguments it needs, and of each flag whether it takes a value and its default."""
    flags = {}
    for entry in re.split(r"\n  (?=-)", text.partition("\nOptions:")[2])[1:]:
        head = entry.partition("\n")[0].partition("  ")[0].replace(",", " ").split()
        default = re.search(r"\[default: ([^];]*)", " ".join(entry.split()))
        for flag in (word for word in head if word.startswith("-")):
            flags[flag] = {"value": not head[-1].startswith("-"), "default": default and default[1].replace(" ", "")}
    return {"arguments": text.partition("\nOptions:")[0].count("[required]"), "flags": flags}


def calls(script):
    """The public functions of a script, by name."""
    return {
        name: function
        for name, function in runpy.run_path(os.fspath(script), run_name="calls").items()
        if inspect.isfunction(function) and function.__module__ == "calls" and not name.startswith("_")
    }


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["names", module]:
            print(json.dumps(exported(module)))
        case ["all", script]:
            values = {name: plain(function()) for name, function in calls(script).items()}
            print(json.dumps({"names": public_names(), "installed": installed(), "calls": values}))
        case _:
            sys.exit("usage: survey.py names MODULE | all CALLS.py")
