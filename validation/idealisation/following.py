"""Thresholds that go down to the slowest steady rotation, and a gap wherever they cannot."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from validation.idealisation.levels import Levels, slowed
from validation.idealisation.reversals import Reversals, check_two_speeds, find_reversals
from validation.idealisation.rotation import Speeds
from validation.idealisation.screening import SLOW, Cut
from validation.idealisation.spells import Spells, find_slow_spells
from validation.io.options import ReadOptions
from validation.io.table import Ints

_SLOWEST = 0.04  # of the faster speed; the drift of a pause stays below
_ABOVE_JITTER = 0.3  # likewise
_SIZEABLE = 0.02  # of the frames, or of the intervals
_MANY = 10  # spells
_ROUNDS = 3


class Followed(NamedTuple):
    """`lost` are the spells that were cut out, if they are enough to bias the result."""

    stretches: list[Reversals]
    levels: Levels
    lost: Spells | None


def follow(
    speeds: Speeds,
    levels: Levels,
    turn: float | None,
    longest_pause: float,
    cuts: list[Cut],
    options: ReadOptions,
) -> Followed:
    """The reversals at all speeds. `turn` is one turn in speed times frames; `cuts` grows."""

    def attempt(speeds: Speeds, levels: Levels, cuts: list[Cut]) -> tuple[list[Reversals], Levels]:
        return find_reversals(speeds, levels, levels.thresholds, longest_pause, cuts, options)

    own_cuts = cuts.copy()
    try:
        stretches, used = attempt(speeds, levels, own_cuts)
    finally:
        screened, cuts[:] = cuts.copy(), own_cuts
    slow, share = find_slow_spells(speeds, levels, turn)
    if not slow.first.size:
        return Followed(stretches, used, None)
    check_two_speeds(stretches, used)
    # Among the jitter of many pauses, a few spells are steady by chance.
    floor = (_SLOWEST if share >= 0.5 else _ABOVE_JITTER) * levels.faster
    missed = _missed(slow, stretches, used)
    # Just above the threshold, long intervals are found and short ones are not.
    is_common = slow.first.size >= _MANY or slow.lengths.sum() > 0.1 * speeds.size
    wanted = slow if missed.first.size or is_common else missed
    for _ in range(_ROUNDS):
        wanted = wanted.where(np.abs(wanted.speed) >= floor)
        # A longer window blurs the whole trace, which a stray spell is not worth.
        at_stake = missed.where(np.abs(missed.speed) >= floor)
        may_lengthen = not options.window and _is_sizeable(at_stake, stretches, speeds.size)
        lower = slowed(levels, speeds, *wanted, may_lengthen)
        if lower == levels:
            break
        levels, cuts[:] = _alike_if_slowed(levels, lower, stretches), screened
        stretches, used = attempt(speeds, levels, cuts)
        wanted = missed = _missed(slow, stretches, used)
    if not missed.first.size:
        return Followed(stretches, used, None)
    lost = missed if share > 0.1 and _is_sizeable(missed, stretches, speeds.size) else None
    speeds, cuts[:] = speeds.copy(), screened
    for first, stop in zip(missed.first, missed.stop, strict=True):
        speeds[first:stop] = np.nan
        cuts.append((first, stop, SLOW))
    return Followed(*attempt(speeds, used, cuts), lost)


def _alike_if_slowed(usual: Levels, lower: Levels, stretches: Sequence[Reversals]) -> Levels:
    """Where one state has slowed so has the other, though it may be too brief to show it."""
    signs = _directions(stretches)[1]
    peaks = np.concatenate([stretch.peaks for stretch in stretches]) * signs[signs != 0]
    down, up = lower.down, lower.up
    if lower.up < 0.8 * usual.up < peaks.max():
        down = max(down, -lower.up)
    if lower.down > 0.8 * usual.down > peaks.min():
        up = min(up, -lower.down)
    return lower._replace(down=down, up=up)


def _directions(stretches: Sequence[Reversals]) -> tuple[Ints, Ints]:
    """All edges, and after each 1 for up, -1 for down or 0 for a gap."""
    signs = [
        np.append(np.where(np.arange(s.peaks.size) % 2 != s.starts_up, 1, -1), 0) for s in stretches
    ]
    return np.concatenate([s.first + s.edges for s in stretches]), np.concatenate(signs)


def _missed(spells: Spells, stretches: Sequence[Reversals], levels: Levels) -> Spells:
    """The resolvable spells of which over a quarter was cut out, or given the other direction."""
    edges, signs = _directions(stretches)
    agreed = np.zeros(spells.first.size)
    for sign in (-1, 1):
        so_far = np.append(0, np.cumsum(np.diff(edges) * (signs[:-1] == sign)))
        frames = np.interp(spells.stop, edges, so_far) - np.interp(spells.first, edges, so_far)
        agreed += frames * (sign * spells.speed > 0)
    return spells.where((agreed < 0.75 * spells.lengths) & (spells.lengths > 2 * levels.shortest))


def _is_sizeable(spells: Spells, stretches: Sequence[Reversals], n_frames: int) -> bool:
    """Whether enough spells turn against the state before them to matter."""
    edges, signs = _directions(stretches)
    starts, signs = edges[signs != 0], signs[signs != 0]
    before = signs[np.maximum(np.searchsorted(starts, spells.first) - 1, 0)]
    spells = spells.where(before * spells.speed < 0)
    n_intervals = sum(stretch.peaks.size for stretch in stretches)
    is_many = spells.first.size >= max(3, _SIZEABLE * n_intervals)
    return is_many or bool(spells.lengths.sum() >= _SIZEABLE * n_frames)
