"""The reversals of a screened speed, and how far to trust them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from validation.idealisation.detectors import Detector, hmm_detector, hysteresis_detector
from validation.idealisation.levels import Levels
from validation.idealisation.rotation import Speeds
from validation.idealisation.screening import UNRESOLVED, Cut, Unusable, edges_of, find_pauses, runs
from validation.io.options import ReadOptions
from validation.io.table import Floats, Ints

_MOST_JITTER = 0.03  # excursions of a paused cell, per interval
_MOST_UNRESOLVED = 0.12  # of the frames
_LEAST_TURNS = 0.3  # in the average interval


class Reversals(NamedTuple):
    """Intervals between two gaps. `edges` count from frame `first`.

    `peaks` are the top speeds, `transits` the frames that each reversal takes, and `n_jitters`
    the excursions that were long enough to count, but too feeble.
    """

    first: int
    edges: Ints
    starts_up: bool
    peaks: Floats
    transits: Ints
    n_jitters: int


def find_reversals(
    speeds: Speeds,
    levels: Levels,
    thresholds: tuple[float, float],
    longest_pause: float,
    cuts: list[Cut],
    options: ReadOptions,
) -> tuple[list[Reversals], Levels]:
    """The stretches, and the levels at the window used. Pauses and scraps are added to `cuts`."""
    from validation.idealisation.kernels import running_mean

    is_manual = options.threshold is not None

    def attempt(levels: Levels, detect: Detector) -> tuple[list[Reversals], list[Cut]]:
        means = running_mean(speeds, levels.window, levels.cap)
        unused = find_pauses(means, *thresholds, levels.window, longest_pause)
        for first, stop, _ in unused:
            means[first:stop] = np.nan
        stretches = []
        for first, stop in runs(~np.isnan(means)) if cuts or unused else [(0, means.size)]:
            own = slice(first, stop)
            if stretch := _decode(first, speeds[own], means[own], detect, levels, is_manual):
                stretches.append(stretch)
            else:
                unused.append((first, stop, "too short or too slow to tell"))
        return stretches, unused

    stretches, unused = attempt(levels, hysteresis_detector(*thresholds))
    # A window that tells CW from CCW may be too short to tell either from a pause. Where many
    # excursions are caught, some others are not.
    while not options.window and _jitters(stretches) and levels.slower < 6 * levels.noise:
        longer = math.ceil(1.4 * levels.window)
        noise = levels.noise * math.sqrt(levels.window / longer)
        levels = levels._replace(window=longer, noise=noise)
        stretches, unused = attempt(levels, hysteresis_detector(*thresholds))
    if options.detector == "hmm":
        stretches, unused = attempt(levels, hmm_detector(levels))
    cuts += unused
    if not stretches:
        raise Unusable("it never passes a threshold" if is_manual else "stuck")
    return stretches, levels


def _jitters(stretches: Sequence[Reversals]) -> bool:
    n_intervals = sum(stretch.peaks.size for stretch in stretches)
    return sum(stretch.n_jitters for stretch in stretches) > 4 + _MOST_JITTER * n_intervals


def _decode(
    first: int, speeds: Speeds, means: Speeds, detect: Detector, levels: Levels, is_manual: bool
) -> Reversals | None:
    from validation.idealisation.kernels import measure, sharpen, time_reversals

    shortest = levels.shortest
    if means.size < 2 * levels.window or not (is_up := detect(means)).size:
        return None
    edges = edges_of(is_up)
    middle = 0.0 if is_manual else (levels.down + levels.up) / 2
    sharpen(speeds, edges, is_up[0], middle, levels.cap, levels.window)
    ups, lengths = np.arange(edges.size - 1) % 2 != is_up[0], np.diff(edges)
    full = np.where(ups, levels.up, -levels.down)
    travel, peaks = measure(speeds, means, edges, is_up[0], full)
    # A paused cell jitters across a threshold, but neither gets up to speed nor gets anywhere.
    is_real = peaks >= np.minimum(0.7 * full, 4 * levels.noise)
    is_real &= travel >= 0.4 * full * np.minimum(lengths, shortest)
    is_real |= is_manual
    if not is_real.any():
        return None
    real = np.flatnonzero(is_real)
    starts = np.append(real[0], real[1:][np.diff(real) % 2 == 1])
    edges = np.concatenate(([0], edges[starts[1:]], edges[-1:]))
    peaks = np.maximum.reduceat(peaks * is_real, starts)
    reached = np.where(ups[starts], 1, -1) * np.minimum(full[starts], peaks)
    transits = time_reversals(speeds, means, edges, reached, shortest)
    n_jitters = int(np.count_nonzero(~is_real & (lengths >= shortest)))
    return Reversals(first, edges, bool(ups[real[0]]), peaks, transits, n_jitters)


def find_resolution(stretches: Sequence[Reversals], levels: Levels) -> int:
    """The frames of the shortest interval that is nearly always found, and nearly never false."""
    frames = levels.shortest
    # A signal that was smoothed before, or a load on a soft link, is slow to turn round.
    transits = np.concatenate([stretch.transits for stretch in stretches])
    if transits.size >= 4:
        frames = max(frames, int(1.1 * np.median(transits)))
    # A heap of intervals just under the cut would spill over it.
    lengths = np.concatenate([np.diff(stretch.edges) for stretch in stretches])
    near = np.count_nonzero((lengths >= frames / 2) & (lengths < frames))
    return 2 * frames if near > 10 + np.count_nonzero(lengths >= frames) else frames


def check_reversals(
    stretches: Sequence[Reversals], levels: Levels, frames: int, turns_per_frame: float
) -> None:
    """Refuse a trace whose reversals are those of noise, or of a cell that is stuck."""
    lengths = np.concatenate([np.diff(stretch.edges) for stretch in stretches])
    n_switches = lengths.size - len(stretches)
    if turns_per_frame * lengths.sum() < max(1, _LEAST_TURNS * (n_switches + 1)):
        raise Unusable("stuck: it only creeps or rocks")
    if n_switches > 5 and lengths[lengths < frames].sum() > _MOST_UNRESOLVED * lengths.sum():
        raise Unusable(UNRESOLVED)
    check_two_speeds(stretches, levels)


def check_two_speeds(stretches: Sequence[Reversals], levels: Levels) -> None:
    """Smooth noise turns round slowly. So does a bead, but it reaches the same speed each time."""
    lengths = np.concatenate([np.diff(stretch.edges) for stretch in stretches])
    transits = np.concatenate([stretch.transits for stretch in stretches])
    slow = min(1.5 * levels.shortest, 0.15 * lengths.mean())
    if lengths.size > 5 and transits.size and np.median(transits) > slow:
        peaks = np.concatenate([stretch.peaks for stretch in stretches])
        ups = np.concatenate([np.arange(s.peaks.size) % 2 != s.starts_up for s in stretches])
        changes = np.concatenate([np.diff(np.log(peaks[ups == up])) for up in (True, False)])
        if np.mean(np.abs(changes)) > 0.25:
            raise Unusable("stuck, or only noise: it keeps to no two speeds")
