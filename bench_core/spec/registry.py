"""The methods, datasets and metrics that are installed, found through entry points."""

import sys
from collections.abc import Iterable, Mapping
from contextlib import redirect_stdout, suppress
from dataclasses import dataclass, field
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any, Self

import pluggy

from bench_core.data.definition import Dataset, load_dataset
from bench_core.errors import InputError
from bench_core.paths import shipped
from bench_core.spec import hooks
from bench_core.spec.hooks import SPEC_VERSION, Metric
from bench_core.spec.method import Method
from bench_core.spec.parts import Discoverer, Reconstructor, Refiner

DISTRIBUTION = "pde-discovery-bench"
ENTRY_POINT_GROUP = "bench_core.plugins"
PAPER_DATASETS = ("burgers", "lambda-omega", "gray-scott")
BUILT_IN_METHODS = ("percnn", "percnn-plus", "fcnn-sr", "pdenet-sr", "pdefind", "weak-sindy")
"""These names stay reserved even when their plugin cannot load, since published figures are attached to them."""
_COLUMNS = (
    *("method", "dataset", "noise", "seed", "budget", "status", "rel_l2", "precision", "recall"),
    *("field_error", "seconds", "peak_mb", "equation", "message"),
)


def canonical(name: str) -> str:
    """The usual spelling of a method's or dataset's name."""
    return name.strip().lower().replace("_", "-")


def find_name(name: str, names: Iterable[str]) -> str | None:
    """The one of `names` that differs from `name` only in letter case, underscores and hyphens."""
    wanted = canonical(name).replace("-", "")
    return next((known for known in names if canonical(known).replace("-", "") == wanted), None)


@dataclass(frozen=True)
class PluginFailure:
    """A plugin that was left out, wholly or in part."""

    plugin: str
    cause: str


@dataclass
class Registry:
    """Everything by the name that its plugin gave it."""

    methods: dict[str, Method] = field(default_factory=dict)
    datasets: dict[str, Path] = field(default_factory=dict)
    metrics: dict[str, Metric] = field(default_factory=dict)
    failures: list[PluginFailure] = field(default_factory=list)

    @classmethod
    def load(cls) -> Self:
        """The shipped datasets and every installed plugin, the built-in ones first. No plugin can make this fail."""
        files = {path.stem: path for path in sorted(shipped("datasets").glob("*.toml"))}
        registry = cls(datasets={name: files[name] for name in PAPER_DATASETS} | files)
        for entry in sorted(entry_points(group=ENTRY_POINT_GROUP), key=lambda e: (not _built_in(e), e.name, e.value)):
            registry._add_plugin(entry)
        return registry

    def method(self, name: str) -> Method:
        """A method by name. `A+B` is A's reconstructor with B's discoverer and B's refiner."""
        first, paired, second = name.partition("+")
        if not paired:
            return self._single_method(name)
        a, b = self._single_method(first), self._single_method(second)
        return Method(
            name=f"{a.name}+{b.name}",
            reconstructor=a.reconstructor,
            discoverer=b.discoverer,
            refiner=b.refiner,
            description=f"The reconstructor of {a.name} with the discoverer of {b.name}",
            notes={**b.notes, **a.notes},
        )

    def dataset(self, name: str | Path) -> Dataset:
        """A dataset by name, or by the path of its TOML file."""
        if known := find_name(str(name), self.datasets):
            return load_dataset(self.datasets[known]).model_copy(update={"name": known})
        if Path(name).suffix.lower() == ".toml" or Path(name).is_file():
            return self._named_apart(load_dataset(Path(name).expanduser()))
        raise self._unknown("dataset", str(name), [*self.datasets, "or the path of a TOML file"])

    def _named_apart(self, own: Dataset) -> Dataset:
        """Only a true copy shares an installed dataset's name, and with it the published figures and stored cells."""
        name, labels = own.name, {"name", "title"}
        while known := find_name(name, self.datasets):
            with suppress(InputError):  # An unusable file is no original.
                original = self.dataset(known)
                if original.model_dump_json(exclude=labels) == own.model_dump_json(exclude=labels):
                    return original
            name = f"{known}-custom"
        return own.model_copy(update={"name": name})

    def _single_method(self, name: str) -> Method:
        if known := find_name(name, self.methods):
            return self.methods[known]
        raise self._unknown("method", name, self.methods)

    def _unknown(self, kind: str, name: str, choices: Iterable[str]) -> InputError:
        failed = "".join(f"; plugin {failure.plugin} did not load: {failure.cause}" for failure in self.failures)
        return InputError(f"unknown {kind} {name!r}; the choices are {', '.join(choices)}{failed}")

    def _add_plugin(self, entry: EntryPoint) -> None:
        try:
            with redirect_stdout(sys.stderr):  # Standard output is for results, whatever a plugin prints.
                methods, datasets, metrics = _offers(entry)
        except (Exception, SystemExit) as error:
            cause = str(error) if isinstance(error, _Unfit) else f"{type(error).__name__}: {error}"
            self.failures.append(PluginFailure(entry.name, " ".join(cause.split())))
            return

        def add(kind: str, table: dict[str, Any], name: str, item: object, reserved: Iterable[str] = ()) -> None:
            if not name or name != name.strip() or not name.isprintable() or set(name) & set("+,"):
                cause = f"the {kind} name {name!r} must be one line without '+', ',' or outer spaces"
            elif find_name(name, ["all", *reserved, *table]):
                cause = f"the {kind} name {name!r} is already taken"
            else:
                table[name] = item
                return
            self.failures.append(PluginFailure(entry.name, cause))

        for method in methods:
            add("method", self.methods, method.name, method, () if _built_in(entry) else BUILT_IN_METHODS)
        for path in datasets:
            add("dataset", self.datasets, path.stem, path)
        for metric in metrics:
            add("metric", self.metrics, metric.name, metric, _COLUMNS)


