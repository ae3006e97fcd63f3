"""From a list of dwell times, with its holes and repeats, to unbroken segments."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np

from renewal import Segment
from validation.io.columns.states import CW, UNKNOWN, States
from validation.io.recording import Gap, Signal
from validation.io.table import Flags, Floats


@dataclass(frozen=True)
class TraceDwells:
    """The dwell times of one trace, before a resolution is imposed on them.

    `resolution` is the shortest dwell time, in seconds, that its noise lets one trust, and
    `refusal` the reason to leave it out. `too_noisy` marks a refusal that a fit of the raw trace
    may yet overcome. `warning` is for the user, if the trace is kept. `short_dwells` and
    `ordered` are as in `Record`.
    """

    name: str
    segments: Sequence[Segment]
    gaps: Sequence[Gap] = ()
    frame_interval: float | None = None
    resolution: float = 0.0
    signal: Signal | None = None
    refusal: str | None = None
    warning: str | None = None
    too_noisy: bool = False
    file: str | None = None
    short_dwells: Literal["merged", "deleted"] = "merged"
    ordered: bool = True


def chain(
    name: str,
    durations: Floats,
    states: States,
    *,
    starts: Floats | None = None,
    breaks: Flags | None = None,
    start_seen: Flags | None = None,
    end_seen: Flags | None = None,
) -> TraceDwells:
    """Join neighbours that alternate. `breaks` marks the dwell times that follow a known gap."""
    rows = np.flatnonzero(np.isfinite(durations) & (durations > 0) & (states != UNKNOWN))
    if not rows.size:
        return TraceDwells(name, (), refusal="it holds no interval")
    known = np.where(np.isfinite(durations), durations, 0)
    if starts is None:
        starts = np.cumsum(known) - known
    elif np.isnan(starts[rows]).any():
        starts = _fill_starts(starts, known)
    start_seen = np.ones(durations.size, bool) if start_seen is None else start_seen
    end_seen = np.ones(durations.size, bool) if end_seen is None else end_seen
    before, after = rows[:-1], rows[1:]
    causes = {
        "missing interval": after - before > 1,
        "censored interval": ~end_seen[before] | ~start_seen[after],
        "break in the list": np.zeros(after.size, bool) if breaks is None else breaks[after],
        "same state twice": states[before] == states[after],
    }
    cuts = np.flatnonzero(np.any(list(causes.values()), axis=0))
    segments = [
        Segment(
            durations[rows[first:stop]],
            bool(states[rows[first]] == CW),
            float(starts[rows[first]]),
            bool(start_seen[rows[first]]),
            bool(end_seen[rows[stop - 1]]),
            name,
        )
        for first, stop in pairwise([0, *(cuts + 1), rows.size])
    ]
    gaps = [
        Gap(left.end, max(left.end, right.start), next(k for k, v in causes.items() if v[cut]))
        for cut, (left, right) in zip(cuts, pairwise(segments), strict=True)
    ]
    is_listed = ~np.isnan(durations) | (states != UNKNOWN)
    if is_listed[: rows[0]].any():
        gaps.insert(0, Gap(segments[0].start, segments[0].start, "missing interval"))
    if is_listed[rows[-1] + 1 :].any():
        gaps.append(Gap(segments[-1].end, segments[-1].end, "missing interval"))
    return TraceDwells(name, segments, gaps)


def _fill_starts(starts: Floats, durations: Floats) -> Floats:
    """A dwell time without a start time begins where the one before it ends."""
    elapsed = np.cumsum(durations) - durations
    last_known = np.maximum.accumulate(np.where(np.isnan(starts), 0, np.arange(starts.size)))
    return elapsed + np.nan_to_num(starts - elapsed)[last_known]


def alternating(first: int, count: int) -> States:
    return ((first + np.arange(count)) % 2).astype(np.int8)
