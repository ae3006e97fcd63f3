"""What an instrument does to a record: a dead time, and sampling once per frame."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from renewal import InputError, Record, Segment

# A dwell time of exactly the dead time is seen, however its duration was rounded.
ROUNDING = 1e-9


def impose_dead_time(record: Record, dead_time: float) -> Record:
    """Return the record as an instrument with a longer dead time would see it.

    A switch counts once the new state has lasted for the dead time, in either state, so a shorter
    dwell time joins the one before it. Short ones at the start of a segment join the first long
    one, whose age is then unknown. A segment with no long dwell time is dropped. Traces whose
    dead time is longer keep it. If the record's `short_dwells` are "deleted", nothing is joined:
    each short dwell time becomes a gap.

    Parameters
    ----------
    record : Record
        The switches.
    dead_time : float
        In s.

    Returns
    -------
    Record

    Raises
    ------
    InputError
        If the dead time is negative, or longer than every dwell time.

    Examples
    --------
    >>> from renewal import Record
    >>> from validation import impose_dead_time
    >>> record = Record.from_intervals([1.0, 0.125, 2.0, 3.0], starts_cw=True)
    >>> impose_dead_time(record, 0.2).dwells.duration.tolist()
    [3.125, 3.0]
    """
    if not 0 <= dead_time < math.inf:
        raise InputError(f"the dead time is {dead_time} s; it must be finite and ≥ 0")
    limits = {
        trace: (max(own.dead_time, dead_time), own.frame_interval)
        for trace, own in record.resolutions.items()
    }
    segments = _without_short(record, dead_time)
    if not segments:
        raise InputError(
            f"the dead time is {dead_time:g} s, but the longest dwell time lasts "
            f"{record.dwells.duration.max():g} s; give a shorter dead time, in seconds"
        )
    return replace(record.with_resolutions(limits), segments=segments)


def _without_short(record: Record, dead_time: float) -> list[Segment]:
    segments = []
    for segment in record.segments:
        seen = segment.durations >= dead_time * (1 - ROUNDING)
        if seen.all():
            segments.append(segment)
        elif record.short_dwells == "deleted":
            segments += _cut_out(segment, seen)
        elif seen.any():
            segments.append(_join(segment, segment.durations, seen))
    return segments


def sample_frames(record: Record, frame_interval: float) -> Record:
    """Return the record as a camera sees it: each frame takes the state at its midpoint.

    Frames are counted from the start of each segment. A dwell time that holds no midpoint is
    lost, and so is a segment shorter than half a frame.

    Parameters
    ----------
    record : Record
        The switches.
    frame_interval : float
        The time between frames, in s.

    Returns
    -------
    Record

    Raises
    ------
    InputError
        If the frame interval is not positive, or longer than every segment.

    Examples
    --------
    >>> from renewal import Record
    >>> from validation import sample_frames
    >>> record = Record.from_intervals([1.1, 0.7, 2.2], starts_cw=True)
    >>> sample_frames(record, 0.5).dwells.duration.tolist()
    [1.0, 1.0, 2.0]
    """
    if not 0 < frame_interval < math.inf:
        raise InputError(
            f"the frame interval is {frame_interval} s; it must be positive and finite"
        )
    segments = _in_frames(record, frame_interval)
    if not segments:
        raise InputError(
            f"the frame interval is {frame_interval:g} s, longer than every segment of the "
            "record; give a shorter one, in seconds"
        )
    limits = {trace: (own.dead_time, frame_interval) for trace, own in record.resolutions.items()}
    return replace(record.with_resolutions(limits), segments=segments)


def _in_frames(record: Record, frame_interval: float) -> list[Segment]:
    segments = []
    for segment in record.segments:
        ends = np.floor(np.cumsum(segment.durations) / frame_interval + 0.5)
        frames = np.diff(ends, prepend=0.0)
        if ends[-1] > 0:
            counted = _join(segment, frames, frames > 0)
            segments.append(replace(counted, durations=counted.durations * frame_interval))
    return segments


def seen_like(true: Record, record: Record) -> Record:
    """One long segment through the instruments of `record`, each for its share of the time."""
    (whole,), parts = true.segments, record.by_resolution()
    shares = np.cumsum([0, *(part.duration for part in parts)]) / record.duration
    cuts = np.rint(shares * whole.durations.size).astype(int)
    segments, limits = [], {}
    for i, part in enumerate(parts):
        kept = np.zeros(whole.durations.size, dtype=bool)
        kept[cuts[i] : cuts[i + 1]] = True
        seen = [replace(each, trace=str(i)) for each in _cut_out(whole, kept)]
        if seen and part.frame_interval:
            seen = _in_frames(Record(seen), part.frame_interval)
        if seen:
            seen = _without_short(Record(seen, short_dwells=record.short_dwells), part.dead_time)
        if seen:
            segments += seen
            limits[str(i)] = part.dead_time, part.frame_interval
    return Record(segments, short_dwells=record.short_dwells).with_resolutions(limits)


def at_one_resolution(record: Record) -> Record:
    """The traces that reach one dead time, all at that one, so that they can be compared.

    It is chosen to keep many traces and many switches. Where frame intervals differ, switch times
    count as exact, at a dead time of a frame or more.
    """
    parts = record.by_resolution()
    if len(parts) == 1:
        return record
    if len({part.frame_interval for part in parts}) > 1:
        limits = {t: (max(d, f or 0), None) for t, (d, f) in record.resolutions.items()}
        record = record.with_resolutions(limits)
    dead_times = np.array([own.dead_time for own in record.resolutions.values()])
    dwells, of_dwell = record.dwells, dead_times[record._trace_numbers]

    def kept(limit: float) -> int:
        long = dwells.end_seen & (of_dwell <= limit) & (dwells.duration >= limit)
        return int(long.sum() * ((dead_times <= limit).sum() - 1))

    limit = float(max(np.unique(dead_times)[::-1], key=kept))
    traces = [trace for trace, own in record.resolutions.items() if own.dead_time <= limit]
    return impose_dead_time(record.select(traces), limit)


def require_order(record: Record, what: str) -> None:
    if not record.ordered:
        raise InputError(
            f"the order of the record's dwell times is unknown, as in a tally, so it has no {what}"
            "; use its dwell times, or give them in the order in which they occurred"
        )


def _cut_out(segment: Segment, kept: NDArray[np.bool_]) -> list[Segment]:
    """Each run of the dwell times that are kept."""
    starts, is_cw = segment.start + np.append(0, np.cumsum(segment.durations)), segment.is_cw
    return [
        Segment(
            segment.durations[a:b],
            bool(is_cw[a]),
            starts[a],
            a > 0 or segment.starts_at_switch,
            b < kept.size or segment.ends_at_switch,
            segment.trace,
        )
        for a, b in np.flatnonzero(np.diff(kept, prepend=False, append=False))
        .reshape(-1, 2)
        .tolist()
    ]


def _join(segment: Segment, durations: NDArray[np.float64], seen: NDArray[np.bool_]) -> Segment:
    kept = np.flatnonzero(seen)
    is_cw = segment.is_cw[kept]
    starts = np.append(0, kept[1:][is_cw[1:] != is_cw[:-1]])
    return replace(
        segment,
        durations=np.add.reduceat(durations, starts),
        starts_cw=bool(is_cw[0]),
        starts_at_switch=segment.starts_at_switch and bool(seen[0]),
        ends_at_switch=segment.ends_at_switch and bool(seen[-1]),
    )
