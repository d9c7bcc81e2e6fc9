"""A pool of local processes in which a crash or a hang fails only one task."""

from __future__ import annotations

import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ThreadPoolExecutor
from typing import Any

#: BLAS only: a limit of one on Rust's thread pool slows POUNCE by a third, which would bias a comparison.
_THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


def available_cores() -> int:
    """Within the limits of a container or an affinity mask."""
    import loky

    return int(loky.cpu_count())


class LocalPool(Executor):
    """A process pool fails all its tasks when one worker dies, so here each worker is a pool of its own.

    The processes are loky's: they are started afresh, which is safe beside threads, and do not import the
    user's script again.
    """

    def __init__(self, workers: int, timeout: float | None = None) -> None:
        self._timeout = timeout
        self._threads = ThreadPoolExecutor(workers, thread_name_prefix="allshift")
        self._processes: dict[int, Any] = {}
        self._lock = threading.Lock()
        self._closed = False

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return self._threads.submit(self._call, fn, args, kwargs)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """With cancel_futures, running tasks are ended too."""
        self._threads.shutdown(wait=not cancel_futures, cancel_futures=cancel_futures)
        with self._lock:
            self._closed = True
        for thread in list(self._processes):
            self._retire(thread, kill=cancel_futures)
        self._threads.shutdown(wait)

    def _call(self, fn: Callable[..., Any], args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
        thread = threading.get_ident()
        with self._lock:
            if self._closed:
                raise CancelledError
            if thread not in self._processes:
                self._processes[thread] = _start_process()
            future = self._processes[thread].submit(fn, *args, **kwargs)
        try:
            return future.result(self._timeout)
        except TimeoutError:
            self._retire(thread, kill=True)
            raise TimeoutError(f"no answer in {self._timeout:g} s, so the worker was ended") from None
        except BrokenExecutor as error:
            self._retire(thread, kill=True)
            raise ChildProcessError("the worker process died, by a crash or for lack of memory") from error

    def _retire(self, thread: int, kill: bool) -> None:
        process = self._processes.pop(thread, None)
        if process is not None:
            process.shutdown(kill_workers=kill)


def _start_process() -> Any:
    import loky

    # One thread each avoids oversubscription, and keeps rounding independent of the number of workers.
    # A library's own variable overrides OMP_NUM_THREADS, so it must repeat what the user chose there.
    threads = os.environ.get("OMP_NUM_THREADS") or "1"
    env = {name: threads for name in _THREAD_LIMITS if name not in os.environ}
    # Ctrl-C reaches every process of a terminal's group; the parent alone acts on it.
    ignore_interrupts = (signal.SIGINT, signal.SIG_IGN)
    return loky.ProcessPoolExecutor(1, initializer=signal.signal, initargs=ignore_interrupts, env=env)
