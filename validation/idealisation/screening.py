"""The stretches of a trace in which no direction can be told."""

from __future__ import annotations

import math

import numpy as np

from validation.idealisation.levels import Levels
from validation.idealisation.rotation import Speed, Speeds
from validation.idealisation.spells import find_fast_spells
from validation.io.table import Flags, Ints

Cut = tuple[int, int, str]
NOISE, ALIASED, PAUSE, MISSING = "tracking noise", "aliased rotation", "pause", "missing samples"
SLOW = "slow rotation"
UNRESOLVED = "it reverses too often to be told from noise"

# The share of wild frames in good and in lost tracking.
_WILD_IF_GOOD, _WILD_IF_LOST = 0.02, 0.25
_MARGIN = 8  # frames
_SHORTEST_ISLAND = 48
_SHORTEST_SPELL = 8
_AROUND_FAST = 64  # windows, for the intervals that are too short to be spells themselves


class Unusable(Exception):
    """The reason to leave a trace out."""


def edges_of(flags: Flags) -> Ints:
    """The frames at which the flags change, with both ends."""
    return np.concatenate(([0], np.flatnonzero(flags[1:] != flags[:-1]) + 1, [flags.size]))


def runs(flags: Flags) -> Ints:
    """The first frame and the stop of each run of true flags."""
    edges = edges_of(flags)
    return np.column_stack((edges[:-1], edges[1:]))[int(not flags[:1].any()) :: 2]


def cuts_of(flags: Flags, reason: str) -> list[Cut]:
    return [(first, stop, reason) for first, stop in runs(flags)] if flags.any() else []


def find_wild_frames(speed: Speed, levels: Levels | None) -> Flags:
    """Frames in which the speed leaps, or is too near half a turn a frame."""
    from validation.idealisation.kernels import wild_frames

    jump = max(2 * levels.faster, 5 * levels.frame_noise) if levels else math.inf
    fastest = 3 * levels.faster + 5 * levels.frame_noise if levels else math.inf
    if speed.limit:
        jump, fastest = min(jump, 0.55 * speed.limit), min(fastest, 0.85 * speed.limit)
    return wild_frames(speed.values, jump, fastest).view(bool)


def spare_fast_spells(speed: Speed, levels: Levels, is_wild: Flags) -> bool:
    """Where the motor has sped up, redo `is_wild` by its speed there. False if it never has."""
    fast = find_fast_spells(speed.values, levels)
    fast = fast.where(np.abs(fast.speed) < 0.75 * (speed.limit or math.inf))
    margin = _AROUND_FAST * levels.window
    for k in np.argsort(np.abs(fast.speed)):
        near, top = slice(max(fast.first[k] - margin, 0), fast.stop[k] + margin), abs(fast.speed[k])
        own = speed._replace(values=speed.values[near])
        is_wild[near][1:-1] = find_wild_frames(own, levels._replace(down=-top, up=top))[1:-1]
    return bool(fast.first.size)


def find_noise(speed: Speed, is_wild: Flags) -> list[Cut]:
    """Stretches with many wild frames."""
    from validation.idealisation.kernels import viterbi

    calm, wild = (1 - _WILD_IF_LOST) / (1 - _WILD_IF_GOOD), _WILD_IF_LOST / _WILD_IF_GOOD
    stretches = runs(viterbi(is_wild.view(np.uint8), np.log([calm, wild]), 5.0, -2.0))
    merged: list[list[int]] = []
    for first, stop in stretches:
        first = 0 if first < _SHORTEST_ISLAND // 2 else first - _MARGIN
        stop = is_wild.size if is_wild.size - stop < _SHORTEST_ISLAND // 2 else stop + _MARGIN
        if merged and first - merged[-1][1] < _SHORTEST_ISLAND:
            merged[-1][1] = stop
        else:
            merged.append([first, stop])
    return [(first, stop, _cause(speed, first, stop)) for first, stop in merged]


def widened(noise: list[Cut], speeds: Speeds, levels: Levels) -> list[Cut]:
    """Each stretch of noise, grown on both sides up to the nearest spell of steady rotation.

    Noise holds calm spells too, so its last leap is not its end.
    """
    from validation.idealisation.kernels import running_mean

    means = running_mean(speeds, levels.window, levels.cap)
    spells = np.concatenate((runs(means > 0.3 * levels.up), runs(means < 0.3 * levels.down)))
    spells = spells[spells[:, 1] - spells[:, 0] >= 2 * levels.window + _SHORTEST_SPELL]
    starts, stops = (
        np.append(np.sort(spells[:, 0]), means.size),
        np.sort(np.append(spells[:, 1], 0)),
    )
    return [
        (
            stops[np.searchsorted(stops, first, "right") - 1],
            starts[np.searchsorted(starts, stop)],
            cause,
        )
        for first, stop, cause in noise
    ]


def despiked(speeds: Speeds, is_wild: Flags) -> Speeds:
    """A copy in which each wild frame is the median of itself and its neighbours."""
    calm, frames = speeds.copy(), np.flatnonzero(is_wild)
    medians = np.median(speeds[frames[:, None] + np.arange(-1, 2)], axis=1)
    calm[frames] = np.where(np.isnan(medians), speeds[frames], medians)
    return calm


def _cause(speed: Speed, first: int, stop: int) -> str:
    if speed.limit is None:
        return NOISE
    steps = speed.values[first:stop] * (np.pi / speed.limit)
    return ALIASED if np.nansum(np.cos(steps)) < -0.3 * steps.size else NOISE


def find_pauses(means: Speeds, low: float, high: float, window: int, longest: float) -> list[Cut]:
    """Stretches of more than `longest` frames that lie well between the thresholds."""
    from validation.idealisation.kernels import viterbi

    is_slow = (means > 0.8 * low) & (means < 0.8 * high)
    # A rocking cell is above the threshold now and then; that does not end its pause.
    evidence = np.array([-1.0, 1.0]) / window
    penalty = min(3.0, longest / window / 4)
    stretches = runs(viterbi(is_slow.view(np.uint8), evidence, penalty, 0.0))
    return [(first, stop, PAUSE) for first, stop in stretches if stop - first > longest]
