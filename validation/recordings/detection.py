"""From one value a frame to segments of alternating states."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from renewal import Segment
from validation.recordings import screening
from validation.recordings.chains import Found
from validation.recordings.clock import Clock
from validation.recordings.levels import Levels, find_levels
from validation.recordings.options import ReadOptions
from validation.recordings.recording import Gap, Signal
from validation.recordings.rotation import Speed, Speeds
from validation.recordings.screening import Cut, runs
from validation.recordings.table import Flags, Floats, Ints

_THRESHOLD = 0.4  # of each state's speed
_FEWEST_FRAMES = 3  # a single misplaced position spoils two speeds
_LEAST_USABLE = 0.25


def from_states(name: str, states: Floats, clock: Clock) -> Found:
    """A trace of 1 for CW, 0 for CCW and NaN."""
    is_missing, is_cw = np.isnan(states), states == 1
    segments = [
        _segment(name, first, _edges(is_cw[first:stop]), bool(is_cw[first]), clock)
        for first, stop in runs(~is_missing)
    ]
    gaps = _gaps([(first, stop, screening.MISSING) for first, stop in runs(is_missing)], clock)
    signal = Signal(clock.start, clock.interval, states, "state", "")
    return Found(
        name, segments, gaps, clock.interval, 0, signal, None if segments else "no samples"
    )


def find_switches(name: str, speed: Speed, clock: Clock, options: ReadOptions) -> Found:
    """Screen a rotation, and find its reversals in what is left."""
    from validation.recordings.kernels import running_mean, sharpen

    if options.positive == "cw":
        np.negative(speed.values, out=speed.values)
    cuts = [(first, stop, screening.MISSING) for first, stop in runs(np.isnan(speed.values))]
    thresholds = options.thresholds
    if thresholds and options.positive == "cw":
        thresholds = -thresholds[1], -thresholds[0]

    def refuse(reason: str) -> Found:
        signal = Signal(clock.start, clock.interval, speed.values, "speed", speed.unit)
        return Found(name, (), _gaps(cuts, clock), clock.interval, 0, signal, reason)

    present = speed.values.size - sum(stop - first for first, stop, _ in cuts)
    if present < 8:
        return refuse("it has too few samples")
    centre = sum(thresholds) / 2 if thresholds else 0.0
    values = speed.values - np.float32(centre) if centre else speed.values
    levels = find_levels(values, options.window)
    if noise := screening.find_noise(speed._replace(values=values), levels):
        cuts += noise
        values = values.copy()
        for first, stop, _ in noise:
            values[first:stop] = np.nan
        if np.count_nonzero(~np.isnan(values)) < _LEAST_USABLE * present:
            cause = max(noise, key=lambda cut: cut[1] - cut[0])[2]
            return refuse(f"{cause} in most of the trace")
        levels = find_levels(values, options.window)
    if thresholds:
        half = thresholds[1] - centre
        levels = levels or Levels(-2 * half, 2 * half, half, math.inf, options.window or 1)
    elif levels is None:
        return refuse("stuck, or too noisy: it never turns steadily")
    if speed.limit and levels.faster > 0.75 * speed.limit:
        return refuse(
            f"aliased rotation: {levels.faster * clock.interval:.2f} turns a frame is too near "
            "the limit at which the direction is lost"
        )
    window, cap = levels.window, 1.5 * levels.faster + 4 * levels.frame_noise
    means = running_mean(values, window, cap)
    low, high = (-half, half) if thresholds else (_THRESHOLD * levels.down, _THRESHOLD * levels.up)
    slow = levels._replace(down=max(levels.down, 3 * low), up=min(levels.up, 3 * high))
    pauses = screening.find_pauses(means, slow, options.max_pause / clock.interval)
    for first, stop, _ in pauses:
        means[first:stop] = np.nan
    stretches = runs(~np.isnan(means)) if cuts or pauses else np.array([[0, means.size]])
    cuts += pauses
    decode = _hmm(levels) if options.detector == "hmm" else _hysteresis(low, high)
    segments = []
    for first, stop in stretches:
        is_up = decode(means[first:stop]) if stop - first >= 2 * window else np.empty(0, bool)
        if not is_up.size:
            cuts.append((first, stop, "too short or too slow to tell"))
            continue
        edges = _edges(is_up)
        middle = 0.0 if thresholds else (levels.down + levels.up) / 2
        sharpen(values[first:stop], edges, is_up[0], middle, cap, window)
        segments.append(_segment(name, first, edges, not is_up[0], clock))
    if not segments:
        return refuse("it never passes a threshold" if thresholds else "stuck")
    frames = max(_FEWEST_FRAMES, window + 1)
    shown = (centre + low, centre + high) if options.detector == "hysteresis" else None
    signal = Signal(clock.start, clock.interval, speed.values, "speed", speed.unit, shown, window)
    resolution = (frames - 0.5) * clock.interval
    return Found(name, segments, _gaps(cuts, clock), clock.interval, resolution, signal)


def _hysteresis(low: float, high: float) -> Callable[[Speeds], Flags]:
    from validation.recordings.kernels import hysteresis

    return lambda means: hysteresis(means, low, high)


def _hmm(levels: Levels) -> Callable[[Speeds], Flags]:
    """Each state gives its own speed, and now and then a pause or any speed at all."""
    from validation.recordings.kernels import to_bins, viterbi

    reach = 2 * levels.faster
    speeds = (np.arange(256) + 0.5) * (2 * reach / 255) - reach

    def density(level: float) -> Floats:
        width = max(levels.noise / levels.slower, 0.25) * abs(level)
        pause = 0.25 * levels.slower
        beyond = np.maximum(np.sign(level) * (level - speeds), 0)
        turning = np.exp(-0.5 * (beyond / width) ** 2)
        return turning + 0.1 * np.exp(-0.5 * (speeds / pause) ** 2) + 0.01

    evidence = np.log(density(levels.up) / density(levels.down)) / levels.window
    return lambda means: viterbi(to_bins(means, -reach, 255 / (2 * reach)), evidence, 3.0, 0.0)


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
