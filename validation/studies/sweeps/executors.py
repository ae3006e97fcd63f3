"""Where the points of a sweep run: local processes, or a dask cluster."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from typing import Any

from renewal import InputError, ResultWarning

_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA")} | {
    "VECLIB_MAXIMUM_THREADS": "1"
}
_CONNECT_TIMEOUT_S = 10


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

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        import loky

        self._pool = loky.get_reusable_executor(
            self.workers, env=_ONE_THREAD, initializer=_leave_warnings_to_the_table
        )
        future: Future[Any] = self._pool.submit(fn, *args, **kwargs)
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        if self._pool is not None:
            self._pool.shutdown(wait=wait, kill_workers=True)


def _leave_warnings_to_the_table() -> None:
    warnings.simplefilter("ignore", ResultWarning)


@contextmanager
def dask_executor(address: str) -> Iterator[Executor]:
    """An executor on the dask scheduler at `address`."""
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError(
            "--scheduler needs dask.distributed; install it with "
            "python -m pip install 'motorswitch[cluster]'"
        ) from error
    try:
        client = Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no dask scheduler answers at {address!r} ({error}). Start one with "
            "`dask scheduler` and give the address that it prints"
        ) from error
    with client:
        yield client.get_executor(pure=False)
