"""The table of cells: what became of each trace, and its plain statistics."""

from __future__ import annotations

from typing import Any

import numpy as np

from renewal import InputError, Record
from validation.io.recording import Recording, Trace

Row = dict[str, Any]
_MEASURED = ("duration_s", "n_switches", "cw_bias", "switch_rate_per_s", "mean_cw_s", "mean_ccw_s")


def cell_table(source: Record | Recording) -> list[Row]:
    """A row for each cell, as `motorswitch detect` writes it.

    The values are those seen at each cell's resolution, with no missed-event correction.

    Parameters
    ----------
    source : Recording or Record
        A `Recording` also gives the cells that were left out, the files and the speeds.

    Returns
    -------
    list of dict
        Ready for `pandas.DataFrame`, with None for a value that does not exist. The keys are
        `file`, `name`, `fate` ("switches", "never switches" or "left out") and its `reason`,
        `duration_s` (without gaps), `n_switches`, `cw_bias`, `switch_rate_per_s` (both directions
        counted), `mean_cw_s`, `mean_ccw_s`, `speed_cw_hz`, `speed_ccw_hz`, `resolution_s` and
        `frame_interval_s`. A mean dwell time is the time spent in a state over the number of
        times it was left, so that censored dwell times count.

    Raises
    ------
    InputError
        If `source` is neither a `Recording` nor a `Record`.

    Examples
    --------
    >>> from renewal import Record
    >>> from validation import cell_table
    >>> (cell,) = cell_table(Record.from_intervals([1.0, 3.0, 2.0, 4.0], starts_cw=True))
    >>> cell["cw_bias"], cell["switch_rate_per_s"], cell["mean_cw_s"]
    (0.3, 0.4, 1.5)
    """
    if not isinstance(source, Record | Recording):
        raise InputError(f"got a {type(source).__name__}; give the result of read_recording")
    record = usable_record(source)
    measured = _measure(record) if record else {}
    limits = record.resolutions if record else {}
    if isinstance(source, Recording):
        traces = source.traces
    else:
        traces = tuple(Trace(name, True, None, 0, None) for name in source.traces)
    rows = []
    for trace in traces:
        own = measured.get(trace.name, dict.fromkeys(_MEASURED))
        dead_time, frame = limits.get(trace.name, (None, None))
        fate = "switches" if own["n_switches"] else "never switches"
        rows.append(
            {
                "file": trace.file,
                "name": trace.name,
                "fate": fate if trace.used else "left out",
                "reason": trace.reason,
                **own,
                "speed_cw_hz": trace.speed_cw_hz,
                "speed_ccw_hz": trace.speed_ccw_hz,
                "resolution_s": dead_time or frame or dead_time,
                "frame_interval_s": frame,
            }
        )
    return rows


def usable_record(source: Record | Recording) -> Record | None:
    """None if every trace was left out."""
    if isinstance(source, Record):
        return source
    return source.record if any(trace.used for trace in source.traces) else None


def _measure(record: Record) -> dict[str, Row]:
    names, dwells, cell = record.traces, record.dwells, record._trace_numbers
    spent, left = (
        np.bincount(2 * cell + ~dwells.is_cw, values, 2 * len(names)).reshape(-1, 2).tolist()
        for values in (dwells.duration, dwells.end_seen)
    )
    found = {}
    for name, seconds, exits in zip(names, spent, left, strict=True):
        watched, switches = sum(seconds), round(sum(exits))
        means = [time / n if n else None for time, n in zip(seconds, exits, strict=True)]
        values = watched, switches, seconds[0] / watched, switches / watched, *means
        found[name] = dict(zip(_MEASURED, values, strict=True))
    return found
