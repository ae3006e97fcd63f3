import numpy as np
import pytest
from scipy import integrate, linalg

from renewal import Exponential, FromFunction, Gamma, Record, Segment, TwoState, Weibull
from validation import fit, impose_dead_time, log_likelihood, sample_frames
from validation.fitting.likelihoods.missed_events import Distortion, Instrument, as_seen
from validation.studies.calibration import cases

INSTRUMENTS = {
    "dead time": lambda r: impose_dead_time(r, 0.03),
    "frames": lambda r: sample_frames(r, 0.05),
    "dead time, then frames": lambda r: sample_frames(impose_dead_time(r, 0.02), 0.05),
    "frames, then dead time": lambda r: impose_dead_time(sample_frames(r, 0.02), 0.06),
}


def seen_survivals(model, instrument, ages):
    distortion = Distortion(instrument, ages, ages.max())
    true = [law.cumulative(distortion.nodes)[None] for law in (model.cw, model.ccw)]
    return np.exp(-np.vstack(distortion(true))), distortion.missed_share(true)[0]


def test_constant_propensities_in_frames_are_a_markov_chain():
    step, n = linalg.expm(0.05 * np.array([[-10, 10], [4, -4]])), np.arange(0, 127, 7)
    model = TwoState(Exponential(10), Exponential(4))
    survivals, missed = seen_survivals(model, Instrument(frame=0.05), (n + 0.5) * 0.05)
    assert np.log(survivals) == pytest.approx(
        np.log(np.diag(step))[:, None] * n, rel=2e-3, abs=1e-9
    )
    assert survivals[:, 1] == pytest.approx(np.diag(step) ** 7, rel=2e-4)
    assert 1 - missed == pytest.approx(step[0, 1] / (10 * 0.05), rel=1e-4)


def test_constant_propensities_with_a_dead_time_have_the_known_means():
    """The mean apparent open time of a two-state channel, from Wald's identity."""
    ages, (a, b), dead = np.linspace(0, 12, 12001), (0.1, 0.25), 0.04
    survivals, _ = seen_survivals(
        TwoState(Exponential(1 / a), Exponential(1 / b)), Instrument(dead), ages
    )
    means = [(a + b) * np.exp(dead / b) - b, (a + b) * np.exp(dead / a) - a]
    assert integrate.trapezoid(survivals, ages) == pytest.approx(means, rel=5e-4)


@pytest.mark.parametrize("name", INSTRUMENTS)
def test_the_seen_distributions_match_a_simulation(name):
    model = TwoState(Gamma(2, 12), Weibull(0.8, 0.2))
    true = model.sample(200_000, 0)
    record, instrument = as_seen(INSTRUMENTS[name](true))
    ages = (np.arange(30) + 0.5) * (instrument.frame or 0.03)
    survivals, missed = seen_survivals(model, instrument, ages)
    measured = [(record.intervals(state)[:, None] > ages).mean(axis=0) for state in ("cw", "ccw")]
    assert np.abs(survivals - measured).max() < 0.008
    assert missed == pytest.approx(1 - record.n_switches / true.n_switches, abs=0.005)
    assert np.abs(model.cw.survival(ages) - measured[0]).max() > 0.05


@pytest.mark.parametrize("method", ["dwells", "spectrum"])
@pytest.mark.parametrize("name", INSTRUMENTS)
def test_missed_dwell_times_do_not_bias_the_means(name, method):
    record = INSTRUMENTS[name](TwoState(Exponential(10), Exponential(5)).sample(60_000, 1))
    found = fit(record, method=method, shape="exponential", resamples=0)
    assert (found.mean_cw.value, found.mean_ccw.value) == pytest.approx((0.1, 0.2), rel=0.03)
    assert record.intervals("cw").mean() > 0.13
    assert found.missed_share == pytest.approx(1 - record.n_switches / 60_000, abs=0.015)


@pytest.mark.slow
def test_auto_does_not_owe_its_mean_to_unseen_switches():
    record = impose_dead_time(cases.symmetric(Gamma(0.1, 0.1)).sample(8000, 5), 0.1)
    named = fit(record, shape="gamma", symmetric=True, resamples=40)
    assert named.mean_cw.status == "not identified" and "too short" in named.warnings[-1]
    assert named.mean_cw.ci[0] < 1 < 3 < named.mean_cw.ci[1]
    auto = fit(record, symmetric=True, resamples=0)
    assert auto.shape != "gamma" and auto.missed_share < named.missed_share
    assert any(row.extrapolates for row in auto.comparison if row.shape == "gamma")


def test_a_mean_beyond_the_longest_observation_is_not_identified():
    record = cases.windows(cases.poisson(10), 300, 2, np.random.default_rng(6))
    found = fit(record, shape="exponential", symmetric=True, resamples=40)
    assert found.mean_cw.status == "not identified" and "beyond 2 s" in found.warnings[0]
    assert found.parameters["rate"].ci[0] < 0.1 < found.parameters["rate"].ci[1]


def test_large_or_approximate_corrections_are_pointed_out():
    def warnings(record):
        return " ".join(fit(record, shape="gamma", symmetric=True, resamples=0).warnings)

    record = cases.symmetric(Gamma(2, 20)).sample(3000, 7)
    assert "approximate" in warnings(sample_frames(record, 0.05))
    assert "too short to be seen" in warnings(impose_dead_time(record, 0.04))
    assert not warnings(sample_frames(record, 0.01))


def test_a_stated_dead_time_is_imposed():
    record = cases.poisson(0.1).sample(500, 2)
    stated = Record(record.segments, dead_time=0.02)
    options = {"shape": "exponential", "resamples": 0}
    assert fit(stated, **options) == fit(impose_dead_time(record, 0.02), **options)


@pytest.mark.parametrize("method, length", [("dwells", 1.5), ("spectrum", 5)])
@pytest.mark.slow
def test_short_records_do_not_bias_the_mean(method, length):
    record = cases.windows(cases.symmetric(Gamma(2, 2)), 1000, length, np.random.default_rng(3))
    found = fit(record, method=method, shape="gamma", symmetric=True, resamples=0)
    assert found.mean_cw.value == pytest.approx(1, rel=0.06)
    assert found.parameters["shape"].value == pytest.approx(2, rel=0.15)
    assert record.intervals("cw").mean() < 0.92


@pytest.mark.parametrize(
    "cw", [Gamma(3, 2), FromFunction(lambda t: 0.5 + t)], ids=["gamma", "function"]
)
def test_the_likelihood_of_every_kind_of_dwell_time(cw):
    ccw = Weibull(2, 1)
    record = Record([Segment(np.array([0.4, 0.7, 1.1]), True), Segment(np.array([0.9]), True)])
    mean, tail = (integrate.quad(cw.survival, start, 40)[0] for start in (0, 0.9))
    expected = cw.survival(0.4) / mean * ccw.pdf(0.7) * cw.survival(1.1) * tail / mean
    assert log_likelihood(TwoState(cw, ccw), record) == pytest.approx(np.log(expected))


def test_the_likelihood_of_frames_prefers_the_true_rate_to_the_naive_one():
    record = sample_frames(cases.poisson(0.1).sample(2000, 4), 0.05)
    true, naive = (log_likelihood(cases.poisson(mean), record) for mean in (0.1, 0.158))
    assert true > naive + 20
