"""The cross-check passes right theories at its stated level, and fails wrong ones."""

import json
import math
import subprocess
import sys
from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal, stats

from renewal import (
    Delayed,
    Exponential,
    Gamma,
    InputError,
    Mixture,
    Record,
    ResultWarning,
    Segment,
    TwoState,
)
from simulate import Motor, Parameters, predict
from tests.renewal.examples import MOTOR
from validation import cross_check
from validation.studies.crosscheck.agreement import judge_dwell_times
from validation.studies.crosscheck.cross_check import compare
from validation.studies.crosscheck.cycles import Cycles
from validation.studies.crosscheck.expectations import Theory, interpolated, kurtosis

PAPER = TwoState(MOTOR, MOTOR)


@pytest.mark.slow
@pytest.mark.parametrize("model", [PAPER, TwoState(Exponential(2), Gamma(0.8, 0.05))])
def test_p_values_of_a_right_theory_are_uniform(model):
    checks = [cross_check(model, switches=3000, seed=seed) for seed in range(60)]
    for name in checks[0].verdicts:
        p_values = [check.verdicts[name].p_value for check in checks]
        assert stats.kstest(p_values, "uniform").pvalue > 1e-3, name


@pytest.mark.parametrize(
    "model",
    [
        TwoState(Gamma(1e6, 1e6), Gamma(1e6, 3e6)),
        TwoState(Exponential(1 / 3600), Exponential(1e6)),
        TwoState(Mixture([Exponential(1e-2), Exponential(1e-5)], [0.1, 0.9]), Gamma(900, 1e5)),
        TwoState(Delayed(Gamma(0.1, 1), 1), Exponential(1)),
    ],
    ids=["clock", "microseconds against hours", "rare coincidences", "intervals that round alike"],
)
def test_awkward_models_raise_no_alarm(model):
    assert cross_check(model, seed=1)


class LostFactor(TwoState):
    def psd(self, frequency):
        return super().psd(frequency) / 2


class HertzForRadians(TwoState):
    def psd(self, frequency):
        return 2 * self.spectrum(frequency)


class SlowCorrelation(TwoState):
    def correlation(self, t):
        return super().correlation(0.95 * t)


@pytest.mark.parametrize(
    ("wrong", "failed"),
    [(LostFactor, "spectrum"), (HertzForRadians, "spectrum"), (SlowCorrelation, "correlation")],
)
def test_a_wrong_formula_fails_its_own_verdict(wrong, failed):
    assert cross_check(wrong(MOTOR, MOTOR), seed=2).failed == (failed,)


def test_a_family_with_a_wrong_transform_fails():
    @dataclass(frozen=True)
    class Slip(Gamma):
        def _log_laplace(self, z):
            return super()._log_laplace(z) * 1.05

    assert "spectrum" in cross_check(TwoState(Slip(4, 5), MOTOR), seed=3).failed


def test_a_wrong_state_is_named():
    right = TwoState(Gamma(4, 5), Gamma(2, 5))
    check = cross_check(right, theory=TwoState(Gamma(4, 5), Gamma(2, 5.5)), seed=4)
    assert not check
    assert {"ccw_intervals", "bias"} <= set(check.failed)
    assert "cw_intervals" not in check.failed
    assert "DIFFERS" in str(check)


def test_a_theory_on_another_time_scale_fails_at_no_extra_cost():
    assert not cross_check(PAPER, theory=TwoState(Exponential(1e9), Exponential(1e9)), seed=5)


def test_right_distributions_in_the_wrong_order_fail_in_the_spectrum():
    cycles = np.column_stack([MOTOR.sample(10_000, seed) for seed in (1, 2)])
    cycles = np.sort(cycles.reshape(-1, 4, 2), axis=1)
    record = Record.from_intervals(cycles.ravel(), starts_cw=True)
    verdicts = compare(record, Theory.of_model(PAPER))
    assert verdicts["spectrum"].p_value < 1e-6 < 1e-3 < verdicts["cw_intervals"].p_value


