"""Where shipped files and caches live."""

import os
from pathlib import Path

from platformdirs import user_cache_path


def cache_dir(kind: str) -> Path:
    """The folder for one kind of disposable file. It may not exist yet. `PDE_BENCH_CACHE` moves it."""
    return Path(os.environ.get("PDE_BENCH_CACHE") or user_cache_path("pde-discovery-bench")) / kind


def shipped(relative: str) -> Path:
    """A file under `datasets/` or `reports/`: inside the package when installed, beside it in a checkout."""
    package = Path(__file__).resolve().parent
    bundled = package / "_shipped"
    return (bundled if bundled.is_dir() else package.parent) / relative
