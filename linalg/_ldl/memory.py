"""The memory that a factorisation may use."""

from __future__ import annotations

import contextlib
import math
import os
from pathlib import Path

#: Less than this is never worth asking the system about.
_TRIFLING_BYTES = 1e8


def available_memory() -> float:
    """Bytes that can still be had, by the machine, the container and the process limit, where known."""
    limits = [math.inf]
    unknown = (OSError, ValueError, IndexError, AttributeError, ImportError)
    with contextlib.suppress(*unknown):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with contextlib.suppress(*unknown):
        limits.append(1024 * int(Path("/proc/meminfo").read_text().split("MemAvailable:")[1].split()[0]))
    with contextlib.suppress(*unknown):
        import resource

        mapped, resident = (
            int(pages) * resource.getpagesize() for pages in Path("/proc/self/statm").read_text().split()[:2]
        )
        if (address_space := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            limits.append(address_space - mapped)
        for name in ("memory.max", "memory/memory.limit_in_bytes"):
            with contextlib.suppress(*unknown):
                limits.append(int(Path("/sys/fs/cgroup", name).read_text()) - resident)
    return min(limits)


def require_memory(size: float, slack: float = 1) -> None:
    """Refuse a factor of `size` bytes that cannot fit, before the system kills the process for it.

    With `slack` the size is a first estimate, which may yet shrink by that factor.
    """
    if size > _TRIFLING_BYTES and size > slack * (available := available_memory()):
        raise MemoryError(
            f"the factorisation needs {size / 1e9:,.1f} GB or more, but {max(available, 0) / 1e9:,.1f} GB "
            "are available. Declare only the entries that can be nonzero, or use a method that needs no "
            "factor, such as engine='gltr' or algorithm='lbfgs'"
        )
