"""Facts about the machine that a cell runs on."""

import os
import platform
import re
import timeit
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

from bench_core.runner import cgroups

MB = 2**20


def cores() -> int:
    """The whole cores that this process may use, within its affinity and its control groups' quotas."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, int(min(count, cgroups.cpu_limit() or count)))


def hardware(threads: int) -> dict[str, str | int]:
    import psutil

    return {
        "cpu": _find("/proc/cpuinfo", r"^model name\s*: (.+)") or platform.machine(),
        "cores": cores(),
        "threads": threads,
        "memory_mb": psutil.virtual_memory().total // MB,
        "system": f"{platform.system()} {platform.machine()}",
    }


def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    with suppress(metadata.PackageNotFoundError):
        found["pde-discovery-bench"] = metadata.version("pde-discovery-bench")
    return found


def own_peak_mb() -> float | None:
    """This process' highest resident memory. `getrusage` would count its parent's, from before `exec`."""
    peak = _find("/proc/self/status", r"^VmHWM:\s*(\d+) kB")
    return int(peak) * 1024 / MB if peak else None


def _find(path: str, pattern: str) -> str | None:
    with suppress(OSError):
        if match := re.search(pattern, Path(path).read_text(), re.MULTILINE):
            return match[1]
    return None


@cache
def matrix_rate() -> float:
    """Floating-point operations a second, of one core in a single-precision matrix product. It takes about 50 ms."""
    import numpy as np
    from threadpoolctl import threadpool_limits

    matrix = np.ones((512, 512), np.float32)
    with threadpool_limits(1):
        return 2 * len(matrix) ** 3 / min(timeit.repeat(lambda: matrix @ matrix, number=1, repeat=10))
