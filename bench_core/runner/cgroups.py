"""The limit on processor time that Linux's control groups, version 1 or 2, put on this process."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

_QUOTA_FILES = {"cgroup": ("cpu.cfs_quota_us", "cpu.cfs_period_us"), "cgroup2": ("cpu.max",)}
"""By the type of file system. Together they hold a quota and its period; -1 or `max` means no limit."""


def cpu_limit(root: Path = Path("/")) -> float | None:
    """In cores: the smallest quota / period of this process' group and of its visible ancestors. None if there is none.

    `root` is the folder that holds `proc` and the mounts.
    """
    limits = []
    for kind, folder in _groups(root):
        with suppress(ValueError):
            quota, period = (int(word) for name in _QUOTA_FILES[kind] for word in _read(folder / name).split())
            if quota > 0 and period > 0:
                limits.append(quota / period)
    return min(limits, default=None)


def _groups(root: Path) -> Iterator[tuple[str, Path]]:
    """The type of file system and the folder of each group. A machine may have both versions mounted."""
    own = {}
    for controllers, path in re.findall(r"^\d+:([^:]*):(/.*)$", _read(root / "proc/self/cgroup"), re.MULTILINE):
        if not controllers or "cpu" in controllers.split(","):
            own["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    mount = r"^\S+ \S+ \S+ (\S+) /(\S*) .* - (cgroup2?) \S* (\S+)$"
    for top, point, kind, options in re.findall(mount, _read(root / "proc/self/mountinfo"), re.MULTILINE):
        if kind not in own or (kind == "cgroup" and "cpu" not in options.split(",")):
            continue
        # A container's mount shows only the groups from `top` down.
        if own[kind].is_relative_to(_unescape(top)) and ".." not in own[kind].parts:
            group = own[kind].relative_to(_unescape(top))
            yield from ((kind, root / _unescape(point) / level) for level in (group, *group.parents))


def _unescape(path: str) -> str:
    """`mountinfo` writes spaces and backslashes in octal."""
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path)


def _read(path: Path) -> str:
    with suppress(OSError):
        return os.fsdecode(path.read_bytes())
    return ""
