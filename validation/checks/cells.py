"""Do the traces differ more than chance allows? A log-rank test that copes with short traces."""

from __future__ import annotations

import numpy as np
from scipy import special

from validation.fitting.dwells import Intervals


def cells_test(intervals: Intervals) -> float | None:
    """Each trace's switches from each state, against those that the pooled propensity gives it."""
    traces = intervals.traces
    if not traces.any():
        return None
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
