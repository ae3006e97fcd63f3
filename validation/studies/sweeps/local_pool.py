"""The worker processes on which a sweep runs by default."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import Any

from renewal import InputError, ResultWarning

_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA")} | {
    "VECLIB_MAXIMUM_THREADS": "1"
}


class LocalPool(Executor):
    """Single-threaded worker processes, started anew if one of them dies.

    Unlike the standard library's pool, loky's needs no `__main__` guard in the user's script,
    and its idle workers exit by themselves if the sweep is killed.
    """

    def __init__(self, workers: int | None) -> None:
        import loky

        if workers is not None and workers < 1:
            raise InputError(f"--workers is {workers}; it must be at least 1")
        self.workers: int = workers or loky.cpu_count()
        self._pool: Any = None
        self._running: set[Future[Any]] = set()

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        import loky

        self._pool = loky.get_reusable_executor(
            self.workers, env=_ONE_THREAD, initializer=_leave_warnings_to_the_table
        )
        future: Future[Any] = self._pool.submit(fn, *args, **kwargs)
        self._running.add(future)
        future.add_done_callback(self._running.discard)
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        if self._pool is not None:
            busy = any(not future.done() for future in tuple(self._running))
            self._pool.shutdown(wait=wait, kill_workers=busy)


def _leave_warnings_to_the_table() -> None:
    warnings.simplefilter("ignore", ResultWarning)
