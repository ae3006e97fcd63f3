"""The calibration in small. Each limit is the target widened by the sampling error."""

import json
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy import stats

from renewal import InputError
from validation import calibrate, fit
from validation.studies.calibration import cases
from validation.studies.calibration.parts import cells, coverage, shape_choice
from validation.studies.calibration.trial import Settings

SMALL = {"sizes": [500], "resamples": 40}


def is_plausible(row, records):
    """Whether some share within the target could have given this count."""
    count, (low, high) = round(row.value * records), row.target
    return (
        min(stats.binom.cdf(count, records, low), stats.binom.sf(count - 1, records, high)) > 0.005
    )


def standard_score(quantity, truth):
    """The error, in the standard errors that the CI implies on the side of the truth."""
    end = quantity.ci[int(truth > quantity.value)]
    return 1.96 * (truth - quantity.value) / abs(end - quantity.value)


def narrowed(quantity):
    low, high = (quantity.value + 2 / 3 * (end - quantity.value) for end in quantity.ci)
    return replace(quantity, ci=(low, high))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["dwells", "spectrum"])
def test_the_cis_are_as_wide_as_the_errors_and_a_third_less_is_noticed(method, monkeypatch):
    """Counts of 30 cannot tell a coverage of 95% from 81%, but the size of the errors can.

    Their root mean square score is 1 ± 0.11 for right CIs, and 1.5 for CIs a third too narrow.
    """
    fits = []

    def remembered(record, **options):
        fits.append(fit(record, **options))
        return fits[-1]

    monkeypatch.setattr(coverage, "fit", remembered)
    rows = calibrate("coverage", records=30, methods=method, **SMALL).rows
    assert [row for row in rows if row.target and not is_plausible(row, 30)] == []
    mean, peak = cases.motor().cw.mean(), cases.motor().peak().frequency_hz
    pairs = [pair for f in fits[:30] for pair in ((f.mean_cw, mean), (f.peak_hz, peak))]
    as_given = np.sqrt(np.mean([standard_score(q, truth) ** 2 for q, truth in pairs]))
    too_narrow = np.sqrt(np.mean([standard_score(narrowed(q), truth) ** 2 for q, truth in pairs]))
    assert as_given < 1.2 < too_narrow


def test_a_missed_target_is_reported(monkeypatch):
    monkeypatch.setattr(shape_choice, "fit", partial(fit, shape="gamma"))
    result = calibrate("auto", records=2, methods="dwells", **SMALL)
    assert not result.passed and "MISSED" in str(result)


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


@pytest.mark.slow
def test_the_trials_of_cells_run():
    """One record of each kind. Ten cells leave an error of about 3% in the CV and 4% in a mean."""
    trials = list(cells.trials(Settings([500], ["dwells"], "gamma", 40)))
    for trial in trials[5], *trials[-3:]:
        outcomes = dict(zip(trial.targets, trial.run(np.random.default_rng(0)), strict=True))
        assert all(abs(x) < 0.15 for name, x in outcomes.items() if name.startswith("error"))
        assert all(outcomes.get(name, True) for name in ("peak found", "called modulated"))
