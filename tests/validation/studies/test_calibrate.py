"""The calibration in small. Each limit is the target widened by the sampling error."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from renewal import InputError
from validation import calibrate, fit
from validation.studies.calibration.parts import coverage

SMALL = {"sizes": [500], "resamples": 40}


def is_plausible(row, records):
    """Whether some share within the target could have given this count."""
    count, (low, high) = round(row.value * records), row.target
    return (
        min(stats.binom.cdf(count, records, low), stats.binom.sf(count - 1, records, high)) > 0.005
    )


def narrowed(quantity):
    low, high = (quantity.value + 2 / 3 * (end - quantity.value) for end in quantity.ci)
    return replace(quantity, ci=(low, high))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["dwells", "spectrum"])
def test_the_cis_cover_and_would_not_if_a_third_narrower(method, monkeypatch):
    """A third narrower, a 95% CI covers 81%. In 100 records, 88% is 3 standard errors below 95%."""
    fits = {}

    def remembered(record, **options):
        fits[options["seed"]] = fit(record, **options)
        return fits[options["seed"]]

    def too_narrow(record, seed, **options):
        found = fits[seed]
        peak = found.peak_hz and narrowed(found.peak_hz)
        return replace(found, mean_cw=narrowed(found.mean_cw), peak_hz=peak)

    def run(fitter):
        monkeypatch.setattr(coverage, "fit", fitter)
        return calibrate("coverage", records=100, methods=method, sizes=[500], resamples=79)

    assert min(row.value for row in run(remembered).rows) >= 0.88
    control = run(too_narrow)
    assert min(row.value for row in control.rows) < 0.88
    assert not control.passed and "MISSED" in str(control)


@pytest.mark.slow
def test_the_tests_have_their_size_and_power():
    rows = calibrate("tests", records=12, **SMALL).rows
    assert [row for row in rows if not is_plausible(row, 12)] == []
    sizes = [row.value for row in rows if row.quantity == "size"]
    assert np.mean(sizes) < 0.05 + 3 * np.sqrt(0.05 * 0.95 / (12 * len(sizes)))


@pytest.mark.slow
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


@pytest.mark.slow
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
