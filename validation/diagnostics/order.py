"""Tests on the order of the intervals: are neighbours correlated, and is there a trend?"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from renewal import Record
from validation.estimates.serial import FEWEST_PAIRS, Series, normal_scores
from validation.fitting.likelihoods.dwell_times import DwellTimes

_FEWEST_FOR_A_TREND = 10


class Serial(NamedTuple):
    """`correlations` holds, by lag, the stronger of the two states' rank correlations."""

    p: float
    correlations: dict[int, float]


def renewal_test(record: Record) -> Serial | None:
    """From each state to the next interval, and to the next but one."""
    series, found = Series(record, ranks=True), []
    for lag in 1, 2:
        for first_is_cw in True, False:
            excess, variance, scale, n = series.pairs(lag, first_is_cw)
            if n < FEWEST_PAIRS or variance <= 1e-9:
                continue
            correlation = excess / scale
            if lag == 1 and excess < 0:
                excess = min(excess + scale * _shared_rounding(record), 0)
            found.append((excess**2 / variance, correlation, lag))
    if not found:
        return None
    p = special.chdtrc(len(found), sum(square for square, _, _ in found))
    strongest = {lag: float(np.clip(correlation, -1, 1)) for _, correlation, lag in sorted(found)}
    return Serial(float(p), dict(sorted(strongest.items())))


def _shared_rounding(record: Record) -> float:
    """Rounding a switch to a frame adds to one interval what it takes from the next.

    That correlates them by up to this much. Constant propensities escape it, having no memory.
    """
    if not record.frame_interval:
        return 0.0
    spreads = [record.intervals(state).std() for state in ("cw", "ccw")]
    means = [record.intervals(state).mean() for state in ("cw", "ccw")]
    regularity = max(1 - spreads[0] * spreads[1] / (means[0] * means[1]), 0)
    return min(regularity * record.frame_interval**2 / 12 / (spreads[0] * spreads[1]), 0.5)


def drift_test(intervals: DwellTimes) -> float | None:
    """A linear or curved trend in either state's intervals, common to the traces."""
    complete = intervals.ended & ~intervals.aged
    duration, squares = intervals.record.dwells.duration, []
    for state in "cw", "ccw":
        own = np.flatnonzero(complete & intervals.in_state(state))
        if own.size < _FEWEST_FOR_A_TREND:
            continue
        own = own[np.argsort(intervals.traces[own], kind="stable")]
        _, first, trace, n = np.unique(intervals.traces[own], True, True, True)
        scores = normal_scores(duration[own])
        scores -= (np.bincount(trace, scores) / n)[trace]
        place = (np.arange(own.size) - first[trace] + 0.5) / n[trace]
        spread = np.bincount(trace, scores**2) / np.maximum(n - 1, 1)
        for harmonic in 1, 2:
            trend = np.cos(harmonic * math.pi * place) * (n > harmonic)[trace]
            if (variance := spread @ np.bincount(trace, trend**2)) > 1e-9:
                squares.append((scores @ trend) ** 2 / variance)
    return float(special.chdtrc(len(squares), sum(squares))) if squares else None
