from itertools import permutations, product

import numpy as np
import pytest

from renewal import InputError, Record
from validation.estimates.serial import Series, serial_correlation
from validation.studies.calibration import cases


def test_it_finds_the_correlation_of_an_autoregression():
    rng = np.random.default_rng(0)
    record = cases.correlated(cases.motor().sample(5000, rng), -0.6, rng)
    estimate = serial_correlation(record, 3, ranks=True)
    assert estimate.value == pytest.approx([-0.6, 0.36, -0.216], abs=0.05)
    assert estimate.high[0] < 0 < estimate.low[1]


def test_one_state_gives_pearsons_coefficient():
    rng = np.random.default_rng(1)
    record = cases.correlated(cases.poisson(1).sample(4001, rng), 0.5, rng)
    record = Record.from_intervals(record.dwells.duration[:4000], starts_cw=True)
    expected = np.corrcoef(record.intervals("cw"), record.intervals("ccw"))[0, 1]
    assert serial_correlation(record, 1, state="cw").value[0] == pytest.approx(expected)


@pytest.mark.parametrize("lag", [1, 2, 3, 4])
def test_the_moments_are_those_of_every_shuffle(lag):
    durations = np.random.default_rng(2).exponential(size=9)
    series = Series(Record.from_intervals(durations, starts_cw=True), ranks=False)
    values, totals = series.values.copy(), []
    for cw, ccw in product(permutations(series.values[::2]), permutations(series.values[1::2])):
        values[::2], values[1::2] = cw, ccw
        totals.append(values[:-lag:2] @ values[lag::2])
    pairs = series.pairs(lag, first_is_cw=True)
    assert pairs.excess == pytest.approx(totals[0] - np.mean(totals))
    assert pairs.variance == pytest.approx(np.var(totals))


def test_unlike_cells_do_not_look_correlated():
    record = cases.windows(cases.motor(), 200, 10, np.random.default_rng(3), spread=0.5)
    pooled = record.dwells.duration
    assert np.corrcoef(pooled[1:], pooled[:-1])[0, 1] > 0.15
    assert np.abs(serial_correlation(record, 2, ranks=True).value).max() < 0.06


@pytest.mark.parametrize(
    "durations, options",
    [([1, 2, 3], {}), ([1] * 50, {}), (range(1, 50), {"lags": 0}), (range(1, 50), {"state": "up"})],
)
def test_what_has_no_correlation_is_refused(durations, options):
    with pytest.raises(InputError):
        serial_correlation(Record.from_intervals(list(durations), starts_cw=True), **options)
