import json
import re
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from renewal import Gamma, InputError, Record, Segment, Weibull
from validation import Checks, Fit, check, fit, impose_dead_time, sample_frames
from validation.diagnostics import drift
from validation.diagnostics.cells import cells_test
from validation.diagnostics.diagnostic import Evidence
from validation.diagnostics.independence import renewal_test
from validation.fitting.likelihoods.dwell_times import DwellTimes
from validation.fitting.residuals import tail_probability
from validation.studies.calibration import cases

RECORD = cases.motor().sample(1500, 0)


def run(record, shape="linear:3", resamples=0, **options):
    return check(record, fit(record, shape=shape, symmetric=True, resamples=resamples, **options))


def answers(checks):
    return {verdict.name: verdict.answer for verdict in checks.verdicts}


@pytest.mark.parametrize("method", ["dwells", "spectrum"])
@pytest.mark.slow
def test_the_right_shape_passes_and_a_wrong_one_fails(method):
    right, wrong = run(RECORD, resamples=40, method=method), run(RECORD, "gamma", method=method)
    assert min(right.goodness_p, right.renewal_p, right.drift_p) > 0.05
    assert max(wrong.goodness_p, right.poisson_p, right.peak_p) < 1e-3
    assert right.cells_p is wrong.peak_p is None
    assert answers(right)["goodness"].startswith("Yes") and answers(wrong)["goodness"].startswith(
        "No"
    )
    assert "not Poissonian" in answers(right)["poisson"]


def test_another_records_fit_fails():
    other = fit(cases.poisson(1.2).sample(1000, 1), shape="exponential", resamples=0)
    assert check(cases.poisson(1).sample(1000, 2), other).goodness_p < 0.01


@pytest.mark.slow
def test_an_instrument_does_not_make_poisson_data_look_otherwise():
    seen = impose_dead_time(cases.poisson(0.1).sample(3000, 3), 0.05)
    aware, unaware = run(seen, "gamma", 40), run(replace(seen, dead_time=0.0), "gamma", 40)
    assert aware.poisson_p > 0.05 and (aware.peak_p is None or aware.peak_p > 0.05)
    assert unaware.poisson_p < 1e-3


def test_a_peak_that_only_the_shape_makes_is_not_confirmed():
    checks = run(cases.poisson(1).sample(1000, 4), "gamma", 40, fixed={"shape": 4})
    assert checks.peak_p > 0.5 and answers(checks)["peak"].startswith("Not shown")


def test_rounding_to_frames_is_not_taken_for_dependence():
    record = sample_frames(cases.symmetric(Gamma(25, 25)).sample(20_000, 5), 0.2)
    assert renewal_test(record).p > 0.01
    assert renewal_test(replace(record, frame_interval=None)).p < 1e-6


@pytest.mark.slow
def test_each_fault_gets_its_own_verdict():
    rng = np.random.default_rng(6)
    dependent = run(cases.correlated(RECORD, -0.4, rng))
    assert dependent.renewal_p < 1e-6 and "not a renewal process" in answers(dependent)["renewal"]
    drifting = run(cases.drifting(RECORD, 1.5))
    assert drifting.drift_p < 1e-4 and answers(drifting)["drift"].startswith("Yes")
    unlike = run(cases.windows(cases.poisson(1), 10, 200, rng, spread=0.7), "exponential")
    assert unlike.cells_p < 1e-6 < 0.01 < unlike.renewal_p
    assert "unlike cells" in answers(unlike)["poisson"]


def test_cells_that_never_switch_differ():
    busy = cases.windows(cases.poisson(1.25), 8, 100, np.random.default_rng(9))
    silent = [Segment(np.array([100.0]), False, trace=f"silent {i}") for i in range(4)]
    assert run(Record([*busy.segments, *silent]), "exponential").cells_p < 0.01
    assert run(busy, "exponential").cells_p > 0.05


@pytest.mark.slow
def test_a_heavy_tail_is_not_taken_for_stuck_cells():
    model, rng = cases.symmetric(Weibull(0.4, 0.5)), np.random.default_rng(10)
    p = [cells_test(DwellTimes(cases.windows(model, 12, 40, rng))) for _ in range(40)]
    assert np.mean(np.array(p) < 0.05) < 0.2


def test_a_tiny_record_gets_no_number_that_it_cannot_support():
    checks = run(cases.motor().sample(10, 7), "exponential")
    assert checks.goodness_p is checks.poisson_p is checks.renewal_p is checks.drift_p is None
    assert "Cannot tell" in answers(checks)["poisson"]


@pytest.mark.slow
def test_stored_fits_check_alike_and_stored_checks_reopen():
    found = fit(RECORD, shape="gamma", bounds={"shape": (1, 3)}, resamples=40)
    checks = check(RECORD, found)
    assert check(RECORD, Fit.from_dict(found.to_dict())) == checks
    assert Checks.from_dict(json.loads(json.dumps(checks.to_dict(), allow_nan=False))) == checks
    with pytest.raises(InputError):
        Checks.from_dict({"format": 1})
    assert check(RECORD, replace(found, converged=False)).verdicts[0].name == "converged"


def test_tail_probabilities_go_on_beyond_the_simulations():
    null = stats.chi2(5).rvs(199, random_state=8)
    assert tail_probability(stats.chi2(5).isf(0.3), null) == pytest.approx(0.3, abs=0.1)
    assert 1e-8 < tail_probability(stats.chi2(5).isf(1e-5), null) < 1e-3


@pytest.mark.slow
def test_the_geyser_is_no_renewal_process(outside_data):
    table = np.loadtxt(outside_data / "recordings" / "geyser.csv", delimiter=",", skiprows=1)
    record = Record.from_intervals(60 * table[:, 1:].ravel(), starts_cw=False)
    found = fit(record, shape="gamma+gamma", resamples=0)
    assert check(record, found).renewal_p < 1e-20
    assert any("rounded" in warning for warning in found.warnings)


def test_the_glycine_receptor_fits_across_eight_decades(outside_data):
    path = outside_data / "recordings" / "glycine-receptor.csv"
    durations = np.loadtxt(path, delimiter=",", skiprows=1, usecols=1) / 1e3
    record = Record.from_intervals(durations, starts_cw=True, dead_time=3e-5)
    found = fit(record, shape="mixture:3/mixture:5", resamples=0)
    assert found.converged and found.cw_bias.value == pytest.approx(record.cw_bias, rel=0.1)
    assert found.parameters["ccw.rate1"].value > 1e6 * found.parameters["ccw.rate5"].value
    assert renewal_test(record).p < 1e-20


@pytest.mark.parametrize(("factor", "verb"), [(3, "lengthen"), (1 / 3, "shorten")])
def test_a_drift_has_a_direction_and_a_size(factor, verb):
    record = cases.drifting(RECORD, factor)
    found = fit(record, shape="exponential", resamples=0)
    answer = Evidence(record, found).finding(drift.DIAGNOSTIC).answer
    sizes = re.findall(rf"dwell times {verb} ([\d.]+)-fold", answer)
    assert list(map(float, sizes)) == pytest.approx([3 ** (2 / 3)] * 2, rel=0.12)
