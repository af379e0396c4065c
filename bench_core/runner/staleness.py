"""Which stored records are out of date, and why."""

import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import redirect_stdout, suppress
from functools import cache

from bench_core.datasets.definition import Dataset, FileDataset
from bench_core.errors import InputError
from bench_core.provenance.digests import digest
from bench_core.registry.catalogue import Registry
from bench_core.runner import fingerprint
from bench_core.runner.cell import Cell
from bench_core.spec.method import Method
from bench_core.spec.problem import Budget
from bench_core.store.record import Basis, Key, Record

_MOST_REASONS = 3
"""A footnote has room for these, and counts the rest."""


def stale_records(records: Sequence[Record], registry: Registry | None = None) -> dict[Key, str]:
    """A short reason for each record that would be computed again if its cell were asked for.

    What cannot be found, such as a method that is not installed, is no reason.
    """
    stale = {r.key: "stored by release 1" for r in records if r.basis is None and r.format_version == 1}
    if not any(record.basis for record in records):
        return stale
    fingerprint.forget()
    with redirect_stdout(sys.stderr):  # Checking its settings runs a plugin's code.
        installed = registry or Registry.load()

        @cache
        def dataset(source: str) -> Dataset | FileDataset | None:
            with suppress(InputError):
                if installed.installed_name(source) == source or os.path.isfile(source.partition("@")[0]):
                    return installed.dataset(source)
            return None

        judged: dict[tuple[str, str, Budget], tuple[Basis, str, str]] = {}  # Noise levels and seeds share one basis.
        for record in records:
            if not (basis := record.basis):
                continue
            group = (record.method, record.dataset, record.budget)
            if group not in judged or judged[group][0] != basis:
                changes = _changes(basis, record.budget, _method(installed, basis), dataset(basis.source))
                judged[group] = basis, _in_short(list(changes)), digest([basis.code, basis.files, basis.libraries])
            _, reason, code = judged[group]
            pieces = basis.dataset, basis.settings, basis.parts, code
            if reason:
                stale[record.key] = reason
            elif record.fingerprint != fingerprint.of_cell(record.key, *pieces):
                stale[record.key] = "the record was altered" if record.fingerprint else "files changed while it ran"
    return stale


def _method(registry: Registry, basis: Basis) -> Method | None:
    """A method that was built in Python may share no more than its name with the installed one."""
    with suppress(InputError):
        method = registry.method(basis.method)
        if basis.source or fingerprint.of_parts(method) == basis.parts:
            return method
    return None


def _changes(
    basis: Basis, budget: Budget, method: Method | None, dataset: Dataset | FileDataset | None
) -> Iterator[str]:
    if dataset and fingerprint.of_dataset(dataset) != basis.dataset:
        yield "the dataset changed"
    if method is None:
        return
    if fingerprint.of_parts(method) != basis.parts:
        yield "the method has other parts"
        return
    if dataset:
        try:
            settings = fingerprint.of_settings(Cell(method, dataset, budget=budget, settings=basis.given).configured)
        except Exception:  # The plugin refuses them now, and may raise anything.
            settings = ""
        if settings != basis.settings:
            yield "the settings changed"
    now = fingerprint.of_code(method)
    code = _differing(basis.code, now.code)
    if code:
        yield f"the code of {', '.join(code)} changed"
    if files := _differing(basis.files, now.files):
        yield f"the data files of {', '.join(files)} changed"
    for name in _differing(basis.libraries, now.libraries):
        # Other code may import other libraries, which is no news.
        if not code or (name in basis.libraries and name in now.libraries):
            yield f"{name} went from {basis.libraries.get(name) or 'none'} to {now.libraries.get(name) or 'none'}"


def _differing(then: Mapping[str, str], now: Mapping[str, str]) -> list[str]:
    return sorted({name for name, _ in then.items() ^ now.items()})


def _in_short(reasons: Sequence[str]) -> str:
    rest = len(reasons) - _MOST_REASONS
    return ", ".join([*reasons[:_MOST_REASONS], *[f"and {rest} more"] * (rest > 0)])
