"""Loading one plugin, and trying it first in a process that can be lost."""

import os
import signal
import subprocess
import sys
from collections.abc import Mapping
from contextlib import suppress
from importlib.metadata import EntryPoint
from pathlib import Path
from typing import Any

import pluggy

from bench_core.processes import cause_of_death, child_environment
from bench_core.provenance.libraries import ENTRY_POINT_GROUP
from bench_core.spec import hooks
from bench_core.spec.hooks import SPEC_VERSION, Metric
from bench_core.spec.method import Method
from bench_core.spec.parts import Discoverer, Reconstructor, Refiner

DISTRIBUTION = "pde-discovery-bench"
_TIMEOUT_VARIABLE = "PDE_BENCH_PLUGIN_TIMEOUT"
_SURVIVED = 77
"""An exit status that a plugin which ends the process by itself is unlikely to choose."""


class Unfit(Exception):
    """A plugin that does not follow this spec, or that no process can load."""


def offers(entry: EntryPoint) -> tuple[list[Method], list[Path], list[Metric]]:
    """What one plugin hands over. It has a manager to itself, so that a fault is traced to it and stays with it."""
    plugin = entry.load()
    if (needed := getattr(plugin, "REQUIRES_SPEC", SPEC_VERSION)) > SPEC_VERSION:
        raise Unfit(f"it needs plugin spec {needed}, but this is spec {SPEC_VERSION}; upgrade {DISTRIBUTION}")
    manager = pluggy.PluginManager("bench_core")
    manager.add_hookspecs(hooks)
    manager.register(plugin, entry.name)
    manager.check_pending()
    if not manager.get_hookcallers(plugin):
        raise Unfit("it has no function marked with @hookimpl: bench_methods, bench_datasets or bench_metrics")

    def collect(hook: str, kind: type | tuple[type, ...], label: str) -> list[Any]:
        results = getattr(manager.hook, hook)()
        items = [item for result in results for item in ([result] if isinstance(result, kind) else result)]
        if not all(isinstance(item, kind) for item in items):
            raise Unfit(f"{hook} must return {label}")
        return items

    methods = collect("bench_methods", Method, "Method objects")
    datasets = [Path(path) for path in collect("bench_datasets", (Path, str), "paths of TOML files")]
    metrics = collect("bench_metrics", Metric, "Metric objects")
    if not all(isinstance(item.name, str) for item in [*methods, *metrics]):
        raise Unfit("the name of a method or metric must be text")
    for method in methods:
        _check_parts(method)
    for path in datasets:
        if not path.is_file():
            raise Unfit(f"its dataset file {path} is missing")
    return methods, datasets, metrics


def _check_parts(method: Method) -> None:
    kinds: Mapping[str, type] = {"reconstructor": Reconstructor, "discoverer": Discoverer, "refiner": Refiner}
    for role, kind in kinds.items():
        part = getattr(method, role)
        if not isinstance(part, kind) and not (part is None and role == "refiner"):
            raise Unfit(f"the {role} of {method.name} must be an instance of a subclass of {kind.__name__}")
    _ = method.settings  # Settings are stored as JSON, so one that cannot be fails here and not in mid-run.


def try_elsewhere(entry: EntryPoint) -> None:
    """Raise `Unfit` if loading the plugin ends or stalls a process. Its exceptions are left for `offers` to meet."""
    given = os.environ.get(_TIMEOUT_VARIABLE) or "30"
    if not (given.isdecimal() and 0 < int(given) < 10**6):
        raise Unfit(f"{_TIMEOUT_VARIABLE} must be a whole number of seconds above 0, not {given!r}")
    try:
        status = subprocess.run(
            [sys.executable, "-P", "-c", f"from {__name__} import _trial; _trial()", entry.name, entry.value, given],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=child_environment(),
            timeout=int(given),
        ).returncode
    except subprocess.TimeoutExpired:
        raise Unfit(f"it was still loading after {given} s; {_TIMEOUT_VARIABLE} sets that limit") from None
    if status != _SURVIVED:
        raise Unfit(f"while it was loading: {cause_of_death(status)}")


def _trial() -> None:
    name, value, seconds = sys.argv[1:]
    signal.alarm(int(seconds) + 1)  # Ends a stalled plugin even if the caller has been killed.
    with suppress(BaseException):
        offers(EntryPoint(name, value, ENTRY_POINT_GROUP))
    os._exit(_SURVIVED)
