"""Where a study gets its cells computed and stored."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from bench_core.datasets.definition import Dataset, FileDataset
from bench_core.errors import InputError
from bench_core.registry.catalogue import Registry, with_data
from bench_core.runner import Cell, run_cells
from bench_core.spec.problem import Budget
from bench_core.store import Record, Store

CELLS = "study-cells"
"""The store that all studies share. It lies inside the results folder, whose own tables never see it."""


def finished_stores(out: Path, earlier: Path | None) -> list[Store]:
    """Where cells may be waiting already: the main run in `out`, and the main run and studies in `earlier`."""
    given = [] if earlier is None else [earlier, earlier / CELLS]
    if given and not any((folder / "records").is_dir() for folder in given):
        raise InputError(f"--from: {earlier} holds no stored results; give a folder that `run` or `study` has written")
    return [Store(folder) for folder in (out, *given)]


@dataclass
class Lab:
    """One study's access to the runner. `records` collects every result that it has asked for."""

    registry: Registry
    budget: Budget
    store: Store
    command: str = ""
    sources: Sequence[Store] = ()
    jobs: int | None = None
    records: list[Record] = field(default_factory=list)
    data: Path | None = None
    """A folder that holds the public files, so that nothing is downloaded."""

    def cell(
        self,
        method: str,
        dataset: str | Dataset | FileDataset,
        noise: float = 10,
        label: str | None = None,
        **settings: Any,
    ) -> Cell:
        """A cell with settings needs a label, or it would take the ordinary cell's place in the store."""
        data = with_data(self.registry.dataset(dataset) if isinstance(dataset, str) else dataset, self.data)
        source = self.registry.installed_name(dataset) or "" if isinstance(dataset, str) else ""
        return Cell(self.registry.method(method), data, noise, 0, self.budget, settings, label, self.command, source)

    def simulated(self, name: str) -> Dataset:
        if not isinstance(dataset := self.registry.dataset(name), Dataset):
            raise InputError(f"dataset {name} is a file, and this study needs one that is simulated")
        return dataset

    def variant(self, name: str, suffix: str, **sections: dict[str, Any]) -> Dataset:
        """A dataset with some entries of its TOML file changed, under a name of its own."""
        entries = self.registry.dataset(name).model_dump()
        changed = {section: entries[section] | values for section, values in sections.items()}
        return Dataset.model_validate(entries | changed | {"name": f"{name}-{suffix}"})

    def run(self, cells: Iterable[Cell]) -> list[Record]:
        records = self._compute(list(cells))
        self.records += records
        return records

    def run_with_pictures(self, cells: Iterable[Cell]) -> list[Record]:
        """A result that was stored without its pictures, as the reference's are, is computed again."""
        cells = list(cells)
        records = self._compute(cells)
        if bare := [i for i, record in enumerate(records) if record.status == "ok" and not self.pictures(record)]:
            for i, record in zip(bare, self._run_cells([cells[i] for i in bare], force=True), strict=True):
                records[i] = record
        self.records += records
        return records

    def pictures(self, record: Record) -> dict[str, np.ndarray]:
        return self.store.pictures(record) or {}

    def _compute(self, cells: list[Cell]) -> list[Record]:
        stored = {(r.key, r.fingerprint) for r in self.store.records() if not r.failed}
        available = {r.fingerprint: (source, r) for source in self.sources for r in source.records() if not r.failed}
        for cell in cells:
            if cell.fingerprint in available and (cell.key, cell.fingerprint) not in stored:
                source, original = available[cell.fingerprint]
                self.store.save(original.model_copy(update=cell.description()), source.pictures(original))
        return self._run_cells(cells)

    def _run_cells(self, cells: list[Cell], force: bool = False) -> list[Record]:
        # One thread a cell, as in the main table, so that a result does not depend on what else was left to compute.
        threads = None if self.budget == "paper" else 1
        return run_cells(cells, self.store, jobs=self.jobs, threads=threads, force=force)
