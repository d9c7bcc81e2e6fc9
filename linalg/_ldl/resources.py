"""The memory and the cores that a factorisation may use."""

from __future__ import annotations

import contextlib
import math
import os
import threading
from collections.abc import Callable
from pathlib import Path

from linalg._types import Checkpoint

#: Less than this is never worth asking the system about.
_TRIFLING_BYTES = 1e8
_MOST_THREADS = 8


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


def require_memory(size: float) -> None:
    """Refuse a factor of `size` bytes that cannot fit, before the system kills the process for it."""
    if size > _TRIFLING_BYTES and size > (available := available_memory()):
        raise MemoryError(
            f"the factorisation needs {size / 1e9:,.1f} GB, but {max(available, 0) / 1e9:,.1f} GB are "
            "available. Declare only the entries that can be nonzero, or use a method that needs no "
            "factor, such as engine='gltr' or algorithm='lbfgs'"
        )


def thread_count() -> int:
    """The cores this process may run on, within any limit that the environment sets for BLAS."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    settings = (os.environ.get(name, "") for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"))
    return min(cores, _MOST_THREADS, *(int(text) for text in settings if text.isdecimal() and int(text)))


class _AbandonedError(Exception):
    """Ends a thread whose work is no longer wanted."""


def run_together(task: Callable[[int, Checkpoint | None], None], count: int, checkpoint: Checkpoint | None) -> None:
    """Run task(0), ..., task(count - 1) at once. Only the calling thread calls `checkpoint`.

    The threads last for this call alone, so a process can fork at any other time.
    """
    errors: list[BaseException] = []

    def give_up_if_failed() -> None:
        if errors:
            raise _AbandonedError

    def work(share: int) -> None:
        try:
            task(share, give_up_if_failed)
        except BaseException as error:
            errors.append(error)

    threads = [threading.Thread(target=work, args=(share,)) for share in range(1, count)]
    try:
        for thread in threads:
            thread.start()
        task(0, checkpoint)
        for thread in threads:
            thread.join(0.05)
            while thread.is_alive():
                if checkpoint is not None:
                    checkpoint()
                thread.join(0.05)
    except BaseException as error:
        errors.append(error)
        for thread in threads:
            if thread.is_alive():
                thread.join()
        raise
    if errors:
        raise errors[0]
