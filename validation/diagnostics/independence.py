"""Are the dwell times independent? Rank correlations between neighbours, against shuffles."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from renewal import Record
from validation.diagnostics.diagnostic import (
    TOO_FEW,
    UNORDERED,
    Diagnostic,
    Evidence,
    Finding,
    decide,
)
from validation.estimates.serial import FEWEST_PAIRS, Series
from validation.fitting import LEVEL

_WEAK = 0.1
_INDEPENDENT = "Yes: no correlation between neighbours was found."


class Serial(NamedTuple):
    """`correlations` holds, by lag, the stronger of the two states' rank correlations."""

    p: float
    correlations: dict[int, float]

    @property
    def strongest(self) -> float:
        return max(map(abs, self.correlations.values()))


def _test(evidence: Evidence) -> Finding:
    if not evidence.record.ordered:
        return UNORDERED
    serial = renewal_test(evidence.dwell_times.record)
    if serial is None:
        return TOO_FEW
    found = " and ".join(
        f"with the next {'one' if lag == 1 else 'of its state'} at {correlation:+.2f}"
        for lag, correlation in serial.correlations.items()
        if abs(correlation) > serial.strongest / 2
    )
    answer = (
        f"Not quite: a dwell time correlates weakly (by rank) {found}. The model omits that."
        if serial.strongest < _WEAK
        else f"No: a dwell time correlates (by rank) {found}. This is not a renewal process."
    )
    return decide(serial.p, answer, _INDEPENDENT)


DIAGNOSTIC = Diagnostic(
    "renewal",
    "Are the dwell times independent?",
    _test,
    ("No: this is not a renewal process.", _INDEPENDENT),
)


def are_dependent(evidence: Evidence) -> bool:
    """Strongly enough to cast doubt on other verdicts."""
    if not evidence.record.ordered:
        return False
    serial = renewal_test(evidence.dwell_times.record)
    return serial is not None and serial.p <= LEVEL and serial.strongest >= _WEAK


def renewal_test(record: Record) -> Serial | None:
    """From each state to the next dwell time, and to the next but one."""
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
    """Rounding a switch to a frame adds to one dwell time what it takes from the next.

    That correlates them by up to this much. Constant propensities escape it, having no memory.
    """
    if not record.frame_interval:
        return 0.0
    spreads = [record.intervals(state).std() for state in ("cw", "ccw")]
    means = [record.intervals(state).mean() for state in ("cw", "ccw")]
    regularity = max(1 - spreads[0] * spreads[1] / (means[0] * means[1]), 0)
    return min(regularity * record.frame_interval**2 / 12 / (spreads[0] * spreads[1]), 0.5)
