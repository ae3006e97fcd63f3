"""Fitting a clock to time stamps that are rounded, jitter, or skip dropped frames.

A stamp is `start + frame * step + error`. An error is made up by later stamps, and a dropped frame
never is. Everything is in the unit of the stamps.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from validation.io.table import Flags, Floats

_SAMPLE, _PARTS = 20_000, 6
_WINDOW = 24  # stamps whose errors average out
_LONGEST_BEAT = 200  # frames between double steps that still pass for rounding unasked


class Frames(NamedTuple):
    """`counts` has the frames from each stamp to the next, or is None if each is 1."""

    step: float
    counts: Floats | None = None
    is_even: bool = True
    is_rounded: bool = False


def fit_frames(times: Floats, steps: Floats, expected: float | None) -> Frames:
    """`steps` are the differences of `times`, none negative. `expected` is the user's step."""
    mean = float(times[-1] - times[0]) / steps.size
    if steps.max() < 1.25 * steps.min():
        return Frames(mean)
    if (meant := _as_float32(times, steps)) is not None:
        times, steps = meant, np.diff(meant)
    grain = _grain(times, steps, expected)
    every = slice(None, None, steps.size // _SAMPLE | 1)
    usual = float(np.quantile(steps[every], 0.5, method="lower"))
    jitter = 1.5 * float(np.quantile(np.abs(steps[every] - usual), 0.4))
    slack = 1.001 * np.maximum(grain, min(5 * jitter, 2 * usual))
    step = float(steps[np.abs(steps - usual) <= np.maximum(slack, 0.5 * usual)].mean()) or mean
    counts = np.ones(steps.size)
    for _ in range(2):
        counts = _count_frames(steps / step, slack / step)
        step = _slope(times, counts)
    is_even = np.mean(counts > 1) <= 0.3 and (grain.any() or not _wanders(steps / step - counts))
    return Frames(step, counts if counts.max() > 1 else None, bool(is_even), bool(grain.any()))


def count_exactly(steps: Floats) -> Frames:
    """The frames of a column of frame numbers, of which every nth may have been kept."""
    step = float(np.quantile(steps[:: steps.size // _SAMPLE | 1], 0.3, method="lower"))
    if steps.max() == steps.min():
        return Frames(step)
    counts = np.maximum(np.rint(steps / step), 1)
    is_even = np.mean((counts > 1) | (np.abs(steps / step - counts) > 0.35)) <= 0.3
    return Frames(float(steps.sum() / counts.sum()), counts, bool(is_even))


def change_of_rate(times: Floats, counts: Floats | None) -> float:
    """The longest frame interval over the shortest, among some parts of a trace.

    Medians keep out rounding, jitter and stalls. It is 1 for a trace too short to tell.
    """
    size = times.size // _PARTS
    if size < _LONGEST_BEAT:
        return 1.0
    rows = np.arange(_PARTS)[:, None] * size + np.linspace(0, size // 2 - 1, 51).astype(int)
    ends = rows + size // 2
    frames = None if counts is None else np.append(0, np.cumsum(counts))
    between = size // 2 if frames is None else frames[ends] - frames[rows]
    intervals = np.median((times[ends] - times[rows]) / between, axis=1)
    return float(intervals.max() / intervals.min()) if intervals.min() > 0 else 1.0


def _grain(times: Floats, steps: Floats, expected: float | None) -> Floats:
    """To what each step is rounded, where that is more than half a frame; else 0.

    There the steps are 1 and 2 grains long, or 0 and 1. The grain of a floating-point number, or
    of a fixed count of digits, grows with the time.
    """
    bounds = np.sort([*2.0 ** np.arange(-4, 64), *10.0 ** np.arange(1, 20)])
    firsts = np.searchsorted(times, bounds)
    is_long = (np.diff(firsts, prepend=0) >= _WINDOW) & (firsts <= steps.size - _WINDOW)
    blocks = np.split(steps, firsts[is_long])
    units = np.array(
        [np.quantile(b[b > 0][:_SAMPLE], 0.05, method="lower") if b.any() else 0 for b in blocks]
    )
    grains = []
    for block, unit in zip(blocks, units, strict=True):
        # A short block may hold too few slips to judge by itself.
        alike = [
            b for b, other in zip(blocks, units, strict=True) if abs(other - unit) < 0.03 * unit
        ]
        samples = (block, np.concatenate([b[:_SAMPLE] for b in alike])) if unit else ()
        is_rounded = any(
            _is_rounding(s[: 10 * _SAMPLE] / unit, expected and expected / unit) for s in samples
        )
        grains.append(unit * is_rounded)
    return np.repeat(grains, [block.size for block in blocks])


def _as_float32(times: Floats, steps: Floats) -> Floats | None:
    """The numbers that were meant, if the times are those of 32 bits printed in few digits."""
    sample = times[:: times.size // 500 + 1]
    usual = np.median(steps[-_SAMPLE:])
    if np.spacing(np.float32(times[-1])) < 0.2 * usual or steps[-_SAMPLE:].min() > 0.75 * usual:
        return None
    is_printed = np.array_equal(sample.astype(np.float32).astype(str).astype(float), sample)
    return times.astype(np.float32).astype(float) if is_printed else None


def _is_rounding(steps: Floats, expected: float | None) -> bool:
    """Whether steps, in grains, are those of rounded stamps, and not of exact ones with drops."""
    if np.mean(np.abs(steps - np.rint(steps)) < 0.1) < 0.9:
        return False
    if np.mean(steps < 0.5) > 0.01:
        return True
    is_double = np.rint(steps[steps < 2.5]) == 2
    if (
        expected is not None
        and abs(expected - 1) > 1e-4
        and abs(expected - 1 - is_double.mean()) < 0.02
    ):
        return bool(is_double.sum() <= 1.5 * (expected - 1) * is_double.size + 1)
    rarer = is_double if is_double.mean() < 0.5 else ~is_double
    is_nominal = expected is not None and is_double.mean() < 0.02
    if is_nominal or is_double.mean() <= 1 / _LONGEST_BEAT or not comes_regularly(rarer):
        return False
    # Slips come all along. Steps of one kind that keep together are a change of the rate.
    return bool(np.ptp(np.flatnonzero(rarer)) > 0.6 * rarer.size)


def comes_regularly(marked: Flags) -> bool:
    """Rounding slips at an even beat, and frames are dropped at random."""
    rows = np.flatnonzero(marked)
    if rows.size < 5:
        return False
    lag = min(6, rows.size // 4)
    spans = rows[lag:] - rows[:-lag]
    return bool(np.median(np.abs(spans - np.median(spans))) <= max(1, 0.02 * np.median(spans)))


def _count_frames(steps: Floats, slack: Floats) -> Floats:
    """The frames in each step, given in frames, of which the stamps' errors explain `slack`."""
    counts = np.ones(steps.size)
    lateness = np.append(0, np.cumsum(steps - 1))
    leaps = np.flatnonzero(steps > 1 + np.maximum(slack, 0.5))
    # A computer that stalls stamps the waiting frames in a burst, and none is lost.
    waiting = np.minimum(steps[leaps], 200).astype(int)
    rows = (leaps + waiting)[:, None] + np.arange(7), leaps[:, None] - np.arange(7)
    after, before = (np.median(lateness[each.clip(0, steps.size)], axis=1) for each in rows)
    lasting = after - before
    counts[leaps] = np.where(lasting > 0.5, np.rint(np.clip(1 + lasting, 2, steps[leaps])), 1)
    return _with_hidden_drops(counts, steps - counts) if slack.max() > 0.3 else counts


def _with_hidden_drops(counts: Floats, excess: Floats) -> Floats:
    """A drop within the errors of single stamps shows as a lasting shift of all later ones."""
    slips = min(np.mean(excess > 0.3) or 1, np.mean(excess < -0.3) or 1)
    window = int(max(_WINDOW, 4 * min(1 / slips, _LONGEST_BEAT)))
    if excess.size < 3 * window:
        return counts
    sums = np.cumsum(np.concatenate(([0, 0], np.cumsum(excess))))
    shifts = (sums[2 * window :] - 2 * sums[window:-window] + sums[: -2 * window]) / window
    shifts -= np.median(shifts)
    height = max(0.7, 7.5 * float(np.median(np.abs(shifts))))
    offsets = np.arange(-(window // 2), window // 2)
    high = np.flatnonzero(np.abs(shifts) > height)
    for run in np.split(high, np.flatnonzero(np.diff(high) > window // 2) + 1) if high.size else ():
        peak = run[np.argmax(np.abs(shifts[run]))]
        near = peak + window - 1 + offsets
        # Beside a known gap, the shift only corrects its length.
        place = near[np.argmax(100 * (counts[near] > 1) + excess[near] - 0.1 * np.abs(offsets))]
        counts[place] = max(1, counts[place] + np.rint(shifts[peak]))
    return counts


def _slope(times: Floats, counts: Floats) -> float:
    every = slice(None, None, times.size // _SAMPLE | 1)
    frames = np.append(0, np.cumsum(counts))[every]
    frames -= frames.mean()
    return float(frames @ (times[every] - times[0]) / (frames @ frames))


def _wanders(excess: Floats) -> bool:
    """Whether the errors add up, as those of the times of switches would."""
    lateness, lag = np.append(0, np.cumsum(excess)), min(8, excess.size)
    is_rough = np.mean(np.abs(excess) > 0.35) > 0.3
    return bool(is_rough and np.median(np.abs(lateness[lag:] - lateness[:-lag])) > 0.2 * lag**0.5)
