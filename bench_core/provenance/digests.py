"""Digests of values, and small notes on disk that save working one out again."""

import hashlib
import json
from contextlib import suppress
from typing import Any

from bench_core.paths import cache_dir

_DIGITS = 20
"""80 bits: no two versions of anything will share a digest by chance, and a record stays small."""


def digest(value: Any) -> str:
    """Of bytes, or of JSON values. The order of a dictionary's keys does not count."""
    content = value if isinstance(value, bytes) else json.dumps(value, sort_keys=True).encode()
    return hashlib.sha256(content).hexdigest()[:_DIGITS]


def recall(key: str) -> Any:
    """The note under a digest, or None if it is missing or damaged."""
    with suppress(OSError, ValueError):
        check, _, text = (cache_dir("digests") / key).read_bytes().partition(b"\n")
        if check.decode() == digest(text):
            return json.loads(text)
    return None


def note(key: str, value: Any) -> None:
    """A note starts with its own digest, so a write that is cut short, or cannot be made, only costs time."""
    text, folder = json.dumps(value).encode(), cache_dir("digests")
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        (folder / key).write_bytes(digest(text).encode() + b"\n" + text)
