"""Spells of steady rotation far from the usual speed, which are neither pauses nor noise."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from validation.idealisation.levels import Levels
from validation.idealisation.rotation import Speeds
from validation.io.table import Flags, Floats, Ints

_FEWEST = 8  # block means
_LEAST_T = 8.0  # mean over standard error
_SLOW, _FAST = 0.55, 1.8  # of the usual speed
_DRIFT = 0.015  # of the faster speed
_FEW_TURNS = 2  # shortest intervals at full speed, which stand in for a turn if the unit is unknown


class Spells(NamedTuple):
    """The first frame, the stop and the signed speed of each."""

    first: Ints
    stop: Ints
    speed: Floats

    @property
    def lengths(self) -> Ints:
        return self.stop - self.first

    @property
    def travel(self) -> Floats:
        return np.abs(self.speed) * self.lengths

    def where(self, is_kept: Flags) -> Spells:
        return Spells(self.first[is_kept], self.stop[is_kept], self.speed[is_kept])


def find_slow_spells(speeds: Speeds, levels: Levels, turn: float | None) -> tuple[Spells, float]:
    """The slow spells, and their share of the lulls, which is small if those are jitter.

    `turn` is one turn in speed times frames.
    """
    from validation.idealisation.kernels import block_means, one_way_runs

    # Blocks at full speed are left out, or quick reversals would average to a slow rotation.
    reach = min(max(0.7, 4 * levels.noise / levels.slower), 1.0)
    length = levels.window
    means = block_means(speeds, length, reach * levels.down, reach * levels.up)
    # Shifted to one sign, a run is a lull in whatever direction.
    shift = np.float32(2 * levels.faster)
    first, stop, speed = one_way_runs(means, shift, _FEWEST)[:, :3].T
    lulls = _slow(Spells(first.astype(int) * length, stop.astype(int) * length, speed), levels)
    if not lulls.first.size:
        return lulls, 0.0
    turn = turn or _FEW_TURNS * levels.shortest * levels.faster
    found: list[Spells] = []
    while not found or np.count_nonzero(~np.isnan(means)) >= _FEWEST + 2:
        found.append(_slow(_steady(means, length, levels), levels))
        found[-1] = found[-1].where(found[-1].travel >= turn)
        for first, stop in zip(found[-1].first, found[-1].stop, strict=True):
            means[first // length : stop // length] = np.nan
        means, length = (means[:-1:2] + means[1::2]) / 2, 2 * length
    spells = _joined(found)
    share = spells.lengths.sum() / lulls.lengths.sum()
    if share < 0.8 and (alike := _all_one_way(lulls, levels, turn)):
        return _joined([alike, spells.where(spells.speed * alike.speed[0] < 0)]), 1.0
    return spells, share


def _all_one_way(lulls: Spells, levels: Levels, turn: float) -> Spells | None:
    """Lulls too short or noisy to judge singly are a slow state if they agree, as jitter cannot."""
    speed = float(np.median(lulls.speed))
    alike = lulls.where(lulls.speed * speed > 0)
    lead = 2 * alike.first.size - lulls.first.size
    if lead < max(0.7 * lulls.first.size, 3.5 * math.sqrt(lulls.first.size)):
        return None
    # Lulls near the threshold are scraps of a speed that is being found.
    is_slow = 0.3 * levels.down < speed < 0.3 * levels.up
    if not is_slow or abs(speed) < _DRIFT * levels.faster or alike.travel.sum() < 5 * turn:
        return None
    return alike._replace(speed=np.full(alike.first.size, speed))


def _joined(parts: list[Spells]) -> Spells:
    return Spells(*map(np.concatenate, zip(*parts, strict=True)))


def _slow(spells: Spells, levels: Levels) -> Spells:
    return spells.where((spells.speed > _SLOW * levels.down) & (spells.speed < _SLOW * levels.up))


def find_fast_spells(speeds: Speeds, levels: Levels) -> Spells:
    from validation.idealisation.kernels import block_means

    means = block_means(speeds, levels.window, -math.inf, math.inf)
    means[np.abs(means) < 0.8 * _FAST * levels.faster] = np.nan
    spells = _steady(means, levels.window, levels)
    return spells.where(np.abs(spells.speed) > _FAST * levels.faster)


def _steady(means: Speeds, length: int, levels: Levels) -> Spells:
    from validation.idealisation.kernels import one_way_runs

    first, stop, speed, scatter, roughness = one_way_runs(means, np.float32(0), _FEWEST).T
    size = np.abs(speed)
    is_steady = size >= scatter * np.maximum(2.5, _LEAST_T / np.sqrt(stop - first - 2))
    # Smoothed noise keeps its sign for a while too, but it rises and falls like a wave.
    is_steady &= (scatter <= 1.3 * roughness) | (size >= 8 * scatter)
    # One value repeated in a noisy trace is a tracker's mark for a lost cell.
    is_steady &= scatter >= 1e-3 * levels.frame_noise / length
    return Spells(first.astype(int) * length, stop.astype(int) * length, speed).where(is_steady)
