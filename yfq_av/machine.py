"""How much work this machine has room for."""

import contextlib
import os
from pathlib import Path

_MEMORY_SHARE = 0.5
"""Workers may take this share of the memory unasked."""


def room_for(worker_bytes: int) -> int:
    """How many such workers fit into the machine's memory, or a container's. It is 0 where the system does not say."""
    try:
        memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError, OSError):
        return 0
    for path in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):
            memory = min(memory, int(Path(path).read_text()))
    return int(_MEMORY_SHARE * memory / worker_bytes)
