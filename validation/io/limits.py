"""Refusing input that is damaged, or far larger than any real use.

The limit on the size of a file is in `renewal.support.text`.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from renewal import InputError

MAX_UNPACKED_BYTES = 4 * 2**30
MAX_TRACES = 100_000


def check_unpacked_size(size: float, source: str) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{source} would unpack to {size:,.0f} bytes or more; the limit is "
            f"{MAX_UNPACKED_BYTES:,}. Split it, or save only the signal"
        )


def check_trace_count(count: int, source: str) -> None:
    if count > MAX_TRACES:
        raise InputError(
            f"{source} has {count:,} traces; the limit is {MAX_TRACES:,}. Check --traces, or "
            "split the data"
        )


@contextmanager
def refusing_damage(
    path: Path, kind: str, remedy: str = "Check that it is whole, and holds plain numbers or text"
) -> Iterator[None]:
    """Parsers meet a damaged file with errors of every type; the user gets an InputError."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise InputError(
            f"{path.name} cannot be read as {kind} ({cause[:200] or type(error).__name__}). "
            f"{remedy}"
        ) from error
