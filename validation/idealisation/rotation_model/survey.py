"""How many frames to average, and which speeds to allow for, from where a trace turns steadily."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from validation.idealisation.frames import missing_code
from validation.idealisation.kernels import triangular_means
from validation.idealisation.rotation import Speed, Speeds
from validation.io.table import Floats

_GROUP = 8  # successive means, which are judged together
_STEADY = 2.0  # their mean over their standard deviation; or 1 if they all go one way
_BY_CHANCE = 0.02  # white noise passes under half as often
_MOST = 0.6
_FEWEST_GROUPS, _MOST_GROUPS = 6, 2048
_MOST_FRAMES = 2**17
_WINDOWS = sorted({round(2 ** (n / 2)) for n in range(33)})
_SLOWEST = 0.04  # of the typical speed; the drift of a pause stays below
RUNG = 2**0.5  # the ratio of neighbouring speeds


class Survey(NamedTuple):
    """The speeds of a trace, all positive, and the noise of a mean over `window` frames."""

    window: int
    slowest: float
    typical: float
    noise: float
    speeds: Floats  # of the steady stretches, in rising order


def block_means(speeds: Speeds, window: int) -> Speeds:
    """The step from the mean angle of one block of frames to that of the next, per frame.

    The noise of an angle is anticorrelated in its steps. In this triangular mean it falls as
    window^-3/2, where a plain mean of the steps would keep the noise of its two ends.
    """
    if window == 1:
        return speeds
    return triangular_means(speeds, np.arange(0, speeds.size, window), window)


def survey(speed: Speed, window: int | None = None) -> Survey | None:
    """At the shortest window that shows most of the steady rotation. None if there is none."""
    tried, values = [], speed.values if speed.limit else _without_mark(speed.values)
    for length in [window] if window else _WINDOWS:
        groups = _groups(values, length)
        if len(groups) < (1 if window or length == 1 else _FEWEST_GROUPS):
            break
        means, scatter = np.abs(groups.mean(axis=1)), groups.std(axis=1, ddof=1)
        # A speed that wobbles scatters widely, but keeps its sign.
        is_one_way = groups.min(axis=1) * groups.max(axis=1) >= 0
        is_steady = means > np.where(is_one_way, 1, _STEADY) * scatter
        if is_steady.sum() < min(3, len(groups) / 2) + _BY_CHANCE * len(groups):
            continue
        steady = np.sort(means[is_steady])
        typical = _median_by_travel(steady)
        # Longer means would hide misplaced frames, and add up their errors to false turns.
        turns = typical * length / (2 * speed.limit) if speed.limit else 0.0
        if length == 1 or window or turns < 1 / 4:
            noise = float(np.median(scatter[is_steady]))
            tried.append((is_steady.mean(), groups, Survey(length, 0, typical, noise, steady)))
        if (
            is_steady.mean() >= _MOST
            or np.mean(means > 2 * _STEADY * scatter) > 0.25
            or turns > 1 / 12
        ):
            break
    if not tried:
        return None
    best = max(share for share, _, _ in tried)
    _, groups, found = next(each for each in tried if each[0] >= _MOST * best)
    return found._replace(slowest=min(found.typical / 2, _slowest_mode(groups, found) / RUNG))


def _without_mark(speeds: Speeds) -> Speeds:
    """A tracker's mark for no cell."""
    found = missing_code(speeds, centre=0)
    return np.where(speeds == found[0], np.float32("nan"), speeds) if found else speeds


def _groups(speeds: Speeds, window: int) -> Floats:
    """Rows of successive means from all over the trace, without those that hold a gap."""
    span = _GROUP * window
    count = min(speeds.size // span, _MOST_GROUPS, max(_MOST_FRAMES // span, 64))
    firsts = np.arange(count) * (speeds.size - span) // max(count - 1, 1)
    frames = (firsts[:, None] + np.arange(0, span, window)).ravel()
    means = triangular_means(speeds, frames, window).astype(float)
    means = means[~np.isnan(means)]
    # NumPy reduces short rows much faster in this order.
    return np.asfortranarray(means[: means.size // _GROUP * _GROUP].reshape(-1, _GROUP))


def _median_by_travel(speeds: Floats) -> float:
    """Half of the distance is covered at a lower speed, so pauses count for nothing."""
    travel = np.cumsum(speeds)
    return float(speeds[np.searchsorted(travel, travel[-1] / 2)])


def _slowest_mode(groups: Floats, found: Survey) -> float:
    """The lowest speed that is twice as common as half of it.

    The jitter of a pause is commonest at zero, however smooth it is. A slow rotation is not.
    """
    means, typical = groups.T.reshape(2, _GROUP // 2, -1).mean(axis=1).ravel(), found.typical
    centres = typical / RUNG ** np.arange(np.log(1 / _SLOWEST) / np.log(RUNG) + 2)[::-1]
    edges = np.append(centres, typical * RUNG) / RUNG**0.5
    # Angles on a grid of pixels have modes of their own, but none that is steady.
    slowest, is_steady = typical, np.diff(np.searchsorted(found.speeds, edges))[2:] >= 3
    for sign in (-1, 1):
        counts = np.bincount(np.searchsorted(edges, sign * means), minlength=edges.size + 1)[1:-1]
        # A bin of half the speed is half as wide.
        own, expected = counts[2:], 2 * counts[:-2]
        is_mode = own > 2 * expected + 4 * np.sqrt(own + 8 * expected) + 0.002 * means.size
        slowest = min([slowest, *centres[2:][is_mode & is_steady]])
    return slowest