@pytest.mark.slow
def test_the_papers_motor_agrees_with_its_prediction_but_is_not_poissonian():
    check = cross_check(Parameters(), seed=6)
    assert check.passed
    assert check.record.metadata["engine"] == "averaged"
    constant = Exponential(1 / predict().model.cw.mean())
    poissonian = cross_check(Parameters(), switches=2000, seed=6, theory=TwoState(*[constant] * 2))
    assert poissonian.failed == ("spectrum", "correlation", "cw_intervals", "ccw_intervals")


def test_the_interpolated_spectrum_holds_a_line_between_its_knots():
    clock, f = TwoState(Gamma(400, 400), Gamma(900, 700)), np.linspace(0, 3, 30_001)
    quick = interpolated(clock.psd, np.r_[0, np.geomspace(1e-3, 3, 30)])
    assert_allclose(quick(f), clock.psd(f), rtol=1e-3)


def test_correlated_dwell_times_raise_no_more_alarms():
    rng, alarms = np.random.default_rng(1), {True: 0, False: 0}
    for _ in range(100):
        scores = signal.lfilter([0.6], [1, -0.8], rng.standard_normal(2100))[100:]
        for independent in alarms:
            verdict = judge_dwell_times(-stats.norm.logsf(scores), Exponential(1), 0, independent)
            alarms[independent] += verdict.p_value < 0.05
    assert alarms[False] <= 12 < 30 <= alarms[True]


def test_the_result_holds_the_curves_and_repeats_from_its_seed():
    check = cross_check(PAPER, switches=4000)
    stored = json.loads(json.dumps(check.to_dict(), allow_nan=False))
    assert stored == cross_check(PAPER, switches=4000, seed=stored["seed"]).to_dict()
    verdicts = cross_check(PAPER, seed=7).verdicts
    for verdict in verdicts.values():
        assert (abs(verdict.simulated - verdict.predicted) < 4.5 * verdict.error).all()
        assert (verdict.error < 0.05 * verdict.predicted.max()).all()
    assert_allclose(verdicts["spectrum"].predicted, PAPER.psd(verdicts["spectrum"].x), rtol=0.2)


def test_only_whole_cycles_are_used():
    record = Record(
        [
            Segment([1, 2, 3, 4, 5, 6], starts_cw=True),
            Segment([7, 8, 9], starts_cw=True, starts_at_switch=True, ends_at_switch=True),
            Segment([10], starts_cw=False),
        ]
    )
    assert Cycles.of(record).dwell_times.tolist() == [[3, 4], [7, 8]]


def test_too_few_switches_for_rare_dwell_times_warn():
    assert kurtosis(TwoState(Exponential(1), Exponential(1))) == pytest.approx(6, rel=1e-3)
    rare = Mixture([Exponential(10), Exponential(0.01)], [0.999, 0.001])
    with pytest.warns(ResultWarning, match="rare dwell times"):
        assert cross_check(TwoState(rare, MOTOR), seed=8).warnings


@pytest.mark.parametrize(
    ("subject", "options", "message"),
    [
        (MOTOR, {}, "subject is a PiecewiseLinear"),
        (Motor(), {}, "Parameters of a motor"),
        (PAPER, {"theory": MOTOR}, "theory is a PiecewiseLinear"),
        (PAPER, {"switches": 100}, "at least 2000"),
        (PAPER, {"switches": 10**9}, "at most"),
        (PAPER, {"level": math.nan}, "level is nan"),
        (PAPER, {"seed": -1}, "seed is -1"),
        (PAPER, {"engine": "heun"}, "sampled exactly"),
    ],
)
def test_bad_input(subject, options, message):
    with pytest.raises(InputError, match=message):
        cross_check(subject, **options)


@pytest.mark.slow
def test_hypothesis_is_needed_for_the_strategies_alone():
    script = (
        "import sys; sys.modules['hypothesis'] = None; from validation import cross_check;"
        "print('imported'); import validation.strategies"
    )
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.stdout.strip() == "imported"
    assert "pip install hypothesis" in result.stderr
