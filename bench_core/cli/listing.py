"""The `list` command."""

import json
from collections.abc import Iterable, Iterator

from bench_core.datasets.definition import FileDataset
from bench_core.equations.equation import left_side
from bench_core.errors import InputError
from bench_core.registry.catalogue import DISCOVERERS, PAPER_DATASETS, Registry
from bench_core.spec.method import Method
from bench_core.studies import STUDIES


def list_command() -> None:
    """Show the methods, what they take and their settings; the datasets and studies; and why a plugin did not load."""
    registry = Registry.load()
    sections = {
        "Methods (change a setting with --set METHOD.SETTING=VALUE)": [
            line for method in registry.methods.values() for line in _method_lines(method)
        ],
        "Discoverers for pairs, such as pdefind+subsets": [
            line
            for name, method in DISCOVERERS.items()
            if name not in registry.methods
            for line in _method_lines(method)
        ],
        "Datasets (* runs by default)": _aligned(_dataset_row(registry, name) for name in registry.datasets),
        **{
            f"Datasets of the suite `{suite}`": _aligned(_dataset_row(registry, name) for name in names)
            for suite, names in registry.suites.items()
            if suite != "paper"
        },
        "Studies (run one with `study NAME`)": _aligned((study.name, study.summary) for study in STUDIES.values()),
        "Metrics from plugins": list(registry.metrics),
        "Plugins that could not load": [f"{failure.plugin}: {failure.cause}" for failure in registry.failures],
    }
    print("\n\n".join("\n  ".join([title, *lines]) for title, lines in sections.items() if lines))


def _method_lines(method: Method) -> Iterator[str]:
    yield f"{method.name}: {method.description}" if method.description else method.name
    declared = {name: info for part in method.parts.values() for name, info in type(part).model_fields.items()}
    rows = (
        (f"{name} = {value if isinstance(value, str) else json.dumps(value)}", declared[name].description or "")
        for name, value in method.settings.items()
        if name in declared
    )
    yield from (f"    {line}" for line in _aligned(rows))
    yield f"    Takes {method.capabilities}" + "; gaps" * method.handles_gaps


def _dataset_row(registry: Registry, name: str) -> tuple[str, str]:
    try:
        dataset = registry.dataset(name)
    except InputError as error:
        return name, f"unusable: {error}"
    if isinstance(dataset, FileDataset):
        return name, f"{dataset.truth}. From {dataset.source}" + f" Licence: {dataset.licence}." * bool(dataset.licence)
    if dataset.ranges:
        sides = (f"{left_side(field, dataset.truth.time_order)} = {side}" for field, side in dataset.equation.items())
        return name, "; ".join(sides)
    return f"{name} *" if name in PAPER_DATASETS else name, str(dataset.truth)


def _aligned(rows: Iterable[tuple[str, str]]) -> list[str]:
    pairs = list(rows)
    width = max((len(left) for left, _ in pairs), default=0)
    return [f"{left:<{width}}  {right}".rstrip() for left, right in pairs]
