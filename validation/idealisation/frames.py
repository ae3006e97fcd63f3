"""From the state of each frame to segments of alternating dwell times, and their gaps."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from renewal import Segment
from validation.io.columns.clock import Clock
from validation.io.recording import Gap, Signal
from validation.io.table import Flags, Floats, Ints
from validation.io.trace_dwells import TraceDwells

# Frames that are not used: the first, the one after the last, and the reason.
Cut = tuple[int, int, str]
MISSING, PAUSE, SLOW = "missing samples", "pause", "slow rotation"
TOO_OFTEN = "it reverses too often to be told from noise"
_MOST_FRAMES, _FAR = 2**16, 3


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


def missing_code(values: NDArray[Any], centre: float | None = None) -> tuple[float, float] | None:
    """A value such as -999 that recurs exactly in a noisy trace, far from all the others.

    With it comes its distance from the `centre`, by default the median, over the others' reach.
    """
    sample = values[:: values.size // _MOST_FRAMES + 1]
    sample = sample[~np.isnan(sample)]
    if not sample.size:
        return None
    offsets = np.abs(sample - (np.median(sample) if centre is None else centre))
    code = sample[np.argmax(offsets)]
    others = sample[sample != code]
    if not 1 < others.size < sample.size - 1 or np.mean(others[1:] == others[:-1]) > 0.5:
        return None
    distance = float(offsets.max() / max(np.quantile(offsets[sample != code], 0.99), 1e-30))
    return (float(code), distance) if distance > _FAR else None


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
