"""Fitting a clock to time stamps that are rounded, jitter, or skip dropped frames.

A stamp is `start + frame * step + error`. An error is made up by later stamps, and a dropped frame
never is. Everything is in the unit of the stamps.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from validation.io.table import Flags, Floats

_SAMPLE = 20_000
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


def _grain(times: Floats, steps: Floats, expected: float | None) -> Floats:
    """To what each step is rounded, where that is more than half a frame; else 0.

    There the steps are 1 and 2 grains long, or 0 and 1. The grain of a floating-point number, or
    of a fixed count of digits, grows with the time.
    """
    bounds = np.sort([*2.0 ** np.arange(-4, 64), *10.0 ** np.arange(1, 20)])
    firsts = np.unique([0, *np.searchsorted(times[1:-1], bounds)])
    blocks = np.split(steps, firsts[1:])
    units = [
        np.quantile(b[b > 0][:_SAMPLE], 0.05, method="lower") if b.any() else 0 for b in blocks
    ]
    grain = np.repeat(np.array(units, float), [block.size for block in blocks])
    for unit in {float(f"{unit:.2g}"): unit for unit in units if unit}.values():
        rows = np.abs(grain - unit) < 0.03 * unit
        if rows.any() and not _is_rounding(steps[rows] / unit, expected and expected / unit):
            grain[rows] = 0
    return grain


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
    return not is_nominal and is_double.mean() > 1 / _LONGEST_BEAT and comes_regularly(rarer)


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
    later = leaps[:, None] + np.minimum(steps[leaps, None], 200).astype(int) + np.arange(-1, 4)
    lasting = np.median(lateness[np.minimum(later + 1, steps.size)], axis=1) - lateness[leaps]
    counts[leaps] = np.where(
        lasting > 0.5, np.clip(np.rint(1 + lasting), 2, np.rint(steps[leaps])), 1
    )
    return counts + _hidden_drops(steps - counts) if slack.max() > 0.3 else counts


def _hidden_drops(excess: Floats) -> Floats:
    """Drops within the errors of single stamps, which show as a lasting shift of all later ones."""
    from scipy.signal import find_peaks

    drops = np.zeros(excess.size)
    is_late = excess > 0.3
    beat = 1 / max(min(is_late.mean(), np.mean(excess < -0.3) or 1), 1 / _LONGEST_BEAT)
    window = int(max(_WINDOW, 4 * beat))
    if excess.size < 3 * window:
        return drops
    sums = np.cumsum(np.concatenate(([0, 0], np.cumsum(excess))))
    shifts = (sums[2 * window :] - 2 * sums[window:-window] + sums[: -2 * window]) / window
    shifts -= np.median(shifts)
    height = max(0.7, 7.5 * float(np.quantile(np.abs(shifts), 0.5)))
    for peak in find_peaks(shifts, height=height, distance=window)[0]:
        near = np.arange(-(window // 4), window // 4) + peak + window - 1
        place = near[np.argmax(excess[near] - 0.1 * np.abs(near - peak - window + 1))]
        drops[place] = np.rint(shifts[peak])
    return drops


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
