"""Limits on input, far above real use. The limit on a file's size is in `simulate.text`."""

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
