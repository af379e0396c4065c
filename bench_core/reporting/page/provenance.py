"""How the results came about: commands, settings, versions and hardware."""

import json
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from bench_core.reporting.comparison import Comparison
from bench_core.reporting.wording import listed, one_line
from bench_core.store.record import Record

_WORD = r"([\w@%+=:./-]+)"
_OPTIONS = ("--methods", "--datasets", "--noise", "--seeds")
_RUN = re.compile(r"(.*? run)" + "".join(f" {option} {_WORD}" for option in _OPTIONS) + "( .*|)")
_MAX_FACTS = 60


def commands(records: Sequence[Record]) -> list[str]:
    """Few commands that together compute these cells and no others, by merging the cells' own commands."""
    matches = {r.command: _RUN.fullmatch(r.command) for r in records if r.command}
    runs = [match.groups() for match in matches.values() if match]
    for place in range(len(_OPTIONS), 0, -1):
        merged = defaultdict(list)
        for run in runs:
            merged[run[:place], run[place + 1 :]].append(run[place])
        runs = [(*before, ",".join(values), *after) for (before, after), values in merged.items()]
    joined = [
        start + "".join(f" {option} {value}" for option, value in zip(_OPTIONS, values, strict=True)) + rest
        for start, *values, rest in runs
    ]
    return joined + [command for command, match in matches.items() if not match]


def _text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    return one_line(value if isinstance(value, str) else json.dumps(value, default=str, ensure_ascii=False), 120)


def facts(mappings: Iterable[Mapping[str, Any]]) -> dict[str, str]:
    """For each name, the values that occur."""
    distinct = {repr(mapping): mapping for mapping in mappings}.values()
    values: dict[str, dict[str, None]] = defaultdict(dict)
    for mapping in distinct:
        for name, value in mapping.items():
            values[one_line(name, 60)][_text(value)] = None
    return {name: listed(texts, 4) for name, texts in list(values.items())[:_MAX_FACTS]}


def settings(comparison: Comparison, labels: Iterable[str]) -> dict[str, dict[str, str]]:
    return {label: facts(r.settings for r in comparison.records if comparison.label(r) == label) for label in labels}
