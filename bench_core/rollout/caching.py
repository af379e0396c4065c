"""Numba's cache on disk, such that whatever is wrong with it costs a compilation and nothing else.

With `cache=True`, numba refuses a function that it has no writable folder for, and trusts every file that it finds.
"""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from bench_core.paths import cache_dir


def cached_njit(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`numba.njit(cache=True, **options)` that survives a read-only, full or damaged cache.

    The code is kept in numba's usual folders, or else in `cache_dir("numba")`, or else only in this process.
    """

    def decorate(function: Callable[..., Any]) -> Any:
        dispatcher = numba.njit(**options)(function)
        usual = numba.config.CACHE_DIR  # type: ignore[attr-defined]
        try:
            for folder in (usual, str(cache_dir("numba"))):
                numba.config.CACHE_DIR = folder  # type: ignore[attr-defined]
                with suppress(RuntimeError, OSError):  # No folder is writable.
                    dispatcher._cache = _CheckedCache(function)
                    break
        finally:
            numba.config.CACHE_DIR = usual  # type: ignore[attr-defined]
        return dispatcher

    return decorate


class _CheckedCache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _CheckedFiles(self._cache_file)  # type: ignore[has-type]

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)


class _CheckedFiles:
    """A function's index and data files. Each entry holds its own digest and its own key.

    Damaged machine code would crash the process. So would that of another signature, to which the index can point
    after two processes have written at once.
    """

    def __init__(self, files: Any) -> None:
        self._files = files
        self.flush = files.flush

    def load(self, key: object) -> object | None:
        with suppress(Exception):  # Damage can make pickle raise nearly anything.
            digest, content = self._files.load(key)
            if hashlib.sha256(content).digest() == digest:
                own_key, code = pickle.loads(content)
                return code if own_key == key else None
        return None

    def save(self, key: object, code: object) -> None:
        content = dumps((key, code))
        entry = hashlib.sha256(content).digest(), content
        try:
            self._files.save(key, entry)
        except Exception:  # Saving reads the index first, so a damaged one is replaced by an empty one.
            self.flush()
            self._files.save(key, entry)
