"""Progress on standard error: a line for each cell, and on a terminal a bar below them."""

from types import TracebackType
from typing import Self

from rich import progress
from rich.console import Console

from bench_core.store.record import Record


class Progress:
    def __init__(self, total: int) -> None:
        self._total, self._done = total, 0
        self._console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
        self._bar = progress.Progress(
            progress.SpinnerColumn(),
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeElapsedColumn(),
            progress.TextColumn("{task.description}"),
            console=self._console,
            transient=True,
            refresh_per_second=2,
            redirect_stdout=False,
        )
        self._task = self._bar.add_task("", total=total)

    def __enter__(self) -> Self:
        if self._console.is_interactive:
            self._bar.start()
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        if self._console.is_interactive:
            self._bar.stop()

    def say(self, line: str) -> None:
        self._console.print("".join(letter if letter.isprintable() else " " for letter in line))

    def log(self, record: Record, line: str) -> None:
        self.say(f"  {_name(record)}: {line}")

    def update(self, seconds_left: float) -> None:
        self._bar.update(self._task, completed=self._done, description=f"about {duration(seconds_left)} left")

    def finished(self, record: Record, seconds_left: float) -> None:
        self._done += 1
        outcome = f"error {record.rel_l2:.2%}" if record.status == "ok" else record.message
        left = f"; about {duration(seconds_left)} left" if self._done < self._total else ""
        took = duration(record.seconds or 0)
        self.say(f"[{self._done}/{self._total}] {_name(record)}: {record.status} in {took}, {outcome}{left}")


def _name(record: Record) -> str:
    return f"{record.method} on {record.dataset}, {record.noise:g}% noise, seed {record.seed}"


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{max(1, seconds):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
