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
    one, whose age is then unknown. A segment with no long dwell time is dropped.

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
    shortest = dead_time * (1 - ROUNDING)
    segments = [
        _join(segment, segment.durations, seen)
        for segment in record.segments
        if (seen := segment.durations >= shortest).any()
    ]
    if not segments:
        raise InputError(
            f"the dead time is {dead_time:g} s, but the longest dwell time lasts "
            f"{record.dwells.duration.max():g} s; give a shorter dead time, in seconds"
        )
    return replace(record, segments=segments, dead_time=max(dead_time, record.dead_time))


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
    segments = []
    for segment in record.segments:
        ends = np.floor(np.cumsum(segment.durations) / frame_interval + 0.5)
        frames = np.diff(ends, prepend=0.0)
        if ends[-1] > 0:
            counted = _join(segment, frames, frames > 0)
            segments.append(replace(counted, durations=counted.durations * frame_interval))
    if not segments:
        raise InputError(
            f"the frame interval is {frame_interval:g} s, longer than every segment of the "
            "record; give a shorter one, in seconds"
        )
    return replace(record, segments=segments, frame_interval=frame_interval)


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