class _Unfit(Exception):
    """A plugin that imports but does not follow this spec."""


def _built_in(entry: EntryPoint) -> bool:
    return entry.dist is not None and canonical(entry.dist.name) == DISTRIBUTION


def _offers(entry: EntryPoint) -> tuple[list[Method], list[Path], list[Metric]]:
    """What one plugin hands over. It has a manager to itself, so that a fault is traced to it and stays with it."""
    plugin = entry.load()
    if (needed := getattr(plugin, "REQUIRES_SPEC", SPEC_VERSION)) > SPEC_VERSION:
        raise _Unfit(f"it needs plugin spec {needed}, but this is spec {SPEC_VERSION}; upgrade {DISTRIBUTION}")
    manager = pluggy.PluginManager("bench_core")
    manager.add_hookspecs(hooks)
    manager.register(plugin, entry.name)
    manager.check_pending()
    if not manager.get_hookcallers(plugin):
        raise _Unfit("it has no function marked with @hookimpl: bench_methods, bench_datasets or bench_metrics")

    def collect(hook: str, kind: type | tuple[type, ...], label: str) -> list[Any]:
        results = getattr(manager.hook, hook)()
        items = [item for result in results for item in ([result] if isinstance(result, kind) else result)]
        if not all(isinstance(item, kind) for item in items):
            raise _Unfit(f"{hook} must return {label}")
        return items

    methods = collect("bench_methods", Method, "Method objects")
    datasets = [Path(path) for path in collect("bench_datasets", (Path, str), "paths of TOML files")]
    metrics = collect("bench_metrics", Metric, "Metric objects")
    if not all(isinstance(item.name, str) for item in [*methods, *metrics]):
        raise _Unfit("the name of a method or metric must be text")
    for method in methods:
        _check_parts(method)
    for path in datasets:
        if not path.is_file():
            raise _Unfit(f"its dataset file {path} is missing")
    return methods, datasets, metrics


def _check_parts(method: Method) -> None:
    kinds: Mapping[str, type] = {"reconstructor": Reconstructor, "discoverer": Discoverer, "refiner": Refiner}
    for role, kind in kinds.items():
        part = getattr(method, role)
        if not isinstance(part, kind) and not (part is None and role == "refiner"):
            raise _Unfit(f"the {role} of {method.name} must be an instance of a subclass of {kind.__name__}")
    _ = method.settings  # Settings are stored as JSON, so one that cannot be fails here and not in mid-run.
