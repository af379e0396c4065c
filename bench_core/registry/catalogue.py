"""The methods, datasets and metrics that are installed, found through entry points."""

import sys
from collections.abc import Iterable
from contextlib import redirect_stdout, suppress
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any, Self, get_args

from bench_core.datasets.definition import Dataset, FileDataset, load_dataset
from bench_core.datasets.noise_kinds import NoiseKind
from bench_core.errors import InputError
from bench_core.paths import shipped
from bench_core.registry.loading import DISTRIBUTION, ENTRY_POINT_GROUP, Unfit, offers, try_elsewhere
from bench_core.spec.hooks import Metric
from bench_core.spec.method import Method
from bench_core.spec.stridge import Stridge
from bench_core.spec.subsets import Subsets

PAPER_DATASETS = ("burgers", "lambda-omega", "gray-scott")
SUITES = ("paper", "wide", "public")
"""The datasets of the later ones lie in a folder of that name, and are called by both, as `wide-kdv` is."""
BUILT_IN_METHODS = ("percnn", "percnn-plus", "fcnn-sr", "pdenet-sr", "pdefind", "weak-sindy", "operon")
"""These names stay reserved even when their plugin cannot load, since published figures are attached to them."""
DISCOVERERS = {
    "stridge": Method(name="stridge", discoverer=Stridge(), description="Sequential threshold ridge regression"),
    "subsets": Method(name="subsets", discoverer=Subsets(), description="Best subsets, chosen on held-out regions"),
}
"""For pairs such as `pdefind+subsets`. They are no part of `all`, and give way to a method of the same name."""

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


def split_noise_kind(name: str) -> tuple[str, str | None]:
    """A dataset's name without its kind of noise, and that kind if it has one."""
    plain, _, kind = name.rpartition("@")
    return (plain, kind) if plain and kind in get_args(NoiseKind) else (name, None)


def with_data(dataset: Dataset | FileDataset, folder: Path | None) -> Dataset | FileDataset:
    """A dataset that is a file takes it from `folder`, if one is given."""
    return dataset.model_copy(update={"folder": folder}) if folder and isinstance(dataset, FileDataset) else dataset


@cache
def suite_of(dataset: str) -> str:
    """`wide` or `public` for one of their datasets, under any kind of noise. Empty for any other."""
    suite, _, stem = split_noise_kind(dataset)[0].partition("-")
    is_member = suite in SUITES[1:] and stem in (path.stem for path in shipped(f"datasets/{suite}").glob("*.toml"))
    return suite * is_member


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
    suites: dict[str, dict[str, Path]] = field(default_factory=dict)
    """Their datasets by name. Only those of the paper are among `datasets` too."""

    @classmethod
    def load(cls) -> Self:
        """The shipped datasets and every installed plugin, the built-in ones first. No plugin can make this fail."""
        files = {path.stem: path for path in sorted(shipped("datasets").glob("*.toml"))}
        registry = cls(datasets={name: files[name] for name in PAPER_DATASETS} | files)
        registry.suites["paper"] = {name: files[name] for name in PAPER_DATASETS}
        for suite in SUITES[1:]:
            paths = sorted(shipped(f"datasets/{suite}").glob("*.toml"))
            registry.suites[suite] = {f"{suite}-{path.stem}": path for path in paths}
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

    def dataset(self, name: str | Path) -> Dataset | FileDataset:
        """A dataset by name, or by the path of its TOML file. `NAME@KIND` gives it another kind of noise."""
        plain, kind = split_noise_kind(str(name))
        if known := find_name(plain, self._installed):
            found = load_dataset(self._installed[known]).model_copy(update={"name": known})
        elif Path(plain).suffix.lower() == ".toml" or Path(plain).is_file():
            found = self._named_apart(load_dataset(Path(plain).expanduser()))
        else:
            choices = [*self.datasets, "those that `list` shows for the suites", "or the path of a TOML file"]
            raise self._unknown("dataset", str(name), choices)
        if kind in (None, found.noise_kind):
            return found
        return found.model_copy(update={"name": f"{found.name}@{kind}", "noise_kind": kind})

    def installed_name(self, name: str) -> str | None:
        """The usual spelling of an installed dataset's name, with its kind of noise. None for any other."""
        plain, kind = split_noise_kind(name)
        return (known := find_name(plain, self._installed)) and known + f"@{kind}" * bool(kind)

    @property
    def _installed(self) -> dict[str, Path]:
        return self.datasets | {name: path for suite in self.suites.values() for name, path in suite.items()}

    def _named_apart(self, own: Dataset | FileDataset) -> Dataset | FileDataset:
        """Only a true copy shares an installed dataset's name, and with it the published figures and stored cells."""
        name, labels = own.name, {"name", "title"}
        while known := find_name(name, self._installed):
            with suppress(InputError):  # An unusable file is no original.
                original = self.dataset(known)
                if original.model_dump_json(exclude=labels) == own.model_dump_json(exclude=labels):
                    return original
            name = f"{known}-custom"
        return own.model_copy(update={"name": name})

    def _single_method(self, name: str) -> Method:
        if known := find_name(name, self.methods):
            return self.methods[known]
        if known := find_name(name, DISCOVERERS):
            return DISCOVERERS[known]
        raise self._unknown("method", name, self.methods | DISCOVERERS)

    def _unknown(self, kind: str, name: str, choices: Iterable[str]) -> InputError:
        failed = "".join(f"; plugin {failure.plugin} did not load: {failure.cause}" for failure in self.failures)
        return InputError(f"unknown {kind} {name!r}; the choices are {', '.join(choices)}{failed}")

    def _add_plugin(self, entry: EntryPoint) -> None:
        try:
            if not _built_in(entry) and entry.module not in sys.modules:
                try_elsewhere(entry)
            with redirect_stdout(sys.stderr):  # Standard output is for results, whatever a plugin prints.
                methods, datasets, metrics = offers(entry)
        except (Exception, SystemExit) as error:
            cause = str(error) if isinstance(error, Unfit) else f"{type(error).__name__}: {error}"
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


def _built_in(entry: EntryPoint) -> bool:
    return entry.dist is not None and canonical(entry.dist.name) == DISTRIBUTION
