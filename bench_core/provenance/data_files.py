"""The files of a package, and digests of those that are not Python."""

import hashlib
import os
import re
import time
import tomllib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from bench_core.paths import cache_dir
from bench_core.provenance.digests import digest, note, recall

_IDLE_FOLDER = re.compile(r"\..*|__pycache__|tests?|.*\.(egg|dist)-info")
_IDLE_FILE = re.compile(
    r"(readme|licen[cs]e|copying|notice|changelog|authors)(\.txt)?|.*\.(md|rst)"  # For people.
    r"|test_.*\.py|.*_test\.py|conftest\.py|py\.typed|.*\.pyi|\.git.*|\.coverage"  # For tools.
    r"|.*\.(py[co]|nb[ic])|\.ds_store|\.nfs.*|\..*\.(sw.|tmp)|\.#.*|#.*#|.*~",  # Left by Python, numba and editors.
    re.IGNORECASE,
)
_SMALL = 2**16
"""Bytes. Reading such a file is as quick as reading a note about it."""
_SETTLED = 2.0
"""Seconds. The coarsest file systems give two writes within this time the same time stamp."""


def package_files(folder: Path, above: frozenset[str] = frozenset()) -> Iterator[Path]:
    """Every file under a folder that its code may read or run. Links are followed, but not in circles."""
    real = os.path.realpath(folder)
    is_output = os.path.isdir(folder / ".work") or real == os.path.realpath(cache_dir(""))
    if real in above or (above and is_output):
        return
    with suppress(OSError):
        for path in sorted(folder.iterdir()):
            if os.path.isdir(path):
                yield from () if _IDLE_FOLDER.fullmatch(path.name) else package_files(path, above | {real})
            elif os.path.isfile(path) and not _IDLE_FILE.fullmatch(path.name):
                yield path


def file_digest(path: Path) -> str:
    """Of a file's content, or "" if it cannot be read. A large one is read again only once it has been touched."""
    try:
        status = path.stat()
        if status.st_size <= _SMALL:
            content = path.read_bytes()
            with suppress(ValueError):
                content = ascii(tomllib.loads(content.decode())).encode() if path.suffix == ".toml" else content
            return digest(content)
        # A copy can keep the size and the time of modification, but not the time of the last change of status.
        key, state = digest(str(path)), [status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino]
        if (known := recall(key)) and known[0] == state:
            return known[1]
        settled = time.time() - status.st_ctime > _SETTLED
        with path.open("rb") as stream:
            found = digest(hashlib.file_digest(stream, "sha256").digest())
    except OSError:
        return ""
    if settled:
        note(key, [state, found])
    return found
