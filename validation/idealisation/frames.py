"""From the state of each frame to segments of alternating dwell times, and their gaps."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from renewal import Segment
from validation.io.columns.clock import Clock
from validation.io.recording import Gap, Signal
from validation.io.table import Flags, Floats, Ints
from validation.io.trace_dwells import TraceDwells

# Frames that are not used: the first, the one after the last, and the reason.
Cut = tuple[int, int, str]
MISSING, PAUSE, SLOW = "missing samples", "pause", "slow rotation"


class Unusable(Exception):
    """The reason to leave a trace out."""


class TooNoisy(Unusable):
    """A reason that a fit of the raw trace may yet overcome."""


def edges_of(flags: Flags) -> Ints:
    """The frames at which the flags change, with both ends."""
    return np.concatenate(([0], np.flatnonzero(flags[1:] != flags[:-1]) + 1, [flags.size]))


def runs(flags: Flags) -> Ints:
    """The first frame and the stop of each run of true flags."""
    padded = np.concatenate(([False], flags, [False]))
    return np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2)


def cuts_of(flags: Flags, reason: str) -> list[Cut]:
    return [(first, stop, reason) for first, stop in runs(flags).tolist()]


def frames_in(cuts: Sequence[Cut]) -> int:
    return sum(stop - first for first, stop, _ in cuts)


def outside(cuts: Sequence[Cut], n_frames: int) -> Flags:
    """Whether each frame lies in none of the cuts."""
    is_kept = np.ones(n_frames, bool)
    for first, stop, _ in cuts:
        is_kept[first:stop] = False
    return is_kept


def from_states(name: str, states: Floats, clock: Clock) -> TraceDwells:
    """A trace of 1 for CW, 0 for CCW and NaN."""
    signal = Signal(clock.start, clock.interval, states, "state", "")
    return dwells_of_frames(name, states == 1, cuts_of(np.isnan(states), MISSING), clock, signal)


def dwells_of_frames(
    name: str,
    is_cw: Flags,
    cuts: Sequence[Cut],
    clock: Clock,
    signal: Signal,
    shortest_frames: int = 0,
) -> TraceDwells:
    """The dwell times between the cuts, of which none under `shortest_frames` is to be trusted."""
    segments = [
        Segment(
            np.diff(edges_of(is_cw[first:stop])) * clock.interval,
            bool(is_cw[first]),
            clock.start + first * clock.interval,
            trace=name,
        )
        for first, stop in runs(outside(cuts, is_cw.size)).tolist()
    ]
    resolution = max(shortest_frames - 0.5, 0) * clock.interval
    refusal = None if segments else "it has no samples"
    gaps = gaps_of(cuts, clock)
    return TraceDwells(name, segments, gaps, clock.interval, resolution, signal, refusal)


def gaps_of(cuts: Sequence[Cut], clock: Clock) -> list[Gap]:
    """In order and without overlaps, of which the earlier keeps the frames."""
    gaps: list[Gap] = []
    done = 0
    for first, stop, reason in sorted(cuts):
        if stop > done:
            start, end = (clock.start + float(n) * clock.interval for n in (max(first, done), stop))
            if first <= done and gaps and gaps[-1].reason == reason:
                start = gaps.pop().start
            gaps.append(Gap(start, end, reason))
            done = stop
    return gaps
