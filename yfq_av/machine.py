"""How much work this machine has room for. In a container, the limits of its control groups count."""

import contextlib
import functools
import math
import os
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_MEMORY_SHARE = 0.5
"""Workers may take this share of the memory unasked."""
_PROCESS_BYTES, _PIXEL_BYTES = 200 << 20, 150
"""What a process needs to score pictures of 10 bits: in itself, and for each pixel."""
ROOT = Path("/")
"""Where /proc and the mounted control groups are found."""


def usable_cores() -> int:
    """The cores that this process may run on, or as many as its quota of CPU time keeps busy."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(math.ceil(min(cores, _cpu_quota(ROOT))), 1)


def usable_memory() -> int:
    """In bytes."""
    import psutil

    files = ("memory.max", "memory.high", "memory.limit_in_bytes")
    limits = (number for group in _groups(ROOT, "memory") for name in files for number in _numbers(group / name))
    return min([int(psutil.virtual_memory().total), *(limit for limit in limits if limit > 0)])


def room_for(worker_bytes: int) -> int:
    """How many workers of this size fit into memory. It is at least 1."""
    return max(int(_MEMORY_SHARE * usable_memory() / worker_bytes), 1)


def room_for_processes(pixels: int) -> int:
    """How many processes fit into memory that each score pictures of so many pixels."""
    return room_for(_PROCESS_BYTES + _PIXEL_BYTES * pixels)


@functools.cache
def _cpu_quota(root: Path) -> float:
    quotas = [math.inf]
    for group in _groups(root, "cpu"):
        version_1 = [*_numbers(group / "cpu.cfs_quota_us"), *_numbers(group / "cpu.cfs_period_us")]
        numbers = _numbers(group / "cpu.max") or version_1
        if len(numbers) == 2 and min(numbers) > 0:
            quotas.append(numbers[0] / numbers[1])
    return min(quotas)


def _lines(path: Path) -> list[str]:
    try:
        return os.fsdecode(path.read_bytes()).splitlines()
    except OSError:
        return []


def _numbers(path: Path) -> list[int]:
    """Those in a file of limits. There are none if it is not there, or says "max"."""
    with contextlib.suppress(ValueError):
        return [int(word) for line in _lines(path) for word in line.split()]
    return []


def _groups(root: Path, controller: str) -> Iterator[Path]:
    """The folders of this process's control group and of all above it, each of whose limits holds.

    Libraries read only the innermost group or only the outermost, and Kubernetes and systemd set limits between them.
    """
    memberships = [line.split(":", 2) for line in _lines(root / "proc/self/cgroup") if line.count(":") >= 2]
    for mounted, folder, controllers in _mounts(root):
        # Version 2 has one hierarchy for all the controllers, and names none.
        wanted = controller if controllers else ""
        if controllers and controller not in controllers:
            continue
        yield folder
        for group in (PurePosixPath(path) for _, names, path in memberships if wanted in names.split(",")):
            if group.is_relative_to(mounted) and ".." not in group.parts:
                inner = group.relative_to(mounted)
                yield from (folder / each for each in (inner, *inner.parents))


def _mounts(root: Path) -> Iterator[tuple[str, Path, list[str]]]:
    """For each mount of control groups: the group at its top, its folder, and with version 1 its controllers."""
    for line in _lines(root / "proc/self/mountinfo"):
        place, system = (part.split() for part in line.partition(" - ")[::2])
        if len(place) >= 5 and len(system) >= 3 and system[0] in ("cgroup", "cgroup2"):
            mounted, folder = (re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), word) for word in place[3:5])
            yield mounted, root / folder.lstrip("/"), system[2].split(",") if system[0] == "cgroup" else []
