"""The limits that a Linux control group, as of a container or a batch job, puts on this process.

A limit may be set on our group or on any above it, in version 1 or 2 of the interface.
"""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple


class MemoryLimit(NamedTuple):
    total_bytes: int
    available_bytes: int


def memory_limits(root: Path = Path("/")) -> Iterator[MemoryLimit]:
    for folder in _group_folders(root, "memory"):
        limit = _read(folder / "memory.max") or _read(folder / "memory.limit_in_bytes")
        if limit.isdigit():
            # The page cache counts as usage too, but gives way.
            used = re.search(r"(?m)^(?:anon|total_rss) (\d+)", _read(folder / "memory.stat"))
            yield MemoryLimit(int(limit), int(limit) - (int(used[1]) if used else 0))


def core_limits(root: Path = Path("/")) -> Iterator[int]:
    """Each quota of processor time, rounded up to whole cores."""
    for folder in _group_folders(root, "cpu"):
        fields = _read(folder / "cpu.max").split() or [
            _read(folder / f"cpu.cfs_{name}_us") for name in ("quota", "period")
        ]
        if len(fields) == 2 and all(field.isdigit() and int(field) for field in fields):
            yield math.ceil(int(fields[0]) / int(fields[1]))


def _group_folders(root: Path, controller: str) -> Iterator[Path]:
    for line in _read(root / "proc/self/cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            mount = root / "sys/fs/cgroup" / (controller if controllers else "")
            group = Path(path.lstrip("/"))
            yield from (mount / folder for folder in (group, *group.parents))


def _read(path: Path) -> str:
    try:
        return path.read_text().strip()
    except OSError:
        return ""
