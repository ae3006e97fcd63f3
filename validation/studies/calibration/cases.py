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


def cell_scales(
    n: int, spread: float, rng: np.random.Generator, correlation: float = -0.5
) -> Floats:
    """Log time scales of CW and CCW for n cells. By default they differ mostly in their bias."""
    first, second = rng.standard_normal((2, n))
    return spread * np.column_stack(
        (first, correlation * first + (1 - correlation**2) ** 0.5 * second)
    )


def cells(model: TwoState, scales: Floats, length: float, rng: np.random.Generator) -> Record:
    """One cell for each row of log time scales, watched for `length` s from a random moment."""
    means, segments = np.array([model.cw.mean(), model.ccw.mean()]), []
    for trace, factors in enumerate(np.exp(scales)):
        # The phase of a long run at a random moment is the stationary one.
        cycle = float(means @ factors)
        start = cycle * rng.uniform(20, 40)
        times = np.zeros(1)
        while times[-1] < start + length:
            n = int(1.2 * (start + length) / cycle) + 10
            pairs = np.column_stack((model.cw.sample(n, rng), model.ccw.sample(n, rng))) * factors
            times = np.append(times, times[-1] + np.cumsum(pairs))
        first, last = np.searchsorted(times, (start, start + length))
        durations = np.diff(times[first:last], prepend=start, append=start + length)
        segments.append(Segment(durations, bool(first % 2), trace=str(trace)))
    return Record(segments)


def modulated(record: Record, sd: float, time: float, rng: np.random.Generator) -> Record:
    """Each state's clock runs at the pace exp(±x), where x is an Ornstein-Uhlenbeck process.

    x has the standard deviation `sd` and the correlation `time`, and goes on within a dwell time.
    It lengthens CW as it shortens CCW, as the level of CheY-P does.
    """
    from scipy.signal import lfilter

    step, segments = time / 50, []
    memory = np.exp(-step / time)
    for segment in record.segments:
        kicks = sd * rng.standard_normal(int(2 * np.exp(2 * sd) * segment.duration / step) + 2)
        kicks[1:] *= np.sqrt(1 - memory**2)
        x = lfilter([1], [1, -memory], kicks)
        grid = step * np.arange(x.size + 1)
        clocks = [step * np.append(0, np.cumsum(np.exp(sign * x))) for sign in (1, -1)]
        times = [0.0]
        for duration, is_cw in zip(segment.durations, segment.is_cw.tolist(), strict=True):
            clock = clocks[is_cw]
            times.append(np.interp(np.interp(times[-1], grid, clock) + duration, clock, grid))
        segments.append(replace(segment, durations=np.diff(times)))
    return replace(record, segments=segments)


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
