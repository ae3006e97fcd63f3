"""Synthetic records whose truth is known."""

from __future__ import annotations

from dataclasses import replace
from functools import cache

import numpy as np

from renewal import Exponential, Gamma, PiecewiseLinear, Propensity, Record, Segment, TwoState
from renewal.arguments import Floats

KNOTS = {"time1": 0.22, "time2": 0.27, "rate0": 0.08, "rate1": 0.16, "rate2": 3.0}


def symmetric(propensity: Propensity) -> TwoState:
    return TwoState(propensity, propensity)


def motor() -> TwoState:
    """A coarse-grained model of the default motor."""
    time1, time2, *rates = KNOTS.values()
    return symmetric(PiecewiseLinear([0, time1, time2], rates))


def poisson(mean: float) -> TwoState:
    return symmetric(Exponential(1 / mean))


@cache
def flat_topped() -> TwoState:
    """The most regular gamma distribution without a peak: the hardest case that has none."""
    low, high = 1.0, 4.0
    while high - low > 1e-4:
        shape = (low + high) / 2
        low, high = (low, shape) if symmetric(Gamma(shape, shape)).peak() else (shape, high)
    return symmetric(Gamma(low, low))


def windows(
    model: TwoState, n: int, length: float, rng: np.random.Generator, spread: float = 0.0
) -> Record:
    """n cells, each watched for `length` s. The logarithms of their clocks differ by `spread`."""
    segments = []
    for trace in range(n):
        slowness = np.exp(spread * rng.standard_normal())
        enough = int(8 * length / slowness / (model.cw.mean() + model.ccw.mean())) + 40
        whole = model.sample(enough, rng).segments[0]
        times = slowness * whole.switch_times
        segments.append(
            Segment.from_times(
                times[times < length],
                start=0,
                end=length,
                starts_cw=whole.starts_cw,
                trace=str(trace),
            )
        )
    return Record(segments)


def correlated(record: Record, correlation: float, rng: np.random.Generator) -> Record:
    """The same dwell times, in the order of the ranks of an autoregressive series."""
    from scipy.signal import lfilter

    durations = record.segments[0].durations
    series = lfilter([1], [1, -correlation], rng.standard_normal(durations.size))
    return _with(record, np.sort(durations)[series.argsort().argsort()])


def drifting(record: Record, factor: float) -> Record:
    """The dwell times lengthen steadily, by `factor` in all."""
    durations = record.segments[0].durations
    return _with(record, durations * np.geomspace(1, factor, durations.size))


def _with(record: Record, durations: Floats) -> Record:
    return Record([replace(record.segments[0], durations=durations)])
