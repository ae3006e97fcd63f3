"""From one value a frame to segments of alternating states."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from renewal import Segment
from validation.idealisation import screening
from validation.idealisation.following import follow
from validation.idealisation.levels import Levels, find_levels, hides_reversals
from validation.idealisation.reversals import check_reversals, find_resolution, find_reversals
from validation.idealisation.rotation import Speed, Speeds
from validation.idealisation.screening import Cut, Unusable, edges_of, runs
from validation.idealisation.spells import Spells
from validation.io.columns.clock import Clock
from validation.io.options import ReadOptions
from validation.io.recording import Gap, Signal
from validation.io.table import Floats, Ints
from validation.io.trace_dwells import TraceDwells

_LEAST_USABLE = 0.25  # of the frames


def from_states(name: str, states: Floats, clock: Clock) -> TraceDwells:
    """A trace of 1 for CW, 0 for CCW and NaN."""
    is_missing, is_cw = np.isnan(states), states == 1
    segments = [
        _segment(name, first, edges_of(is_cw[first:stop]), bool(is_cw[first]), clock)
        for first, stop in runs(~is_missing)
    ]
    gaps = _gaps(screening.cuts_of(is_missing, screening.MISSING), clock)
    signal = Signal(clock.start, clock.interval, states, "state", "")
    refusal = None if segments else "it has no samples"
    return TraceDwells(name, segments, gaps, clock.interval, 0, signal, refusal)


def find_switches(name: str, speed: Speed, clock: Clock, options: ReadOptions) -> TraceDwells:
    """Screen a rotation, and find its reversals in what is left."""
    manual = options.thresholds
    if options.positive == "cw":
        np.negative(speed.values, out=speed.values)
        manual = manual and (-manual[1], -manual[0])
    centre = sum(manual) / 2 if manual else 0.0
    centred = speed._replace(values=speed.values - np.float32(centre)) if centre else speed
    cuts = screening.cuts_of(np.isnan(speed.values), screening.MISSING)
    longest_pause, lost = options.max_pause / clock.interval, None
    try:
        values, levels = _screen(centred, cuts, options)
        if manual:
            high = manual[1] - centre
            low = -high
            levels = levels or Levels(low, high, high, math.inf, options.window or 1)
            stretches, levels = find_reversals(
                values, levels, (low, high), longest_pause, cuts, options
            )
        elif levels is None:
            raise Unusable("stuck, or too noisy: it never turns steadily")
        elif not options.window and hides_reversals(values, levels.window):
            raise Unusable(screening.UNRESOLVED)
        else:
            usual = levels.faster
            turn = 1 / clock.interval if speed.unit else None
            stretches, levels, lost = follow(values, levels, turn, longest_pause, cuts, options)
            low, high = levels.thresholds
        frames = find_resolution(stretches, levels)
        if not manual:
            turns_per_frame = usual * clock.interval if speed.unit else math.inf
            check_reversals(stretches, levels, frames, turns_per_frame)
    except Unusable as reason:
        signal = Signal(clock.start, clock.interval, speed.values, "speed", speed.unit)
        refused = TraceDwells(name, (), _gaps(cuts, clock), clock.interval, 0, signal, str(reason))
        return replace(refused, too_noisy="too noisy" in str(reason) or "too often" in str(reason))
    shown = (centre + low, centre + high) if options.detector == "hysteresis" else None
    return TraceDwells(
        name,
        [_segment(name, s.first, s.edges, not s.starts_up, clock) for s in stretches],
        _gaps(cuts, clock),
        clock.interval,
        (frames - 0.5) * clock.interval,
        Signal(
            clock.start, clock.interval, speed.values, "speed", speed.unit, shown, levels.window
        ),
        warning=_describe(lost, speed.unit, clock, options) if lost else None,
    )


def _describe(lost: Spells, unit: str, clock: Clock, options: ReadOptions) -> str:
    longest = np.argmax(lost.lengths)
    speed = f"{lost.speed[longest] * (-1 if options.positive == 'cw' else 1):.2g} {unit}".strip()
    return (
        f"turns slowly but steadily for {lost.lengths.sum() * clock.interval:.3g} s or more, as at "
        f"{speed} from {clock.start + lost.first[longest] * clock.interval:.6g} s. That is too slow"
        " "
        "to tell from a pause, and was cut out, so switches may be missing and the bias wrong. "
        "Look at the trace, then set --threshold LOW,HIGH (and --window), or leave it out with "
        "--select"
    )


def _screen(speed: Speed, cuts: list[Cut], options: ReadOptions) -> tuple[Speeds, Levels | None]:
    """The speeds without lone glitches and with NaN for noise, which is added to `cuts`."""
    values = speed.values
    present = values.size - sum(stop - first for first, stop, _ in cuts)
    if present < 8:
        raise Unusable("it has too few samples")
    levels = find_levels(values, options.window)
    is_wild = screening.find_wild_frames(speed, levels)
    if is_wild.any():
        noise = screening.find_noise(speed, is_wild)
        if noise and levels and screening.spare_fast_spells(speed, levels, is_wild):
            noise = screening.find_noise(speed, is_wild)
        values = _without(screening.despiked(values, is_wild), noise)
        if noise or np.count_nonzero(is_wild) > 0.002 * present:
            levels = find_levels(values, options.window)
        if noise and levels:
            noise = screening.widened(noise, values, levels)
            values = _without(values, noise)
        cuts += noise
        if noise and np.count_nonzero(~np.isnan(values)) < _LEAST_USABLE * present:
            cause = max(noise, key=lambda cut: cut[1] - cut[0])[2]
            raise Unusable(f"{cause} in most of the trace")
    if levels and speed.limit and levels.faster > 0.75 * speed.limit:
        raise Unusable(f"{screening.ALIASED}: it turns too far in a frame to tell which way")
    return values, levels


def _without(speeds: Speeds, cuts: Sequence[Cut]) -> Speeds:
    for first, stop, _ in cuts:
        speeds[first:stop] = np.nan
    return speeds


def _segment(name: str, first: int, edges: Ints, starts_cw: bool, clock: Clock) -> Segment:
    start = clock.start + float(first) * clock.interval
    return Segment(np.diff(edges) * clock.interval, starts_cw, start, trace=name)


def _gaps(cuts: Sequence[Cut], clock: Clock) -> list[Gap]:
    """In order and without overlaps, of which the earlier keeps the frames."""
    gaps: list[Gap] = []
    done = 0
    for first, stop, reason in sorted(cuts):
        if stop > done:
            times = (clock.start + float(n) * clock.interval for n in (max(first, done), stop))
            start, end = times
            if first <= done and gaps and gaps[-1].reason == reason:
                start = gaps.pop().start
            gaps.append(Gap(start, end, reason))
            done = stop
    return gaps
