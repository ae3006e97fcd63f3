"""The calibration in small. Each limit is the target widened by the sampling error."""

import json

import numpy as np
import pytest
from scipy import stats

from renewal import InputError
from validation.fitting import bootstrap as ensemble
from validation.studies.calibration.calibrate import calibrate

SMALL = {"sizes": [500], "resamples": 40}


def is_plausible(row, records):
    """Whether some share within the target could have given this count."""
    count, (low, high) = round(row.value * records), row.target
    return (
        min(stats.binom.cdf(count, records, low), stats.binom.sf(count - 1, records, high)) > 0.005
    )


def test_the_intervals_cover():
    rows = calibrate("coverage", records=25, **SMALL).rows
    assert [row for row in rows if row.target and not is_plausible(row, 25)] == []
    assert np.mean([row.value for row in rows]) > 0.9


def test_narrow_intervals_would_be_noticed(monkeypatch):
    monkeypatch.setattr(
        ensemble.Bootstrap, "interval", lambda _, rows: (0.995 * rows[0], 1.005 * rows[0])
    )
    result = calibrate("coverage", records=6, methods="dwells", **SMALL)
    assert not result.passed and "MISSED" in str(result)
    assert not is_plausible(result.rows[0], 6)


def test_the_tests_have_their_size_and_power():
    rows = calibrate("tests", records=12, **SMALL).rows
    assert [row for row in rows if not is_plausible(row, 12)] == []
    sizes = [row.value for row in rows if row.quantity == "size"]
    assert np.mean(sizes) < 0.05 + 3 * np.sqrt(0.05 * 0.95 / (12 * len(sizes)))


def test_the_fits_remove_the_bias_of_the_naive_mean():
    result = calibrate("bias", records=10, sizes=[5000])
    for row in result.rows:
        if row.target:
            assert abs(row.value) < 4 * row.error < 0.05
        elif row.quantity == "fitted":
            assert abs(row.value) < 0.05
        else:
            assert abs(row.value) > 0.1
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False)) == result.to_dict()


def test_auto_picks_the_constant_propensity():
    calls = []
    rows = calibrate("auto", records=6, progress=calls.append, **SMALL).rows
    assert all(is_plausible(row, 6) for row in rows) and calls[-1] == 1


@pytest.mark.parametrize(
    "options",
    [
        {"parts": ["all"]},
        {"methods": []},
        {"sizes": [20]},
        {"sizes": []},
        {"records": 1},
        {"resamples": 0},
    ],
    ids=str,
)
def test_bad_arguments_are_refused(options):
    with pytest.raises(InputError):
        calibrate(**options)
