import json

import numpy as np
import pytest

from renewal import Exponential, Lognormal, PowerLaw, Record, TwoState
from validation import Fit, check, fit, impose_dead_time, log_likelihood
from validation.studies.calibration import cases

QUICK = {"symmetric": True, "resamples": 0}


def record_of(durations):
    return Record.from_intervals(durations, starts_cw=True)


@pytest.mark.parametrize("shape", ["power-law", "lognormal", "mixture:3"])
def test_an_infinite_mean_is_marked_whatever_the_shape(shape):
    record = record_of(np.random.default_rng(0).pareto(0.8, 1000))
    found = fit(record, shape=shape, symmetric=True, resamples=40)
    assert found.mean_cw.status == "not identified"
    assert any("may be infinite" in warning for warning in found.warnings)
    assert Fit.from_dict(json.loads(json.dumps(found.to_dict(), allow_nan=False))) == found


@pytest.mark.parametrize(
    ("shape", "distribution"),
    [
        ("exponential", Exponential(1)),
        ("lognormal", Lognormal(1, 1)),
        ("power-law", PowerLaw(4, 1)),
    ],
)
def test_a_mean_that_the_tail_determines_is_not_marked(shape, distribution):
    found = fit(record_of(distribution.sample(2000, 1)), shape=shape, **QUICK)
    assert found.mean_cw.status == "free"
    assert found.mean_cw.value == pytest.approx(distribution.mean(), rel=0.1)


@pytest.mark.slow
def test_auto_finds_a_power_law_and_its_checks_are_finite():
    record = record_of(np.random.default_rng(2).pareto(1.5, 3000))
    found = fit(record, symmetric=True, resamples=40)
    low, high = found.parameters["exponent"].ci
    assert found.shape == "power-law" and low < 1.5 < high
    json.dumps(check(record, found).to_dict(), allow_nan=False)


def test_the_binned_likelihood_keeps_the_far_tail_of_a_power_law():
    """Cells that never switch weigh it. The exact likelihood has it by formula."""
    record = cases.windows(cases.poisson(3), 300, 4, np.random.default_rng(3))
    heavy, light = (TwoState(PowerLaw(a, 1), PowerLaw(a, 1)) for a in (1.05, 1.3))
    exact, binned = (
        log_likelihood(heavy, each) - log_likelihood(light, each)
        for each in (record, impose_dead_time(record, 1e-4))
    )
    assert binned == pytest.approx(exact, rel=0.02) and abs(exact) > 50
