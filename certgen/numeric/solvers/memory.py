"""How much memory a solve may take. Past that it aborts, or the system kills the process."""

from __future__ import annotations

import math
import os
import sys
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

# For each version of control groups: the file of the limit, that of the use, and the entry of
# memory.stat for the cached files that count as use but would be dropped to make room.
_CGROUP_FILES = {
    "cgroup2": ("memory.max", "memory.current", "inactive_file"),
    "cgroup": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
}


def _lines(path: Path) -> list[str]:
    try:
        return path.read_text(errors="replace").splitlines()
    except OSError:
        return []


def _number(path: Path) -> int | None:
    """The first number of a file. None: there is no such file, or it says "max"."""
    words = " ".join(_lines(path)).split()
    return int(words[0]) if words and words[0].isdecimal() else None


def _cgroups(root: Path) -> Iterator[tuple[str, Path]]:
    """The version and the folder of this process's memory group, and of each group above it."""
    groups = {}
    for line in _lines(root / "proc/self/cgroup"):
        _, controllers, path = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for line in _lines(root / "proc/self/mountinfo"):
        mount, _, system = (part.split() for part in line.partition(" - "))
        version = system[0] if system else ""
        if version not in groups or (version == "cgroup" and "memory" not in system[-1].split(",")):
            continue
        # A container may have only its own group mounted, while the path is still the host's.
        group, top = groups[version], mount[3]
        inside = group.relative_to(top) if group.is_relative_to(top) else PurePosixPath()
        for each in (inside, *inside.parents):
            yield version, root / mount[4].lstrip("/") / each


def left_by_cgroups(root: Path = Path("/")) -> float:
    """The bytes that the tightest control group leaves, as in a container or a batch job."""
    left = math.inf
    for version, folder in _cgroups(root):
        limit_file, use_file, cache_key = _CGROUP_FILES[version]
        if (limit := _number(folder / limit_file)) is not None:
            statistics = map(str.split, _lines(folder / "memory.stat"))
            cache = sum(int(words[1]) for words in statistics if words[:1] == [cache_key])
            left = min(left, limit - max(0, (_number(folder / use_file) or 0) - cache))
    return left


def free_memory() -> float:
    """What the machine, a cap on the address space and control groups leave, where Linux tells."""
    if sys.platform != "linux":
        return math.inf
    import resource

    page, cap = resource.getpagesize(), resource.getrlimit(resource.RLIMIT_AS)[0]
    mapped = (_number(Path("/proc/self/statm")) or 0) * page
    machine = os.sysconf("SC_PHYS_PAGES") * page
    return min(machine, cap - mapped if cap >= 0 else math.inf, left_by_cgroups())
