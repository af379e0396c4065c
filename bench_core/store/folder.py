"""A results folder: one JSON record per cell, and its pictures."""

import hashlib
import io
import json
import re
import sys
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
from pydantic_core import from_json

from bench_core.errors import InputError
from bench_core.files import write_atomically
from bench_core.store.record import FORMAT_VERSION, Key, Record

Pictures = Mapping[str, np.ndarray]


class Store:
    """Every file is replaced atomically, so reading needs no lock. Nothing is created until something is written."""

    def __init__(self, folder: Path | str) -> None:
        self.folder = Path(folder)
        self.scratch = self.folder / ".work"
        """Locks and other files that may be deleted between runs."""
        self._parsed: dict[str, tuple[int, Record | None]] = {}

    def records(self) -> list[Record]:
        """Every readable record, in the order of their keys. A damaged one is left out, with a warning."""
        found: dict[Key, Record] = {}
        for path in (self.folder / "records").glob("*.json"):
            record = self._read(path)
            # A stray copy of a record never wins over the file that a run keeps up to date.
            if record and (record.key not in found or path.stem == _stem(record.key)):
                found[record.key] = record
        return [found[key] for key in sorted(found)]

    def pictures(self, record: Record) -> dict[str, np.ndarray] | None:
        """The arrays that `Record` describes, or None if they are missing, damaged or of another result."""
        damage = (OSError, ValueError, EOFError, KeyError, zipfile.BadZipFile, zlib.error)
        with suppress(*damage), self._pictures_path(record).open("rb") as stream:
            arrays = dict(np.load(stream))
            if str(arrays.pop("fingerprint")) == record.fingerprint:
                return arrays
        return None

    def save(self, record: Record, pictures: Pictures | None = None) -> None:
        """Store a result in place of the cell's earlier one. The record comes last, and completes the cell."""
        with self.writing():
            if pictures:
                content = io.BytesIO()
                np.savez_compressed(content, fingerprint=record.fingerprint, **pictures)  # type: ignore[arg-type]
                write_atomically(self._pictures_path(record), content.getvalue())
            path = self.folder / "records" / f"{_stem(record.key)}.json"
            write_atomically(path, record.model_dump_json() + "\n")
            if not pictures:
                self._pictures_path(record).unlink(missing_ok=True)

    def checkpoints(self, record: Record) -> Path:
        """Where a method may keep its state between attempts at this very cell. The name tells it nothing."""
        return self.folder.resolve() / "checkpoints" / _digest([record.fingerprint, *record.key], 24)

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Turns a full or read-only folder into a one-line error."""
        try:
            yield
        except OSError as error:
            raise InputError(
                f"cannot write to {self.folder}: {error.strerror or error}; the results stored there are intact"
            ) from error

    @contextmanager
    def locked(self, activity: str) -> Iterator[None]:
        """Wait until no other process is at this activity here. A process that dies gives up its lock."""
        from filelock import FileLock, Timeout

        lock = FileLock(self.scratch / f"{activity}.lock")
        with self.writing():
            # Written each time: it also shows, before any work is done, that the folder takes new files.
            write_atomically(self.scratch / ".gitignore", "*\n")
            try:
                lock.acquire(blocking=False)
            except Timeout:
                print(f"Another process is {activity} in {self.folder}; waiting for it.", file=sys.stderr)
                lock.acquire()
        try:
            yield
        finally:
            lock.release()

    def _pictures_path(self, record: Record) -> Path:
        return self.folder / "pictures" / f"{_stem(record.key)}.npz"

    def _read(self, path: Path) -> Record | None:
        """A file is parsed, and warned of, again only if its content has changed."""
        try:
            content = path.read_bytes()
        except OSError:
            content = b""
        if path.name not in self._parsed or self._parsed[path.name][0] != hash(content):
            self._parsed[path.name] = hash(content), _parse(content, path)
        return self._parsed[path.name][1]


def _parse(content: bytes, path: Path) -> Record | None:
    try:
        values = from_json(content)
        if (version := values["format_version"]) <= FORMAT_VERSION:
            return Record.model_validate(values)
    except (ValueError, KeyError, TypeError):
        print(f"warning: {path} cannot be read; its cell counts as missing", file=sys.stderr)
        return None
    raise InputError(
        f"{path} has format version {version}, and this program reads up to {FORMAT_VERSION}; "
        "upgrade it, or use another folder"
    )


def _stem(key: Key) -> str:
    """A file name that people can read, and that is safe and unique whatever the names hold."""
    method, dataset = (re.sub(r"[^A-Za-z0-9+-]+", "-", name)[:60] for name in key[:2])
    return f"{method}_{dataset}_noise{key.noise:g}_seed{key.seed}_{key.budget}_{_digest(key, 8)}"


def _digest(values: object, length: int) -> str:
    return hashlib.sha256(json.dumps(values).encode()).hexdigest()[:length]
