"""The cores of this process, and a second thread for short compiled jobs."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np

# More would wait for the interpreter's lock.
_MOST_THREADS = 2


def run_jobs(jobs: Sequence[Callable[[], None]], threaded: bool) -> None:
    """The caller works too, and takes over what no other thread has begun."""
    waiting, errors = iter(jobs), np.geterr()

    def work() -> None:
        with np.errstate(**errors):
            for job in waiting:
                job()

    helpers = min(len(jobs), cores(), _MOST_THREADS) - 1 if threaded else 0
    futures = [_pool(os.getpid()).submit(work) for _ in range(helpers)]
    try:
        work()
    finally:
        deque(waiting, maxlen=0)
        for future in futures:
            if not future.cancel():
                future.result()


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One for each process, since a fork leaves the threads behind."""
    return ThreadPoolExecutor(_MOST_THREADS - 1)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
