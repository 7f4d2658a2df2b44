"""How much memory this process may still take."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

MEMBERSHIP = Path("/proc/self/cgroup")
GROUPS = Path("/sys/fs/cgroup")
# By controller, which is unnamed in version 2: the limit, the use, and the cache that can go.
_FILES = {
    "": ("memory.max", "memory.current", "inactive_file"),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
}


def free_memory() -> int:
    """The machine's, or less if a container or a job scheduler sets a limit."""
    return int(min([psutil.virtual_memory().available, *_room_in_groups()]))


def _room_in_groups() -> Iterator[int]:
    """Under the limit of each of Linux's control groups that holds this process."""
    try:
        lines = MEMBERSHIP.read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controller, group = line.split(":", 2)
        if controller not in _FILES:
            continue
        own = Path(group.lstrip("/"))
        for folder in (GROUPS / controller / level for level in (own, *own.parents)):
            limit, use, cache = _FILES[controller]
            with suppress(OSError, ValueError):  # no such group here, or a limit of "max"
                room = int((folder / limit).read_text()) - int((folder / use).read_text())
                yield max(room + _statistic(folder, cache), 0)


def _statistic(folder: Path, name: str) -> int:
    with suppress(OSError, ValueError):
        words = (folder / "memory.stat").read_text().split()
        return int(words[words.index(name) + 1])
    return 0
