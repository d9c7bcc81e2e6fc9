"""Refuses a dense derivative that cannot fit, before any of it is allocated."""

from __future__ import annotations

import contextlib
import os
from pathlib import Path

#: Two indices and a value here, and as much again in the matrix that is factored and in its factor.
_BYTES_PER_ENTRY = 64


def refusal(what: str, entries: int, remedy: str) -> str:
    """Why so many dense entries cannot be held, or nothing if they can."""
    needed = entries * _BYTES_PER_ENTRY
    if needed < 2**28 or needed <= (limit := _memory_limit()):
        return ""
    return (
        f"{what} is dense: its {entries:,} entries need about {needed / 1e9:,.1f} GB, "
        f"and there are {limit / 1e9:,.1f} GB; {remedy}"
    )


def _memory_limit() -> int:
    limits = []
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for container_limit in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with contextlib.suppress(ValueError, OSError):
            limits.append(int(Path(container_limit).read_text()))
    with contextlib.suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    # Where the system does not say, only what no workstation holds is refused.
    return min((limit for limit in limits if limit > 0), default=2**38)
