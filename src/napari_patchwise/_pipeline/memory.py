"""How much memory this process may have."""

from contextlib import suppress
from pathlib import Path

import psutil

OWN_GROUPS, GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def usable_memory() -> int:
    """In bytes: the machine's, or a container's or a cluster job's limit if that is less."""
    limits = [psutil.virtual_memory().total]
    for file in _limit_files():
        with suppress(OSError, ValueError):  # "max" is no limit
            limits.append(int(file.read_text()))
    return min(limits)


def _limit_files() -> list[Path]:
    """Those of this process's control group and of all that hold it, in versions 2 and 1."""
    try:
        entries = [line.split(":", 2) for line in OWN_GROUPS.read_text().splitlines()]
    except OSError:
        return []
    names = {Path(entry[-1].lstrip("/")) for entry in entries}
    groups = {group for name in names for group in (name, *name.parents)}
    return [
        file
        for group in groups
        for file in (
            GROUPS / group / "memory.max",
            GROUPS / "memory" / group / "memory.limit_in_bytes",
        )
    ]
