"""A dask cluster as the executor of a sweep, with a watch on its scheduler and its workers."""

from __future__ import annotations

import logging
import math
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager, suppress
from typing import Any

from renewal import InputError, ResultWarning
from renewal.support.files import VERSION

_CONNECT_TIMEOUT_S = 10
PATIENCE_S = 60
RESUME = "The finished points are saved; give the same command again to resume"


class Cluster(Executor):
    """Without any worker it warns, and after `patience` seconds it gives up."""

    def __init__(self, executor: Any, patience: float = math.inf) -> None:
        self._executor, self._client, self._patience = executor, executor._client, patience
        self._empty_since: float | None = None

    @classmethod
    def watching(cls, executor: Executor) -> Executor:
        """A user's own dask executor gets the same care. Its workers may be long in a queue."""
        is_dask = type(executor).__module__.startswith("distributed.")
        return cls(executor) if is_dask and hasattr(executor, "_client") else executor

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        module, name, version = fn.__module__, fn.__name__, VERSION

        # A nested function travels by value, so the scheduler can unpack it without motorswitch.
        def run_on_worker(*args: Any) -> Any:
            from importlib import import_module, metadata

            if (installed := metadata.version("motorswitch")) != version:
                raise ImportError(f"it has motorswitch {installed}")
            return getattr(import_module(module), name)(*args)

        try:
            future: Future[Any] = self._executor.submit(run_on_worker, *args)
        except Exception as error:
            raise self._lost() from error
        return future

    def require_usable(self, finished: set[Future[Any]]) -> None:
        """Stop for a fault of the cluster, which every other point would meet too."""
        for future in finished:
            if future.cancelled():
                raise self._lost()
            if isinstance(error := future.exception(), ImportError):
                raise InputError(
                    f"a dask worker cannot run the sweep ({error}). Install motorswitch {VERSION} "
                    f"in the environment of every worker. {RESUME}"
                )
        if finished or self._has_workers():
            self._empty_since = None
        elif self._empty_since is None:
            self._empty_since = time.monotonic()
            message = "the dask scheduler has no workers; waiting for some (`dask worker ADDRESS`)"
            warnings.warn(message, ResultWarning, stacklevel=4)
        elif time.monotonic() - self._empty_since > self._patience:
            raise ConnectionError(
                f"the dask scheduler has had no worker for {self._patience:g} s. Start some with "
                f"`dask worker ADDRESS`. {RESUME}"
            )

    def _has_workers(self) -> bool:
        try:
            return bool(self._client.nthreads())
        except Exception as error:
            raise self._lost() from error

    def _lost(self) -> ConnectionError:
        return ConnectionError(f"the dask scheduler no longer answers. Start it anew. {RESUME}")


@contextmanager
def dask_executor(address: str) -> Iterator[Executor]:
    """An executor on the dask scheduler at `address`."""
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError(
            "--scheduler needs dask.distributed; in a clone, install it with "
            "python -m pip install '.[cluster]'"
        ) from error
    try:
        client = Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no dask scheduler answers at {address!r} ({error}). Start one with "
            "`dask scheduler` and give the address that it prints"
        ) from error
    # dask logs a page of tracebacks for a lost scheduler, which `Cluster` reports in one line.
    log = logging.getLogger("distributed.client")
    was_disabled, log.disabled = log.disabled, True
    try:
        yield Cluster(client.get_executor(pure=False), PATIENCE_S)
    finally:
        # A scheduler that has died cannot be told goodbye.
        with suppress(OSError):
            client.close()
        log.disabled = was_disabled
