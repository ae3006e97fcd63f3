"""The CW bias and the switching rate against time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from renewal import Record
from renewal.arguments import Floats
from validation.estimates.estimate import Estimate
from validation.estimates.resampling_unit import FEWEST_CELLS
from validation.experiments.averages import Average, Groups, as_bias, as_rate, bias_and_rate
from validation.experiments.tally import Tally, spans, tally
from validation.fitting import Quantity

_SWITCHES_IN_BIN = 80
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


def time_course(sums: Tally, edges: Floats, films: Groups | None = None) -> TimeCourse:
    """From a tally with a column for each bin. Bins in which nothing was watched are left out."""
    watched, cells = sums.watched.sum(axis=0), np.arange(len(sums.watched))
    bins = np.flatnonzero(watched > 0)

    def averages(groups: Groups) -> list[Sequence[Average]]:
        return list(zip(*(bias_and_rate(sums[:, n], groups) for n in bins), strict=True))

    biases, rates = averages(cells)
    if films is not None:
        biases, rates = map(_widened, (biases, rates), averages(films))
    times = ((edges[1:] + edges[:-1]) / 2)[bins]
    return TimeCourse(
        _curve(times, [as_bias(b, watched[n], sums) for b, n in zip(biases, bins, strict=True)]),
        _curve(times, [as_rate(r, watched[n]) for r, n in zip(rates, bins, strict=True)]),
    )


def _widened(by_cells: Sequence[Average], by_films: Sequence[Average]) -> Sequence[Average]:
    """By the design effect of the films, averaged over the bins: in one bin it is mostly noise.

    The part of the variance that the films add has their few degrees of freedom.
    """
    pairs = zip(by_cells, by_films, strict=True)
    ratios = [f.variance / c.variance for c, f in pairs if c.variance > 0 and f.variance > 0]
    if not ratios or (effect := float(np.mean(ratios))) <= 1:
        return by_cells
    of_films = (effect - 1) / max(each.freedom for each in by_films)
    return [
        Average(c.value, c.errors * math.sqrt(effect), 1 + effect / (of_films + 1 / c.freedom))
        for c in by_cells
    ]


def course_of_record(record: Record) -> TimeCourse:
    """Against the time since each trace began.

    The errors come from the scatter between cells or, with few cells, between the parts of a bin
    (the method of batch means).
    """
    first, last = spans(record).T
    edges = time_bins(0, float((last - first).max()), record.n_switches / 2)
    if first.size >= FEWEST_CELLS:
        sums = tally(record, first[:, None] + edges)
    else:
        bins = edges.size - 1
        fine = np.interp(np.arange(bins * _BATCHES + 1) / _BATCHES, np.arange(bins + 1), edges)
        parts = vars(tally(record, first[:, None] + fine)).values()
        sums = Tally(*(part.sum(axis=0).reshape(bins, _BATCHES).T for part in parts))
    return time_course(sums, edges)


def _curve(times: Floats, points: list[Quantity]) -> Estimate:
    rows = np.array([(point.value, *(point.ci or (np.nan, np.nan))) for point in points])
    return Estimate(times, *rows.T)
