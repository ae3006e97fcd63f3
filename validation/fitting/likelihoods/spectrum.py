"""Whittle's likelihood of a spectrum in bins.

It treats the ordinates as independent, which they are not. Its maximum is still a consistent
estimate, but errors must come from resampling and not from its curvature.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from renewal import InputError, Record
from renewal.arguments import Floats
from validation.estimates.periodogram import Stretch, binned, stretches
from validation.estimates.resampling_unit import Resampled, ResamplingUnits
from validation.fitting.likelihoods.dwell_times import DwellTimes
from validation.fitting.likelihoods.expected_power import (
    Bins,
    ExpectedPower,
    PooledPower,
    bin_edges,
    expected_power,
)
from validation.fitting.likelihoods.missed_events import Instrument
from validation.fitting.problem import Objective, TestableObjective

FEWEST_SWITCHES = 100
_FEWEST_PARTS, _MOST_PARTS = 8, 200
_FEWEST_ORDINATES = 20


class WhittleObjective(Objective):
    """The features are the logarithms of the expected over the observed power, then the CW bias.

    The data are the sums of the ordinates over the observed power, and their numbers. The bias
    counts as one normal observation: its value times its precision, and the precision.
    """

    expected: ExpectedPower | PooledPower
    observed: Floats

    def features(self, cumulatives: Sequence[Floats]) -> Floats:
        power, bias = self.expected(cumulatives)
        ratio = np.maximum(power / self.observed, 1e-30)
        return np.column_stack((np.log(ratio), bias))

    def terms(self, features: Floats) -> Floats:
        terms = np.stack((-np.exp(-features), 1 - features), axis=1)
        bias = features[:, -1]
        terms[:, 0, -1], terms[:, 1, -1] = bias, -(bias**2) / 2
        return terms

    def slopes(self, features: Floats, data: Floats) -> tuple[Floats, Floats]:
        slope = data[:, 0] * np.exp(-features) - data[:, 1]
        slope[:, -1] = data[:, 0, -1] - data[:, 1, -1] * features[:, -1]
        return slope, data[:, 1]


class SpectrumObjective(WhittleObjective, TestableObjective):
    """Of a record, cut into stretches that are long enough to count as independent."""

    least_group = 1

    def __init__(self, dwell_times: DwellTimes, symmetric: bool) -> None:
        record = dwell_times.record
        if record.short_dwells == "deleted" and record.dead_time:
            raise InputError(
                "the record's short dwell times were deleted, which breaks its time axis, so its "
                "spectrum cannot be fitted; use the method 'dwells'"
            )
        if record.n_switches < FEWEST_SWITCHES:
            raise InputError(
                f"the record has {record.n_switches} switches, too few to fit a spectrum; that "
                f"needs {FEWEST_SWITCHES}. Use the method 'dwells', or record for longer"
            )
        cycle, irregularity, memory = _time_scales(dwell_times)
        parts = self._stretches(record, cycle, memory)
        lengths = np.array([part.length for part in parts])
        median = float(dwell_times.sample("").quantile(0.5))
        nyquist = (0.5 - 1e-6) / record.frame_interval if record.frame_interval else math.inf
        edges = bin_edges(1 / lengths.max(), min(12 / median, nyquist), median, cycle, irregularity)
        sums = binned(parts, edges)
        count, power, centre, square = (total.sum(axis=0) for total in sums)
        if (used := (count > 0) & (power > 0)).sum() < 6:
            raise InputError(
                f"the longest stretch of the record lasts {lengths.max():g} s, too short for a "
                "spectrum. Fit the dwell times (method 'dwells')"
            )
        count = count[used]
        self.observed, centre = power[used] / count, centre[used] / count
        deviation = np.sqrt(np.maximum(square[used] / count - centre**2, 0))
        bins = Bins(centre, deviation, (1 / lengths) @ sums.ordinates[:, used] / count)
        self.expected = _expected(dwell_times, bins, parts, sums.ordinates[:, used])
        self.nodes = self.expected.nodes

        # The variance of the CW bias is S(0) over the duration.
        precision = 0 if symmetric else 2 / np.average(self.observed[:3], weights=count[:3])
        in_cw = np.array([part.time_in_cw for part in parts])
        rows = np.stack(
            (
                np.column_stack((sums.power[:, used] / self.observed, precision * in_cw)),
                np.column_stack((sums.ordinates[:, used], precision * lengths)),
            ),
            axis=1,
        )
        traces = np.unique([part.trace for part in parts], return_inverse=True)[1]
        self._units = ResamplingUnits.choose(
            record, traces, np.arange(len(parts)), "stretches of the record"
        )
        self._unit_data = np.zeros((self._units.count, *rows.shape[1:]))
        np.add.at(self._unit_data, self._units.of, rows)
        self._sizes = np.bincount(self._units.of, lengths).astype(float)
        self._rows, self.data = rows, rows.sum(axis=0)

    def _stretches(self, record: Record, cycle: float, memory: float) -> list[Stretch]:
        wanted = min(1.5 * math.sqrt(record.n_switches), _MOST_PARTS)
        length = max(record.duration / wanted, 10 * cycle, 2 * memory)
        parts = stretches(record, min(length, record.duration / _FEWEST_PARTS))
        long = [part for part in parts if part.length > memory]
        if sum(part.length for part in long) > record.duration / 2:
            return long
        self.warnings = (
            f"the signal stays correlated for about {memory:.3g} s, longer than most of the "
            "stretches whose spectra were averaged, so the fit and its errors may be off; fit "
            "the dwell times (method 'dwells')",
        )
        return parts

    def bin_sizes(self, features: Floats) -> list[Floats]:
        """Bins count alike once they are well filled, or the tail would take every group."""
        return [np.append(np.minimum(self.data[1, :-1] / _FEWEST_ORDINATES, 1), 0)]

    def residuals(self, features: Floats, data: Floats) -> tuple[Floats, Floats]:
        return data[:, 0] * np.exp(-features) - data[:, 1], data[:, 1]

    def simulate(self, features: Floats, n: int, rng: np.random.Generator) -> Floats:
        """A wild bootstrap: each stretch's departure from the whole gets a random sign.

        That lays the record's own scatter, correlations included, about the model's spectrum,
        with tails no heavier for coming from few stretches.
        """
        rows, data, freedom = self._rows, self.data, max(len(self._rows) - 1, 1)
        departures = rows[:, 0] - rows[:, 1] * (data[0] / np.maximum(data[1], 1e-300))
        departures *= math.sqrt(1 + 1 / freedom)
        signs = rng.choice([-1.0, 1.0], (n, len(rows)))
        result = np.repeat(data[None], n, axis=0)
        result[:, 0] = np.maximum(data[0] + signs @ departures, 0.01 * data[0])
        result[:, 0, :-1] *= np.exp(features[:-1])
        return result

    def resample(self, n: int, rng: np.random.Generator) -> Resampled:
        return self._units.resample(self._unit_data, self._sizes, n, rng)


def _expected(
    dwell_times: DwellTimes, bins: Bins, stretches: Sequence[Stretch], ordinates: Floats
) -> ExpectedPower | PooledPower:
    each, weights = [], []
    for part in dwell_times.parts:
        grid = part.grid_for(Instrument(part.instrument.dead_time))
        each.append(expected_power(bins, grid, part.instrument, dwell_times.longest))
        own = np.array([stretch.trace in part.record.resolutions for stretch in stretches])
        weights.append(own @ ordinates)
    return each[0] if len(each) == 1 else PooledPower(each, np.array(weights))


def _time_scales(dwell_times: DwellTimes) -> tuple[float, float, float]:
    """The mean cycle, its squared coefficient of variation, and the lag at which C(t) is gone."""
    cw, ccw = (dwell_times.sample(state).ages for state in ("cw", "ccw"))
    cycle = cw.mean() + ccw.mean()
    irregularity = max((cw.var() + ccw.var()) / cycle**2, 1e-4)
    relaxation = (
        (cw.var() * ccw.mean() / cw.mean() + ccw.var() * cw.mean() / ccw.mean()) / 2 / cycle
    )
    ringing = cycle / (2 * math.pi**2 * irregularity)
    return cycle, irregularity, 4 * max(relaxation, ringing)
