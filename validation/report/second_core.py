"""A second process that loads the drawing and algebra libraries while the first one fits.

Only the command starts it. Otherwise, or if it dies, the same work is done in this process.
"""

from __future__ import annotations

import gc
import multiprocessing
import signal
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

Result = TypeVar("Result")
_line: tuple[ThreadPoolExecutor, Any] | None = None


@contextmanager
def started() -> Iterator[None]:
    from renewal.support import threads

    global _line
    if threads.cores() < 2:
        yield
        return
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(theirs,), daemon=True)
    try:
        process.start()
    except OSError:
        yield
        return
    theirs.close()
    _line = ThreadPoolExecutor(1), ours
    try:
        yield
    finally:
        process.kill()
        _line[0].shutdown(cancel_futures=True)
        _line = None
        ours.close()


def begin(function: Callable[..., Result], *arguments: Any) -> Callable[[], Result]:
    """Returns the call that waits for the result."""
    if _line is None:
        return lambda: function(*arguments)
    future = _line[0].submit(_ask, _line[1], (function, arguments))

    def result() -> Result:
        if not future.exception() and (answer := future.result()):
            for message, category in answer[1]:
                warnings.warn(message, category, stacklevel=2)
            return answer[0]
        return function(*arguments)

    return result


def _load_libraries() -> None:
    """Any trouble shows again, and is reported, when the real work meets it."""
    with suppress(Exception):
        from renewal import Exponential, TwoState
        from validation.report.closed_form import closed_form
        from validation.report.figures.saving import draw
        from validation.report.figures.style import new_panels

        draw(lambda: new_panels()[0], ["svg"])
        closed_form(TwoState(Exponential(1), Exponential(2)))


def _ask(connection: Any, task: Any) -> Any:
    connection.send(task)
    return connection.recv()


def _serve(connection: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.disable()  # It lives for one report.
    _load_libraries()
    with suppress(EOFError, OSError):
        while True:
            task = connection.recv()
            with warnings.catch_warnings(record=True) as caught:
                try:
                    result = task[0](*task[1])
                    connection.send((result, [(str(w.message), w.category) for w in caught]))
                except Exception:
                    connection.send(None)  # The caller repeats it, and so meets the error itself.
