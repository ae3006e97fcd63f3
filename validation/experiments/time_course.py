"""The CW bias and the switching rate against time."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from renewal import Record
from renewal.arguments import Floats
from validation.estimates.estimate import Estimate
from validation.estimates.resampling_unit import FEWEST_CELLS
from validation.experiments.averages import Groups, as_bias, as_rate, bias_and_rate
from validation.experiments.tally import Tally, spans, tally
from validation.fitting import Quantity

_SWITCHES_IN_BIN = 40
_FEWEST_BINS, _MOST_BINS = 10, 30
_BATCHES = 6


@dataclass(frozen=True, eq=False)
class TimeCourse:
    """Each at the middle of its bin of time, in s, with a pointwise 95% CI."""

    cw_bias: Estimate
    switch_rate: Estimate

    def to_dict(self) -> dict[str, Any]:
        bias, rate = self.cw_bias, self.switch_rate
        columns = {"t_s": bias.x, "cw_bias": bias.value, "low": bias.low, "high": bias.high}
        columns |= {"switch_rate_per_s": rate.value, "rate_low": rate.low, "rate_high": rate.high}
        return {
            key: [None if math.isnan(x) else x for x in v.tolist()] for key, v in columns.items()
        }


def time_bins(first: float, last: float, switches: float) -> Floats:
    """Edges at the multiples of a round width, so that a stimulus at 0 s is one of them."""
    wanted = (last - first) / np.clip(switches / _SWITCHES_IN_BIN, _FEWEST_BINS, _MOST_BINS)
    widths = 10 ** math.floor(math.log10(wanted)) * np.array([1, 2, 5, 10])
    width = widths[np.argmin(np.abs(np.log(widths / wanted)))]
    inner = width * np.arange(math.ceil(first / width), math.floor(last / width) + 1)
    # A sliver at either end joins its neighbour, unless the stimulus lies between them.
    inside = np.minimum(inner - first, last - inner) > np.where(inner, 0.5, 0.05) * width
    return np.r_[first, inner[inside], last]


def time_course(sums: Tally, edges: Floats, groups: Groups) -> TimeCourse:
    """From a tally with a column for each bin. Bins in which nothing was watched are left out."""
    biases, rates = [], []
    watched = sums.watched.sum(axis=0)
    for column in np.flatnonzero(watched > 0):
        bias, rate = bias_and_rate(sums[:, column], groups)
        biases.append(as_bias(bias, watched[column], sums))
        rates.append(as_rate(rate, watched[column]))
    times = ((edges[1:] + edges[:-1]) / 2)[watched > 0]
    return TimeCourse(_curve(times, biases), _curve(times, rates))


def course_of_record(record: Record) -> TimeCourse:
    """Against the time since each trace began.

    The errors come from the scatter between cells or, with few cells, between the parts of a bin
    (the method of batch means).
    """
    first, last = spans(record).T
    edges = time_bins(0, float((last - first).max()), record.n_switches / 4)
    if first.size >= FEWEST_CELLS:
        sums = tally(record, first[:, None] + edges)
    else:
        bins = edges.size - 1
        fine = np.interp(np.arange(bins * _BATCHES + 1) / _BATCHES, np.arange(bins + 1), edges)
        parts = vars(tally(record, first[:, None] + fine)).values()
        sums = Tally(*(part.sum(axis=0).reshape(bins, _BATCHES).T for part in parts))
    return time_course(sums, edges, np.arange(len(sums.watched)))


def _curve(times: Floats, points: list[Quantity]) -> Estimate:
    rows = np.array([(point.value, *(point.ci or (np.nan, np.nan))) for point in points])
    return Estimate(times, *rows.T)
