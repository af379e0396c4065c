"""Which cell comes next, and how long the rest will take."""

import math
import time
from collections import defaultdict, deque
from collections.abc import Iterable, Mapping
from contextlib import suppress
from statistics import fmean

from bench_core.datasets.definition import Dataset
from bench_core.runner.cell import Cell
from bench_core.runner.machine import matrix_rate
from bench_core.store.record import Key, Record

_TRAINING_LIBRARIES = {"torch", "tensorflow", "jax"}
_TRAINING_SECONDS = {"quick": 10.0, "standard": 40.0, "paper": 300.0}
_OTHER_SECONDS = 3.0

_Kind = tuple[str, str, str]
"""Method, budget and dataset: cells that differ only in noise and seed take about equally long."""


def _kind(key: Key) -> _Kind:
    return key.method, key.budget, key.dataset


class Schedule:
    """Hands out the cheapest cell first. Its estimates come from stored timings, and improve as cells finish."""

    def __init__(
        self, cells: Iterable[Cell], earlier: Iterable[Record], saved: Mapping[Key, float] | None = None
    ) -> None:
        """`saved` has the seconds that cells' checkpoints hold."""
        self._saved = defaultdict(float, saved or {})
        self._waiting: dict[tuple[_Kind, float], deque[Cell]] = {}
        self._running: dict[Key, tuple[Cell, float]] = {}
        self._timings: dict[tuple[str, ...], deque[float]] = defaultdict(lambda: deque(maxlen=10))
        self._guesses: dict[_Kind, float] = {}
        # Noisy data tend to take longer. Started last, such a cell would keep one core busy while the others idle.
        for cell in sorted(cells, key=lambda cell: -cell.noise):
            self._waiting.setdefault((_kind(cell.key), self._saved[cell.key]), deque()).append(cell)
        for record in earlier:
            self.finish(record)

    @property
    def has_waiting(self) -> bool:
        return bool(self._waiting)

    def start_next(self) -> Cell:
        alike = min(self._waiting, key=lambda alike: self._rank(self._waiting[alike][0]))
        cell = self._waiting[alike].popleft()
        if not self._waiting[alike]:
            del self._waiting[alike]
        self._running[cell.key] = cell, time.monotonic()
        return cell

    def finish(self, record: Record) -> None:
        self._running.pop(record.key, None)
        if record.seconds is not None and record.status in ("ok", "timeout"):
            kind = _kind(record.key)
            for group in (kind[:2], kind, (*kind, record.basis.settings if record.basis else "")):
                self._timings[group].append(record.seconds)

    def seconds_left(self, slots: int) -> float:
        now = time.monotonic()
        running = [self._left(cell, now - at) for cell, at in self._running.values()]
        waiting = [(self._left(cells[0]), len(cells)) for cells in self._waiting.values()]
        total = sum(running) + sum(seconds * count for seconds, count in waiting)
        return max([total / max(1, slots), *running, *(seconds for seconds, _ in waiting)])

    def _rank(self, cell: Cell) -> tuple[float, int]:
        dataset = cell.dataset
        return self._left(cell), dataset.size if isinstance(dataset, Dataset) else 0

    def _left(self, cell: Cell, running: float = 0.0) -> float:
        """A cell that has outrun its estimate is taken to need a tenth as long again."""
        spent = self._saved[cell.key] + running
        return max(self._estimate(cell) - spent, spent / 10)

    def _estimate(self, cell: Cell) -> float:
        """The time of like cells, else a long time that the method declares, else its other times, else a guess."""
        kind, (_, settings) = _kind(cell.key), cell.definition
        if timings := self._timings.get((*kind, settings)):
            return fmean(timings)
        if kind not in self._guesses:
            self._guesses[kind] = _declared_seconds(cell)
        if self._guesses[kind] > _TRAINING_SECONDS["standard"]:
            return self._guesses[kind]
        if timings := self._timings.get(kind) or self._timings.get(kind[:2]):
            return fmean(timings)
        required = {module.partition(".")[0] for part in cell.method.parts.values() for module in part.requires}
        return (
            _TRAINING_SECONDS[cell.budget] if required & _TRAINING_LIBRARIES else _OTHER_SECONDS * (1 + len(required))
        )


def _declared_seconds(cell: Cell) -> float:
    if not isinstance(cell.dataset, Dataset):
        return 0.0
    size, flops = (len(cell.dataset.fields), cell.dataset.grid, cell.dataset.time.recorded), 0.0
    for part in cell.configured.parts.values():
        with suppress(Exception):  # This is a plugin's code, and an estimate is not worth a failure.
            flops += float(part.expected_flops(*size))
    return flops / matrix_rate() if 0 < flops < math.inf else 0.0
