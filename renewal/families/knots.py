"""Piecewise-linear and piecewise-constant propensities with free knots."""

from __future__ import annotations

from itertools import combinations

import numpy as np

import renewal
from renewal.arguments import Floats
from renewal.families.dwell_sample import DwellSample
from renewal.families.shapes import Range, Shape, rate_range

_LEVELS = (0.003, 0.03, 0.1, 0.25, 0.5, 0.8)
_STARTS = 12


class Linear(Shape):
    """rate0 at age 0, rate1 at time1, and so on; constant after the last knot.

    The times are sorted wherever they are used, so that two may meet in a jump and part again.
    """

    prefix = "linear"

    def __init__(self, knots: int) -> None:
        self.name, self.inner = f"{self.prefix}:{knots}", knots - 1
        self.kinks = tuple(f"time{i}" for i in range(1, knots))
        self.units = dict.fromkeys(self.kinks, "s") | {f"rate{i}": "1/s" for i in range(knots)}

    def _split(self, values: Floats) -> tuple[Floats, Floats]:
        times = np.zeros((len(values), self.inner + 1))
        times[:, 1:] = np.sort(values[:, : self.inner], axis=1)
        return times, values[:, self.inner :]

    def _half_slopes(self, widths: Floats, rates: Floats) -> Floats:
        return np.diff(rates, axis=1) / np.where(widths > 0, 2 * widths, np.inf)

    def cumulative(self, values: Floats, t: Floats) -> Floats:
        times, rates = self._split(values)
        widths = np.diff(times, axis=1)
        half_slopes = self._half_slopes(widths, rates)
        K = np.maximum(t - times[:, -1:], 0) * rates[:, -1:]
        for i in range(self.inner):
            age = np.minimum(np.maximum(t - times[:, i, None], 0), widths[:, i, None])
            K += age * (age * half_slopes[:, i, None] + rates[:, i, None])
        return K

    def law(self, values: Floats) -> renewal.Propensity:
        times, rates = self._split(values[None])
        return renewal.PiecewiseLinear(times[0], rates[0])

    def starts(self, sample: DwellSample) -> Floats:
        if self.inner <= 2:
            levels = np.array(list(combinations(_LEVELS, self.inner)))
        else:
            draws = np.random.default_rng(self.inner).random((_STARTS, self.inner))
            draws[0] = np.arange(1, self.inner + 1) / (self.inner + 1)
            levels = 0.93 * np.sort(draws, axis=1) ** np.resize([1, 2, 3], _STARTS)[:, None]
        times = sample.quantile(levels) * (1 + 1e-3 * np.arange(self.inner))
        rates = sample.hazard(np.pad(levels, ((0, 0), (1, 0))), reach=0.04)
        return np.hstack((times, rates))

    def simpler(self) -> Shape | None:
        return type(self)(self.inner) if self.inner > 2 else None

    def grown(self, values: Floats, sample: DwellSample) -> Floats:
        """The same law with one more knot, so that more knots never fit worse."""
        law, n = type(self)(self.inner).law(values), self.inner - 1
        between = np.diff(values[:n], prepend=0) / 2
        new = np.concatenate(
            (sample.quantile(np.array([*_LEVELS, 0.95, 0.99])), values[:n] - between)
        )
        rows = []
        for time in new:
            i = int(np.searchsorted(values[:n], time))
            rates = np.insert(values[n:], i + 1, law.propensity(time))
            rows.append(np.append(np.insert(values[:n], i, time), rates))
        return np.array(rows)

    def ranges(self, sample: DwellSample) -> list[Range]:
        last = sample.latest_knot
        first = min(max(float(sample.ages[0]) / 2, sample.shortest), last / 2)
        highest = 20 * float(sample.hazard(np.linspace(0, 0.95, 20), reach=0.03).max())
        rate = Range(0.0, highest, small=0.5 / float(sample.ages.mean()))
        final = Range(rate_range(sample).low, highest)
        return [Range(first, last)] * self.inner + [rate] * self.inner + [final]

    def tighten(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        low, high, n = low.copy(), high.copy(), self.inner
        low[:n] = np.maximum.accumulate(low[:n])
        high[:n] = np.minimum.accumulate(high[:n][::-1])[::-1]
        return low, high

    def canonical(self, values: Floats, constrained: bool) -> Floats:
        times, rates = self._split(values)
        return np.hstack((times[:, 1:], rates))


class Steps(Linear):
    """rate0 until time1, then rate1 until time2, and so on."""

    prefix = "steps"

    def _half_slopes(self, widths: Floats, rates: Floats) -> Floats:
        return np.zeros_like(widths)

    def law(self, values: Floats) -> renewal.Propensity:
        times, rates = self._split(values[None])
        return renewal.PiecewiseLinear(np.repeat(times[0], 2)[1:], np.repeat(rates[0], 2)[:-1])
