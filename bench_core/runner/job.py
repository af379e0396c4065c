"""What travels to a cell's process, and what comes back. Both are plain values, so they can cross a network."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bench_core.store.record import Record


@dataclass(frozen=True)
class Job:
    record: Record
    """The cell's blank record."""
    payload: bytes
    """The pickled cell and metrics. Only the cell's own process opens it, and with it any plugin's code."""
    sources: dict[str, str]
    """The digests of the modules and data files that the fingerprint was made from."""
    checkpoints: Path
    threads: int = 1
    timeout: float | None = None
    memory_limit: float | None = None
    restart: bool = False
    """Whether to discard the checkpoints of earlier attempts."""
    verbose: bool = False
    remote: bool = False
    preloaded_modules: tuple[str, ...] = ()
    """Those of the method's parts."""


class Result(NamedTuple):
    record: Record
    pictures: dict[str, np.ndarray] | None = None


def failure(record: Record, message: str, status: str = "failed") -> Result:
    """A result that holds only the cause, on one line."""
    return Result(record.model_copy(update={"status": status, "message": " ".join(message.split())[:500]}))
