"""From one value a frame to segments of alternating states."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from renewal import Segment
from validation.recordings import screening
from validation.recordings.chains import Found
from validation.recordings.clock import Clock
from validation.recordings.detectors import hmm_detector, hysteresis_detector
from validation.recordings.levels import Levels, find_levels
from validation.recordings.options import ReadOptions
from validation.recordings.recording import Gap, Signal
from validation.recordings.rotation import Speed, Speeds
from validation.recordings.screening import Cut, runs
from validation.recordings.table import Flags, Floats, Ints

_THRESHOLD = 0.4  # of each state's speed
_SPARE_FRAMES = 2  # an interval needs a whole window, and shares a frame with each neighbour
_LEAST_USABLE = 0.25  # of the frames
_MOST_UNRESOLVED = 0.12  # of the frames
_LEAST_TURNS = 0.3  # in the average interval


class _Unusable(Exception):
    """The reason to leave a trace out."""


class _Stretch(NamedTuple):
    """`edges` count from frame `first`. `transits` are the frames that each reversal takes."""

    first: int
    edges: Ints
    starts_up: bool
    transits: Ints


def from_states(name: str, states: Floats, clock: Clock) -> Found:
    """A trace of 1 for CW, 0 for CCW and NaN."""
    is_missing, is_cw = np.isnan(states), states == 1
    segments = [
        _segment(name, first, _edges(is_cw[first:stop]), bool(is_cw[first]), clock)
        for first, stop in runs(~is_missing)
    ]
    gaps = _gaps(screening.cuts_of(is_missing, screening.MISSING), clock)
    signal = Signal(clock.start, clock.interval, states, "state", "")
    refusal = None if segments else "it has no samples"
    return Found(name, segments, gaps, clock.interval, 0, signal, refusal)


def find_switches(name: str, speed: Speed, clock: Clock, options: ReadOptions) -> Found:
    """Screen a rotation, and find its reversals in what is left."""
    manual = options.thresholds
    if options.positive == "cw":
        np.negative(speed.values, out=speed.values)
        manual = manual and (-manual[1], -manual[0])
    centre = sum(manual) / 2 if manual else 0.0
    centred = speed._replace(values=speed.values - np.float32(centre)) if centre else speed
    cuts = screening.cuts_of(np.isnan(speed.values), screening.MISSING)
    try:
        values, levels = _screen(centred, cuts, options)
        if manual:
            high = manual[1] - centre
            low = -high
            levels = levels or Levels(low, high, high, math.inf, options.window or 1)
        elif levels is None:
            raise _Unusable("stuck, or too noisy: it never turns steadily")
        else:
            low, high = _THRESHOLD * levels.down, _THRESHOLD * levels.up
        stretches = _decode(values, levels, (low, high), cuts, clock, options)
        frames = _resolution(stretches, levels.window)
        if not manual:
            turns_per_frame = levels.faster * clock.interval if speed.unit else math.inf
            _check_reversals(stretches, frames, turns_per_frame)
    except _Unusable as reason:
        signal = Signal(clock.start, clock.interval, speed.values, "speed", speed.unit)
        return Found(name, (), _gaps(cuts, clock), clock.interval, 0, signal, str(reason))
    shown = (centre + low, centre + high) if options.detector == "hysteresis" else None
    return Found(
        name,
        [_segment(name, s.first, s.edges, not s.starts_up, clock) for s in stretches],
        _gaps(cuts, clock),
        clock.interval,
        (frames - 0.5) * clock.interval,
        Signal(
            clock.start, clock.interval, speed.values, "speed", speed.unit, shown, levels.window
        ),
    )


def _screen(speed: Speed, cuts: list[Cut], options: ReadOptions) -> tuple[Speeds, Levels | None]:
    """The speeds without lone glitches and with NaN for noise, which is added to `cuts`."""
    values = speed.values
    present = values.size - sum(stop - first for first, stop, _ in cuts)
    if present < 8:
        raise _Unusable("it has too few samples")
    levels = find_levels(values, options.window)
    is_wild = screening.find_wild_frames(speed, levels)
    if is_wild.any():
        cuts += (noise := screening.find_noise(speed, is_wild))
        values = screening.despiked(values, is_wild)
        for first, stop, _ in noise:
            values[first:stop] = np.nan
        if noise and np.count_nonzero(~np.isnan(values)) < _LEAST_USABLE * present:
            cause = max(noise, key=lambda cut: cut[1] - cut[0])[2]
            raise _Unusable(f"{cause} in most of the trace")
        levels = find_levels(values, options.window)
    if levels and speed.limit and levels.faster > 0.75 * speed.limit:
        raise _Unusable(f"{screening.ALIASED}: it turns too far in a frame to tell which way")
    return values, levels


def _decode(
    values: Speeds,
    levels: Levels,
    thresholds: tuple[float, float],
    cuts: list[Cut],
    clock: Clock,
    options: ReadOptions,
) -> list[_Stretch]:
    """The switches between gaps. Pauses and scraps are added to `cuts`."""
    from validation.recordings.kernels import measure, running_mean, sharpen

    (low, high), window = thresholds, levels.window
    cap = 1.5 * levels.faster + 4 * levels.frame_noise
    means = running_mean(values, window, cap)
    pauses = screening.find_pauses(means, low, high, window, options.max_pause / clock.interval)
    for first, stop, _ in pauses:
        means[first:stop] = np.nan
    cuts += pauses
    detect = hmm_detector(levels) if options.detector == "hmm" else hysteresis_detector(low, high)
    middle = 0.0 if options.thresholds else (levels.down + levels.up) / 2
    stretches = []
    for first, stop in runs(~np.isnan(means)) if cuts else [(0, means.size)]:
        own, own_means = values[first:stop], means[first:stop]
        is_up = detect(own_means) if stop - first >= 2 * window else np.empty(0, bool)
        if is_up.size:
            edges = _edges(is_up)
            sharpen(own, edges, is_up[0], middle, cap, window)
            travel, transits = measure(own, own_means, edges, low, high)
            # A paused cell jitters across a threshold, but gets nowhere.
            ups = np.arange(travel.size) % 2 != is_up[0]
            needed = np.minimum(np.diff(edges), window + _SPARE_FRAMES)
            real = np.flatnonzero(travel / np.where(ups, high, low) >= needed)
        if not is_up.size or not real.size:
            cuts.append((first, stop, "too short or too slow to tell"))
            continue
        switches = real[1:][np.diff(real) % 2 == 1]
        edges = np.concatenate(([0], edges[switches], edges[-1:]))
        stretches.append(_Stretch(first, edges, bool(ups[real[0]]), transits[switches]))
    if not stretches:
        raise _Unusable("it never passes a threshold" if options.thresholds else "stuck")
    return stretches


def _resolution(stretches: Sequence[_Stretch], window: int) -> int:
    """The frames of the shortest interval that is nearly always found, and nearly never false."""
    frames = window + _SPARE_FRAMES
    # A signal that was smoothed before, or a load that lags, turns round slowly. The thresholds
    # span a share _THRESHOLD of the way.
    transits = np.concatenate([stretch.transits for stretch in stretches])
    if transits.size >= 4:
        frames = max(frames, int((np.median(transits) - 0.5) / _THRESHOLD))
    # A heap of intervals just under the cut would spill over it.
    lengths = np.concatenate([np.diff(stretch.edges) for stretch in stretches])
    near = np.count_nonzero((lengths >= frames / 2) & (lengths < frames))
    return 2 * frames if near > 10 + np.count_nonzero(lengths >= frames) else frames


def _check_reversals(stretches: Sequence[_Stretch], frames: int, turns_per_frame: float) -> None:
    lengths = np.concatenate([np.diff(stretch.edges) for stretch in stretches])
    in_transit = sum(np.minimum(stretch.transits, frames).sum() for stretch in stretches)
    unresolved = max(in_transit, lengths[lengths < frames].sum()) / lengths.sum()
    if unresolved > _MOST_UNRESOLVED and lengths.size > 8:
        raise _Unusable("it reverses too often to be told from noise")
    n_intervals = 1 + lengths.size - len(stretches)
    if turns_per_frame * lengths.sum() < max(1, _LEAST_TURNS * n_intervals):
        raise _Unusable("stuck: it only creeps or rocks")


def _edges(flags: Flags) -> Ints:
    return np.concatenate(([0], np.flatnonzero(flags[1:] != flags[:-1]) + 1, [flags.size]))


def _segment(name: str, first: int, edges: Ints, starts_cw: bool, clock: Clock) -> Segment:
    start = clock.start + float(first) * clock.interval
    return Segment(np.diff(edges) * clock.interval, starts_cw, start, trace=name)


def _gaps(cuts: Sequence[Cut], clock: Clock) -> list[Gap]:
    """In order and without overlaps, of which the earlier keeps the frames."""
    gaps, done = [], 0
    for first, stop, reason in sorted(cuts):
        if stop > done:
            times = (clock.start + float(n) * clock.interval for n in (max(first, done), stop))
            gaps.append(Gap(next(times), next(times), reason))
            done = stop
    return gaps
