"""From the speed in each frame to dwell times, by the hidden Markov model or by thresholds."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from validation.idealisation.frames import (
    PAUSE,
    SLOW,
    Cut,
    TooNoisy,
    Unusable,
    cuts_of,
    dwells_of_frames,
    frames_in,
    gaps_of,
    outside,
)
from validation.idealisation.rotation import Speed
from validation.idealisation.thresholds import hysteresis, pauses_between
from validation.io.columns.clock import Clock
from validation.io.options import ReadOptions
from validation.io.recording import Signal
from validation.io.table import Flags
from validation.io.trace_dwells import TraceDwells

_FEWEST_FRAMES = 8
_THRESHOLD = 0.4  # of each direction's speed
_SIGNAL_TO_NOISE = 3  # of the running mean
_SHARED_FRAMES = 2  # beside a whole window, a dwell time needs one with each neighbour


class _Idealised(NamedTuple):
    """`resolution` is the number of frames in the shortest dwell time that can be trusted."""

    is_cw: Flags
    resolution: int
    signal: Signal


def find_switches(name: str, speed: Speed, clock: Clock, options: ReadOptions) -> TraceDwells:
    """The dwell times of a rotation, or the reason why it has none."""
    thresholds = options.thresholds
    if options.positive == "cw":
        np.negative(speed.values, out=speed.values)
        thresholds = thresholds and (-thresholds[1], -thresholds[0])
    signal = Signal(clock.start, clock.interval, speed.values, "speed", speed.unit)
    cuts = cuts_of(np.isnan(speed.values), speed.missing)
    try:
        if speed.values.size - frames_in(cuts) < _FEWEST_FRAMES:
            raise Unusable("it has too few samples")
        if thresholds:
            found = _by_given_thresholds(speed, signal, cuts, thresholds, options)
        else:
            found = _by_model(speed, signal, cuts, options)
    except Unusable as reason:
        refused = TraceDwells(
            name, (), gaps_of(cuts, clock), clock.interval, 0, signal, str(reason)
        )
        return replace(refused, too_noisy=isinstance(reason, TooNoisy))
    # Each distinct resolution costs a fit some time, so coarse ones keep four binary digits.
    unit = 1 << max(found.resolution.bit_length() - 4, 0)
    resolution = math.ceil(found.resolution / unit) * unit
    dwells = dwells_of_frames(name, found.is_cw, cuts, clock, found.signal, resolution)
    return replace(dwells, warning=_slow_state_warning(signal, cuts, options))


def _by_model(speed: Speed, signal: Signal, cuts: list[Cut], options: ReadOptions) -> _Idealised:
    """What it cuts is added to `cuts`. Thresholds at its levels may replace its directions."""
    from validation.idealisation.rotation_model import inference, quality, survey

    is_plain = options.detector == "hysteresis" or (options.window and not options.detector)
    if not (scale := survey.survey(speed, None if is_plain else options.window)):
        raise quality.never_steady(speed)
    rotation = inference.InferredRotation(speed, scale, options.max_pause / signal.frame_interval)
    cuts += rotation.cuts
    quality.check_tracking(rotation)
    is_cw, is_kept = rotation.is_cw(), outside(cuts, speed.values.size)
    resolution = quality.noise_resolution(rotation)
    transit = quality.transit_resolution(rotation, is_kept)
    quality.check_reversals(rotation, is_cw, is_kept, resolution, signal.frame_interval)
    if not options.window:
        quality.check_averaging(rotation)
    steady = rotation.steady()
    signal = replace(signal, levels=rotation.levels, steady=steady, window=scale.window)
    if is_plain:
        low, high = (_THRESHOLD * level for level in rotation.model.steps.slowest())
        window = options.window or quality.window_for(rotation, _SIGNAL_TO_NOISE)
        return _by_thresholds(signal, np.isnan(steady), (low, high), window, transit)
    p_cw = np.where(is_kept, rotation.per_frame(rotation.posterior.cw), np.float32("nan"))
    return _Idealised(is_cw, max(resolution, transit), replace(signal, p_cw=p_cw))


def _by_given_thresholds(
    speed: Speed,
    signal: Signal,
    cuts: list[Cut],
    thresholds: tuple[float, float],
    options: ReadOptions,
) -> _Idealised:
    """The model, if it can be fitted, only screens the tracking and measures the noise."""
    from validation.idealisation.rotation_model import inference, quality, survey

    centre = sum(thresholds) / 2
    centred = speed._replace(values=speed.values - np.float32(centre)) if centre else speed
    is_glitch, window, transit = np.zeros(speed.values.size, bool), options.window, 0
    rotation = None
    if scale := survey.survey(centred):
        rotation = inference.InferredRotation(centred, scale, math.inf)
        cuts += rotation.lost
        quality.check_tracking(rotation)
        is_glitch = rotation.is_glitch()
        window = window or quality.window_for(rotation, _SIGNAL_TO_NOISE)
        with suppress(Unusable):  # Whether it is noise is the user's to say.
            transit = quality.transit_resolution(rotation, outside(cuts, speed.values.size))
        signal = replace(signal, levels=(centre + rotation.levels[0], centre + rotation.levels[1]))
    found = _by_thresholds(signal, is_glitch, thresholds, window or 1, transit)
    if rotation and not options.window and np.ptp(found.is_cw.view(np.uint8)) == 0:
        quality.check_averaging(rotation)
    longest = options.max_pause / signal.frame_interval
    cuts += [(a, b, PAUSE) for a, b in pauses_between(found.signal.smoothed, *thresholds, longest)]
    return found


def _by_thresholds(
    signal: Signal, is_skipped: Flags, thresholds: tuple[float, float], window: int, transit: int
) -> _Idealised:
    is_cw = hysteresis(np.where(is_skipped, np.float32("nan"), signal.values), *thresholds, window)
    shown = replace(signal, thresholds=thresholds, window=window)
    return _Idealised(is_cw, max(window + _SHARED_FRAMES, transit), shown)


def _slow_state_warning(signal: Signal, cuts: list[Cut], options: ReadOptions) -> str | None:
    if not (slow := [cut for cut in cuts if cut[2] == SLOW]):
        return None
    first, stop, _ = max(slow, key=lambda cut: cut[1] - cut[0])
    speed = np.nanmean(signal.values[first:stop]) * (-1 if options.positive == "cw" else 1)
    return (
        f"turns slowly but steadily for {frames_in(slow) * signal.frame_interval:.3g} s, as at "
        f"{f'{speed:.2g} {signal.unit}'.strip()} from "
        f"{signal.start + first * signal.frame_interval:.6g} s. That is too slow to tell from a "
        "pause, and was cut out, so switches may be missing and the bias wrong. Look at the trace, "
        "then set --threshold LOW,HIGH (and --window), or leave it out with --select"
    )
