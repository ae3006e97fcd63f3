"""Does the fit account for the slowest fluctuations? The lowest periodogram ordinates against it.

A time scale that wanders hardly shows in the distribution of dwell times, to which a fit is made,
and yet can multiply the power near 0 Hz.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from renewal import Record
from validation.diagnostics.diagnostic import UNORDERED, Diagnostic, Evidence, Finding, decide
from validation.estimates.periodogram import binned, stretches
from validation.fitting import LEVEL, Fit

# Of the rate of cycles, near which any peak lies.
_HIGHEST = 0.2
# The fitted power has its own error, so a smaller excess does not count.
_MARGIN = 1.2


class SlowPower(NamedTuple):
    """The mean of the n ordinates `below_hz`, in 1/Hz, and the p-value of its excess."""

    below_hz: float
    n: float
    measured: float
    fitted: float
    p: float

    def chance_if(self, power: float) -> float:
        """That so little would be measured, if the true density were `power`."""
        return float(special.gammainc(self.n, self.n * self.measured / power))


def _test(evidence: Evidence) -> Finding | None:
    if not evidence.record.ordered:
        return UNORDERED
    if (found := slow_power(evidence)) is None:
        return None
    return decide(
        found.p,
        f"No: below {found.below_hz:.2g} Hz the record has {found.measured / found.fitted:.1f} "
        "times the fitted power. Slow modulation or a drift does that.",
        "Yes: no excess of power at low frequencies was found.",
    )


DIAGNOSTIC = Diagnostic("slow_power", "Does the fit explain the slowest fluctuations?", _test)


def slow_power(evidence: Evidence) -> SlowPower | None:
    """None unless the record's switches, as they lie in time, are those that were fitted."""
    record = evidence.record
    if evidence.fit.method == "trace" or not record.ordered or record.short_dwells == "deleted":
        return None
    return slow_power_test(evidence.dwell_times.record, evidence.fit)


def slow_power_test(record: Record, fit: Fit) -> SlowPower | None:
    """Of ever wider bands from 0 Hz, the strongest that is in excess, with Bonferroni's p."""
    parts = stretches(record)
    lowest = 1 / max(part.length for part in parts)
    highest = _HIGHEST * record.n_switches / 2 / record.duration
    if highest < 1.5 * lowest:
        return None
    tops = 1.5 * lowest * 3.0 ** np.arange(math.floor(math.log(highest / 1.5 / lowest, 3)) + 1)
    sums = binned(parts, np.append(lowest / 2, tops))
    # The greatest density so far, since a short segment leaks power from lower frequencies.
    psd = fit.model.psd(np.append(0.0, tops), record.frame_interval)
    if not np.isfinite(psd).all():
        return None
    ordinates = sums.ordinates.sum(axis=0)
    n, measured, fitted = np.cumsum(
        [ordinates, sums.power.sum(axis=0), ordinates * np.maximum.accumulate(psd)[1:]], axis=1
    )
    allowed = fitted * _MARGIN / max(1 - fit.missed_share, 0.1)
    # The ordinates of one segment rise and fall together, the more so for broad dwell times.
    independent = 1 / (1 / n + _shared_variance(record))
    p = np.minimum(tops.size * special.gammaincc(independent, independent * measured / allowed), 1)
    i = np.argmax(np.where(p <= LEVEL, measured / n, -p))
    return SlowPower(tops[i], independent[i], measured[i] / n[i], fitted[i] / n[i], float(p.min()))


def _shared_variance(record: Record) -> float:
    """The relative variance of the sum of squares of the dwell times, which sets S(0)."""
    dwells = record.dwells
    means = np.bincount(dwells.is_cw, dwells.duration) / np.bincount(dwells.is_cw)
    state = dwells.is_cw.astype(int)
    squares = ((dwells.duration - means[state]) * means[1 - state]) ** 2
    return float((squares**2).sum() / max(squares.sum() ** 2, 1e-300))
