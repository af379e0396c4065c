"""Reading the options that name cells. Each fault is a one-line `InputError`."""

import json
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, TypeVar, cast, get_args

from pydantic import ValidationError
from typer import Option

from bench_core.datasets.definition import Dataset, FileDataset
from bench_core.datasets.noise_kinds import NoiseKind
from bench_core.errors import InputError
from bench_core.registry.catalogue import Registry, canonical, find_name, split_noise_kind, with_data
from bench_core.spec.method import Method
from bench_core.spec.problem import Budget

Number = TypeVar("Number", int, float)
Data = Annotated[
    Path | None, Option(metavar="DIR", help="A folder that holds the public files, so that nothing is downloaded.")
]
WithReference = Annotated[
    bool, Option("--with-reference", help="Rank the results beside the committed reference's on the same cells.")
]


def split(text: str, option: str) -> list[str]:
    """The items of a list with commas, each once."""
    if not (items := [item.strip() for item in text.split(",") if item.strip()]):
        raise InputError(f"{option} is empty; give one value, or several with commas between them")
    return list(dict.fromkeys(items))


def parse_methods(text: str, registry: Registry) -> list[Method]:
    """`all` stands for every installed method."""
    methods = [registry.method(name) for name in _expand(split(text, "--methods"), list(registry.methods))]
    if not methods:
        raise InputError("no method is installed; `pde-bench list` shows the plugins that did not load")
    return list({method.name: method for method in methods}.values())


def parse_datasets(
    text: str, registry: Registry, noise_kind: str | None = None, data: Path | None = None
) -> dict[str, Dataset | FileDataset]:
    """The datasets, by the name or path that finds each. `data` holds the files that would otherwise be downloaded.

    A suite stands for its datasets, and `all` for every installed one outside `wide` and `public`.
    """
    if noise_kind is not None and canonical(noise_kind) not in get_args(NoiseKind):
        raise InputError(f"unknown kind of noise {noise_kind!r}; the choices are {', '.join(get_args(NoiseKind))}")
    found, data = {}, parse_data(data)
    for item in _expand(split(text, "--datasets"), list(registry.datasets)):
        plain, kind = split_noise_kind(item)
        kind, is_suite = kind or noise_kind, not find_name(plain, registry.datasets)
        for name in registry.suites.get(canonical(plain), [plain]) if is_suite else [plain]:
            dataset = with_data(registry.dataset(f"{name}@{canonical(kind)}" if kind else name), data)
            found[name + f"@{dataset.noise_kind}" * bool(split_noise_kind(dataset.name)[1])] = dataset
    return found


def parse_data(folder: Path | None) -> Path | None:
    if folder and not folder.expanduser().is_dir():
        raise InputError(f"--data: {folder} is no folder")
    return folder.expanduser().absolute() if folder else None


def parse_noise(text: str) -> list[float]:
    return _numbers(
        text, "--noise", lambda item: float(item.removesuffix("%")), "percentages of 0 or more, as in 0,5,10"
    )


def parse_seeds(text: str) -> list[int]:
    return _numbers(text, "--seeds", int, "whole numbers of 0 or more, as in 0,1,2")


def parse_budget(text: str) -> Budget:
    if canonical(text) not in get_args(Budget):
        raise InputError(f"unknown budget {text!r}; the choices are {', '.join(get_args(Budget))}")
    return cast(Budget, canonical(text))


def parse_settings(assignments: Sequence[str], methods: Sequence[Method]) -> dict[str, dict[str, Any]]:
    """`METHOD.SETTING=VALUE` items, by method. METHOD is one of `methods`, or one half of a pair among them."""
    settings: dict[str, dict[str, Any]] = {}
    for assignment in assignments:
        target, equals, text = assignment.partition("=")
        name, _, setting = target.strip().rpartition(".")
        if not (equals and name and setting):
            raise InputError(f"--set {assignment!r} does not have the form METHOD.SETTING=VALUE")
        reached = [method for method in methods if find_name(name, [method.name, *method.name.split("+")])]
        if not reached:
            choices = ", ".join(method.name for method in methods)
            raise InputError(f"--set {assignment}: {name!r} is not a method of this run; the choices are {choices}")
        declared = {key: None for method in reached for key in method.settings}
        if not (known := find_name(setting, declared)):
            raise InputError(f"{name} has no setting {setting!r}; its settings are: {', '.join(declared) or 'none'}")
        owner = next(method for method in reached if known in method.settings)
        value = next((reading for reading in _readings(text) if _accepts(owner, known, reading)), text)
        settings.setdefault(canonical(name), {})[known] = value
    return settings


def _readings(text: str) -> list[Any]:
    """What a value may mean: no value, text for the setting's own type to convert, JSON, or a list with commas."""
    readings: list[Any] = [None, text] if text.lower() in ("none", "null") else [text]
    with suppress(ValueError):
        readings.append(json.loads(text))
    return [*readings, text.split(",")]


def _accepts(method: Method, setting: str, value: Any) -> bool:
    """Whether the value has the setting's type. Faults in its range, or among settings, are for the cell to find."""
    try:
        method.configured(settings={setting: value})
    except InputError as error:
        faults = error.__cause__.errors() if isinstance(error.__cause__, ValidationError) else []
        return not any(fault["type"].endswith(("_type", "_parsing", "literal_error")) for fault in faults)
    return True


def _expand(names: list[str], everything: list[str]) -> list[str]:
    return [each for name in names for each in (everything if canonical(name) == "all" else [name])]


def _numbers(text: str, option: str, convert: Callable[[str], Number], wanted: str) -> list[Number]:
    numbers = []
    for item in split(text, option):
        try:
            number = convert(item)
        except ValueError:
            raise InputError(f"{option}: {item!r} is not valid; give {wanted}") from None
        if not 0 <= number < math.inf:
            raise InputError(f"{option}: {item} is {'negative' if number < 0 else 'not finite'}; give {wanted}")
        numbers.append(number)
    return list(dict.fromkeys(numbers))
