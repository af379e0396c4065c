"""Writing several files into a user's folder, so that a failure comes early and costs nothing that is there."""

import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from bench_core.errors import InputError
from bench_core.files import write_atomically


@contextmanager
def _staging(folder: Path) -> Iterator[Path]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".writing-", dir=folder) as staging:
            yield Path(staging)
    except OSError as error:
        cause = "it is a file, not a folder" if isinstance(error, FileExistsError) else error.strerror or error
        raise InputError(f"cannot write to {folder}: {cause}") from error


def check_writable(folder: Path) -> None:
    """Fail now, and not after the work. It leaves no new folder behind."""
    missing = [path for path in (folder, *folder.parents) if not os.path.lexists(path)]
    with _staging(folder) as staging:
        write_atomically(staging / "probe", b"\0")
    for path in missing:
        if path.name != "..":
            path.rmdir()


def write_together(folder: Path, files: Mapping[str, bytes | str]) -> None:
    """No file is replaced until all are written, so a full disk leaves the old ones as they were."""
    with _staging(folder) as staging:
        for name, content in files.items():
            write_atomically(staging / name, content)
        for name in files:
            (staging / name).replace(folder / name)
