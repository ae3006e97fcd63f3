"""Do the traces differ more than chance allows? A log-rank test that copes with short traces."""

from __future__ import annotations

import numpy as np
from scipy import special

from validation.fitting.likelihoods.dwell_times import DwellTimes

_FEWEST_FOR_A_TAIL = 30
_MOST_STUCK = 3
# The test for stuck cells takes this share of the level, at most.
_STUCK_SHARE = 0.1


def cells_test(intervals: DwellTimes) -> float | None:
    if not intervals.traces.any():
        return None
    p, stuck = _log_rank(intervals), _stuck(intervals) / _STUCK_SHARE
    return stuck if stuck < (1 if p is None else p) else p


def _stuck(intervals: DwellTimes) -> float:
    """A p-value for first intervals that are too long for the law of the later ones.

    A cell that never switches has one interval, which a test of ranks cannot tell from bad luck.
    The law's tail is taken for a power (Hill's estimate), which flatters any lighter one.
    """
    chances = np.ones(intervals.ages.size)
    for state in "cw", "ccw":
        own = intervals.in_state(state)
        ages, ended = intervals.ages[own & ~intervals.aged], intervals.ended[own & ~intervals.aged]
        if ended.sum() < _FEWEST_FOR_A_TAIL:
            continue
        start = np.sort(ages[ended])[-max(12, round(ended.sum() ** 0.5))]
        beyond = np.count_nonzero(ended & (ages >= start))
        power = (beyond - beyond**0.5) / max(np.log(np.maximum(ages / start, 1)).sum(), 1e-9)
        if power > 1:
            late = own & (intervals.ages > start)
            area = beyond * start / (power - 1) * (intervals.ages[late] / start) ** (1 - power)
            chances[late] = area / ages.sum()
    # The chance that the least, or the second least and so on, of that many is as small.
    n = np.count_nonzero(intervals.aged)
    least = np.sort(chances[intervals.aged])[:_MOST_STUCK]
    rank = np.arange(1, least.size + 1)
    return _MOST_STUCK * float(special.betainc(rank, n - rank + 1, least).min(initial=1))


def _log_rank(intervals: DwellTimes) -> float | None:
    """Each trace's switches from each state, against those that the pooled propensity gives it."""
    traces = intervals.traces
    ended, passed = np.moveaxis(intervals.totals[0], 2, 0)
    hazard = ended / np.maximum(ended + passed, 1e-300)
    index, part = intervals.bins
    stratum = (~intervals.is_cw).astype(int), intervals.aged.astype(int), index
    last_bin = np.where(intervals.ended, 1, part)
    residual = (
        intervals.ended - (np.cumsum(hazard, axis=2) - hazard)[stratum] - last_bin * hazard[stratum]
    )
    # The time watched sets each trace's scale: unlike its count of switches, it is not random.
    share = np.bincount(traces, intervals.record.dwells.duration) / intervals.record.duration
    statistic, mean, variance = 0.0, 0.0, 0.0
    for state in "cw", "ccw":
        own = intervals.in_state(state)
        if (total := residual[own] @ residual[own]) <= 1e-9:
            continue
        sums, squares, fourths = (
            np.bincount(traces[own], residual[own] ** power, share.size)
            / (share * total) ** (power / 2)
            for power in (1, 2, 4)
        )
        # A trace too short for one switch may not dominate the sum.
        expected = share * intervals.events(state)
        weight = expected / (expected + 1)
        # Only products of different residuals tell of a common cause, so each square counts as 1.
        statistic += float(weight @ (sums**2 - squares + 1))
        mean += float(weight @ (1 - share))
        if_normal = 2 * (weight**2 @ (1 - 2 * share) + (weight @ share) ** 2)
        variance += float(if_normal * np.average(squares**2 - fourths, weights=weight**2))
    if not variance > 1e-9:
        return None
    return float(special.gammaincc(mean**2 / variance, max(statistic, 0) * mean / variance))
