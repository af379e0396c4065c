"""The time that has gone into a cell's checkpoints, so that an interruption makes no cell look quick.

It is noted in a file beside the checkpoints' folder, which is the method's alone.
"""

import math
import shutil
import time
from contextlib import suppress
from pathlib import Path

from bench_core.files import write_atomically


class Clock:
    """Runs on from where earlier attempts last saved something. What they did after that is done again."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._written = folder, _last_written(folder)
        self._start = time.monotonic() - saved_seconds(folder)

    def seconds(self) -> float:
        return time.monotonic() - self._start

    def note_if_saved(self) -> None:
        if (written := _last_written(self._folder)) and written != self._written:
            self._written = written
            with suppress(OSError):
                write_atomically(_note(self._folder), f"{self.seconds():.3f}\n")


def saved_seconds(folder: Path) -> float:
    """Zero if nothing is saved, or if its time is not known."""
    with suppress(OSError, ValueError):
        if _last_written(folder) and 0 < (seconds := float(_note(folder).read_text())) < math.inf:
            return seconds
    return 0.0


def discard(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    with suppress(OSError):
        _note(folder).unlink()


def _note(folder: Path) -> Path:
    return folder.with_name(f"{folder.name}.seconds")


def _last_written(folder: Path) -> int | None:
    """None without files, or if one is replaced meanwhile."""
    try:
        return max((path.stat().st_mtime_ns for path in folder.rglob("*") if path.is_file()), default=None)
    except OSError:
        return None
