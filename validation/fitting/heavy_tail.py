"""How much of a mean could lie beyond the longest dwell time, whatever shape was fitted.

A bootstrap cannot tell: it only reweights what was seen. By extreme value theory, the excesses over
a high threshold follow a generalised Pareto distribution, which is fitted here (peaks over
threshold). Its survival is (1 + excess / scale)^-exponent.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from renewal import Propensity
from validation.fitting.likelihoods.dwell_times import DwellTimes

_FEWEST = 10
# Half the one-sided 95% point of χ² with one degree of freedom.
_DROP = 1.353
# A fitted shape whose own tail is better by more than this log-likelihood is believed.
_BETTER = 3.0
_SCALES = np.geomspace(1e-2, 1e3, 60)[:, None]
_EXPONENTS = np.geomspace(0.1, 30, 200)


class PowerTail(NamedTuple):
    """The heaviest tail that the data allow, and its ∫ survival beyond their end, in s."""

    exponent: float
    area_beyond: float


def power_tail(dwell_times: DwellTimes, state: str, fitted: Propensity) -> PowerTail | None:
    """None unless the tail is clearly heavier than exponential, and as likely as the fit's."""
    own = dwell_times.in_state(state) & ~dwell_times.aged
    ages, ended = dwell_times.ages[own], dwell_times.ended[own]
    n = int(np.count_nonzero(ended))
    if (k := min(n // 2, round(4 * math.sqrt(n)))) < _FEWEST:
        return None
    ordered = np.sort(ages[ended])
    # Between two values, so that whole frames leave no excess of 0.
    below = ordered[ordered < ordered[-k] * (1 - 1e-9)]
    threshold = (ordered[-k] + below.max(initial=0)) / 2
    late, seen_to_end = ages[ages > threshold], ended[ages > threshold]
    excess, events = late - threshold, int(np.count_nonzero(seen_to_end))
    scales = _SCALES * np.median(excess)
    logs = np.log1p(excess / scales)
    # One row per scale, and one column per exponent.
    likelihood = events * np.log(_EXPONENTS / scales) - logs @ seen_to_end[:, None]
    likelihood -= logs.sum(axis=1, keepdims=True) * _EXPONENTS
    best, exponential = likelihood.max(), events * (math.log(events / excess.sum()) - 1)
    of_fit = np.log(np.maximum(fitted.propensity(late[seen_to_end]), 1e-300)).sum()
    of_fit -= (fitted.cumulative(late) - fitted.cumulative(threshold)).sum()
    if best < exponential + 2 * _DROP or best < of_fit - _BETTER:
        return None
    row, column = np.nonzero(likelihood > best - _DROP)
    scale, exponent = scales[row, 0], _EXPONENTS[column]
    reach = 1 + (dwell_times.longest - threshold) / scale
    area = scale * reach ** (1 - exponent) / np.maximum(exponent - 1, 0.01)
    return PowerTail(float(exponent.min()), float(area.max() * late.size / ages.size))
