"""Results go to standard output; progress and warnings go to standard error."""

from __future__ import annotations

import sys
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from renewal import ResultWarning

_SECONDS_TO_JUDGE, _WORTH_ANNOUNCING = 2.0, 20.0
_warnings: list[str] = []


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def warn(message: str) -> None:
    """Show a warning once, and keep it for the JSON and the report."""
    if message not in _warnings:
        _warnings.append(message)
        say(f"warning: {message}")


def warnings_shown() -> list[str]:
    return list(_warnings)


@contextmanager
def collected_warnings() -> Iterator[None]:
    _warnings.clear()
    with warnings.catch_warnings():
        show_other = warnings.showwarning

        def show(message: Any, category: type[Warning], *place: Any, **options: Any) -> None:
            if issubclass(category, ResultWarning):
                warn(str(message))
            else:
                show_other(message, category, *place, **options)

        warnings.simplefilter("always", ResultWarning)
        warnings.showwarning = show
        yield


def show_result(as_json: bool, content: Mapping[str, Any], text: str) -> None:
    from renewal.support.files import VERSION
    from validation.io.stored_json import to_json

    for message in content.get("warnings", ()):
        warn(message)
    print(
        to_json({**content, "version": VERSION, "warnings": warnings_shown()}) if as_json else text
    )


@contextmanager
def progress_bar(task: str) -> Iterator[Callable[[float], None]]:
    """Yield `update(fraction)`. The pace is timed from its first call, after any set-up."""
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description:<11}"),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
    )
    first: tuple[float, float] | None = None
    announced = False

    def update(fraction: float) -> None:
        nonlocal first, announced
        now = time.monotonic()
        first = first or (now, fraction)
        bar.update(row, completed=fraction, total=1)
        if not announced and now - first[0] > _SECONDS_TO_JUDGE and fraction > first[1]:
            announced = True
            left = (now - first[0]) * (1 - fraction) / (fraction - first[1])
            # A log file shows no moving bar.
            if left > _WORTH_ANNOUNCING:
                say(f"{task}: expected to take about {_in_words(left)}")

    with progress.Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bar:
        row = bar.add_task(task, total=None)
        yield update
        bar.update(row, completed=1, total=1)


def _in_words(seconds: float) -> str:
    for unit, length in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds > 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{seconds:.0f} seconds"
