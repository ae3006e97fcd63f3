import numpy as np
import pytest

from renewal import Delayed, Exponential, Gamma, Mixture
from validation import Fit, check, fit
from validation.studies.calibration import cases

pytestmark = pytest.mark.slow


def analyse(record, shape):
    found = fit(record, shape=shape, symmetric=True, resamples=40)
    checks = check(record, found)
    return found, checks, {verdict.name: verdict.answer for verdict in checks.verdicts}


def test_a_line_below_the_power_at_zero_is_a_local_peak():
    model = cases.symmetric(Mixture([Gamma(20, 40), Exponential(0.1)], [0.99, 0.01]))
    found, checks, answers = analyse(model.sample(2000, 0), "gamma+exponential")
    line = found.to_dict()["peaks"][0]
    assert line["frequency_hz"] == pytest.approx(0.995, rel=0.02) and line["ratio"] < 1
    assert line["prominence"] == pytest.approx(35, rel=0.3)
    assert found.peak_hz is checks.peak_p is None and checks.local_peak_p < 0.001
    assert "local peak" in answers["peak"] and "local peak" in str(found)
    earlier = {key: value for key, value in found.to_dict().items() if key != "peaks"}
    assert Fit.from_dict(earlier).peaks == found.peaks


def test_the_ripples_of_a_sharp_knot_are_no_peak():
    later = Mixture([Exponential(12), Exponential(0.3)], [0.3, 0.7])
    record = cases.symmetric(Delayed(later, 0.5)).sample(4000, 1)
    found, checks, answers = analyse(record, "steps:3")
    assert found.peaks and checks.local_peak_p is None
    assert answers["peak"].startswith("There is none")


def test_slow_modulation_keeps_the_verdict_from_claiming_too_much():
    plain = cases.symmetric(Gamma(4, 8)).sample(2000, 2)
    found, checks, answers = analyse(
        cases.modulated(plain, 0.15, 50, np.random.default_rng(2)), "gamma"
    )
    assert found.peak_ratio.value > 2 and checks.slow_power_p < 0.001
    assert checks.peak_p > 0.5 and answers["peak"].startswith("Only as a local peak")
    _, checks, answers = analyse(plain, "gamma")
    assert checks.slow_power_p > 0.05 and "stands above" in answers["peak"]
