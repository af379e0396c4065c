"""Finds a dataset's files, downloads those that have an address, and checks what they hold."""

import hashlib
from pathlib import Path

from bench_core.datasets.sections import File
from bench_core.errors import InputError
from bench_core.paths import cache_dir

_TIMEOUT = 15
"""Seconds without an answer from the server."""


def checksum(path: Path) -> str:
    """The SHA-256 of a file; for a folder of frames, that of its files' names and checksums."""
    if path.is_dir():
        listed = sorted((own.name, checksum(own)) for own in path.iterdir())
        return hashlib.sha256(repr(listed).encode()).hexdigest()
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def locate(file: File, folder: Path | None) -> Path:
    """The file on this machine. If a `folder` is given, it must be there, and nothing is downloaded."""
    name = Path(file.path).name
    if file.url and folder is None:
        return _downloaded(file, name)
    path = folder / name if file.url and folder else Path(file.path)
    try:
        found = checksum(path)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}" + f"; download {file.url} to there" * bool(file.url)) from error
    if file.sha256 and found != file.sha256:
        advice = f"; download {file.url} again" * bool(file.url)
        raise InputError(f"{path} is not the file that the dataset states, since its SHA-256 differs{advice}")
    return path


def _downloaded(file: File, name: str) -> Path:
    import pooch

    pooch.get_logger().setLevel("WARNING")
    folder = cache_dir("files") / file.sha256[:16]
    try:
        downloader = pooch.HTTPDownloader(timeout=_TIMEOUT)
        return Path(pooch.retrieve(file.url, f"sha256:{file.sha256}", name, folder, downloader=downloader))
    except (OSError, ValueError) as error:  # What `requests` raises is an OSError, and a wrong checksum a ValueError.
        cause = type(error).__name__ if isinstance(error, OSError) else "what arrived has another SHA-256"
        raise InputError(
            f"{name} could not be fetched ({cause}); download {file.url} into a folder, and give that with --data"
        ) from error
