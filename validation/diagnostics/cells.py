"""Do the traces differ more than chance allows? A log-rank test that copes with short traces."""

from __future__ import annotations

import numpy as np
from scipy import special

from validation.diagnostics.diagnostic import Diagnostic, Evidence, Finding, decide
from validation.estimates.resampling_unit import are_replicas
from validation.fitting import DwellTimes

_FEWEST_FOR_A_TAIL = 30
_MOST_STUCK = 3
# The test for stuck cells takes this share of the level, at most.
_STUCK_SHARE = 0.1
_ANSWERS = (
    "Yes, so the fit describes the pooled dwell times and no single cell.",
    "No difference was found.",
)


def _test(evidence: Evidence) -> Finding:
    if len(evidence.record.traces) == 1:
        return Finding(None, "Not tested: there is only one trace.")
    if are_replicas(evidence.record):
        return Finding(None, "Not tested: the traces are replicas of one simulated motor.")
    record = evidence.record
    dwells, traces = record.dwells, record._trace_numbers
    duration = np.bincount(traces, dwells.duration)
    shares = (0.1, 0.9) if duration.size >= 10 else (0, 1)
    bias, rate = (
        np.quantile(np.bincount(traces, each) / duration, shares)
        for each in (dwells.duration * dwells.is_cw, dwells.end_seen)
    )
    size = (
        f" {'Four cells in five' if shares[0] else 'They'} have a {record.labels[0]} bias from "
        f"{bias[0]:.2f} to {bias[1]:.2f}, and {rate[0]:.2g} to {rate[1]:.2g} switches/s."
    )
    return decide(cells_test(evidence.dwell_times), _ANSWERS[0] + size, _ANSWERS[1])


DIAGNOSTIC = Diagnostic("cells", "Do the cells differ more than chance allows?", _test, _ANSWERS)


def cells_test(dwell_times: DwellTimes) -> float | None:
    # A coarser resolution lengthens the dwell times that are seen, which is no trait of the cell.
    dwell_times = dwell_times.at_one_resolution
    if not (dwell_times.traces.any() and dwell_times.ended.any()):
        return None
    p, stuck = _log_rank(dwell_times), _stuck(dwell_times) / _STUCK_SHARE
    return stuck if stuck < (1 if p is None else p) else p


def _stuck(dwell_times: DwellTimes) -> float:
    """A p-value for first dwell times that are too long for the distribution of the later ones.

    A cell that never switches has one dwell time, which a test of ranks cannot tell from bad luck.
    The distribution's tail is taken for a power (Hill's estimate), which flatters any lighter one.
    """
    chances = np.ones(dwell_times.ages.size)
    for state in "cw", "ccw":
        own = dwell_times.in_state(state)
        ages, ended = (
            dwell_times.ages[own & ~dwell_times.aged],
            dwell_times.ended[own & ~dwell_times.aged],
        )
        if ended.sum() < _FEWEST_FOR_A_TAIL:
            continue
        start = np.sort(ages[ended])[-max(12, round(ended.sum() ** 0.5))]
        beyond = np.count_nonzero(ended & (ages >= start))
        power = (beyond - beyond**0.5) / max(np.log(np.maximum(ages / start, 1)).sum(), 1e-9)
        if power > 1:
            late = own & (dwell_times.ages > start)
            area = beyond * start / (power - 1) * (dwell_times.ages[late] / start) ** (1 - power)
            chances[late] = area / ages.sum()
    # The chance that the least, or the second least and so on, of that many is as small.
    n = np.count_nonzero(dwell_times.aged)
    least = np.sort(chances[dwell_times.aged])[:_MOST_STUCK]
    rank = np.arange(1, least.size + 1)
    return _MOST_STUCK * float(special.betainc(rank, n - rank + 1, least).min(initial=1))


def _log_rank(dwell_times: DwellTimes) -> float | None:
    """Each trace's switches from each state, against those that the pooled propensity gives it."""
    traces = dwell_times.traces
    ended, passed = np.moveaxis(dwell_times.totals[0], 2, 0)
    hazard = ended / np.maximum(ended + passed, 1e-300)
    index, part = dwell_times.bins
    stratum = (~dwell_times.is_cw).astype(int), dwell_times.aged.astype(int), index
    last_bin = np.where(dwell_times.ended, 1, part)
    residual = (
        dwell_times.ended
        - (np.cumsum(hazard, axis=2) - hazard)[stratum]
        - last_bin * hazard[stratum]
    )
    # The time watched sets each trace's scale: unlike its count of switches, it is not random.
    share = np.bincount(traces, dwell_times.record.dwells.duration) / dwell_times.record.duration
    statistic, mean, variance = 0.0, 0.0, 0.0
    for state in "cw", "ccw":
        own = dwell_times.in_state(state)
        if (total := residual[own] @ residual[own]) <= 1e-9:
            continue
        sums, squares, fourths = (
            np.bincount(traces[own], residual[own] ** power, share.size)
            / (share * total) ** (power / 2)
            for power in (1, 2, 4)
        )
        # A trace too short for one switch may not dominate the sum.
        expected = share * dwell_times.events(state)
        weight = expected / (expected + 1)
        # Only products of different residuals tell of a common cause, so each square counts as 1.
        statistic += float(weight @ (sums**2 - squares + 1))
        mean += float(weight @ (1 - share))
        if_normal = 2 * (weight**2 @ (1 - 2 * share) + (weight @ share) ** 2)
        variance += float(if_normal * np.average(squares**2 - fourths, weights=weight**2))
    if not variance > 1e-9:
        return None
    return float(special.gammaincc(mean**2 / variance, max(statistic, 0) * mean / variance))
