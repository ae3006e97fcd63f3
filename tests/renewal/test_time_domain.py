"""C(t), the variance of the time in CW, and stationary sampling."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, linalg, signal, special, stats

from renewal import Delayed, Exponential, Gamma, PiecewiseLinear, TwoState
from tests.renewal.examples import LAWS, MOTOR


def after_dead_times(t, delay, rate):
    """C(t) for equal states with a dead time, summed over the number n of switches.

    C'' is a sum of shifted gamma densities, with alternating signs.
    """
    mean, n = delay + 1 / rate, np.arange(1, 3000)[:, None]
    x = np.maximum(t - n * delay, 0) * rate
    ramps = (x * special.gammainc(n, x) - n * special.gammainc(n + 1, x)) / rate
    return 1 / 4 - t / (2 * mean) - ((-1.0) ** n * ramps).sum(axis=0) / mean


@pytest.mark.parametrize(("delay", "rate"), [(0.3, 4), (1, 2000), (1e-3, 1), (3600, 1e-2)])
def test_correlation_at_and_across_knots(delay, rate):
    law = PiecewiseLinear([0, delay, delay], [0, 0, rate])
    knots = delay * np.array([1, 2, 3])[:, None] * [1 - 1e-3, 1 - 1e-7, 1, 1 + 1e-7, 1 + 1e-3]
    t = np.r_[0, knots.ravel(), np.geomspace(1e-9, 30, 40) * law.mean()]
    expected = after_dead_times(t, delay, rate)
    assert_allclose(TwoState(law, law).correlation(t), expected, atol=1e-6 / 4, rtol=0)


@pytest.mark.parametrize("steps", [(1, 1), (4, 2), (60, 90)])
def test_correlation_of_a_markov_ring(steps):
    rates = np.repeat([5.0, 3.0], steps)
    generator = np.roll(np.diag(rates), 1, axis=1) - np.diag(rates)
    is_cw = np.repeat([1, 0], steps)
    start = is_cw / steps[0]
    model = TwoState(Gamma(steps[0], 5), Gamma(steps[1], 3))
    t = np.array([0, 1e-4, 0.05, 0.4, 1, 2.7, 11, 40, 300]) * (1 / rates).sum()
    expected = np.array([start @ linalg.expm(generator * x) @ is_cw for x in t])
    p = model.cw_bias
    assert_allclose(model.cw_probability(t), expected, atol=1e-6 * (1 - p), rtol=0)
    assert_allclose(model.correlation(-t), p * (expected - p), atol=1e-6 * p * (1 - p), rtol=0)


def test_correlation_of_sloped_pieces_solves_the_renewal_equation():
    model, h = TwoState(MOTOR, PiecewiseLinear([0, 0.5, 1], [4, 0, 3])), 1e-4
    t = h * np.arange(30_001)

    def convolve(a, b):
        return h * (signal.fftconvolve(a, b)[: t.size] - (a[0] * b + a * b[0]) / 2)

    stays, mean = model.cw.survival(t), model.cw.mean()
    expected, leaving = model.cw.survival_integral(t) / mean, stays / mean
    for _ in range(14):
        returning = convolve(leaving, model.ccw.pdf(t))
        expected += convolve(returning, stays)
        leaving = convolve(returning, model.cw.pdf(t))
    assert_allclose(model.cw_probability(t[::100]), expected[::100], atol=3e-7, rtol=0)


@pytest.mark.parametrize("name", LAWS)
def test_correlation_starts_at_the_variance_and_dies_away(name):
    model = TwoState(LAWS[name], MOTOR)
    variance, cycle = model.cw_bias * (1 - model.cw_bias), model.cw.mean() + MOTOR.mean()
    expected = [variance, variance, variance - 1e-5 / cycle, 0, 0]
    assert_allclose(model.correlation([0, 1e-20, 1e-5, 1e5, np.inf]), expected, atol=2e-7)


def test_cw_time_variance_of_poissonian_switching():
    w = np.array([0, 1e-15, 1e-6, 0.1, 1, 30, 1e9])
    x = 5 * w
    expected = 2 * 0.24 / 25 * np.where(x < 1e-4, x**2 / 2 - x**3 / 6, x + np.expm1(-x))
    assert_allclose(TwoState(Exponential(2), Exponential(3)).cw_time_variance(w), expected, 1e-6)


@pytest.mark.parametrize("window", [0.22, 1.3, 9])
def test_cw_time_variance_is_the_double_integral_of_the_correlation(window):
    model, t = TwoState(MOTOR, Delayed(Exponential(9), 0.3)), np.linspace(0, window, 3001)
    expected = 2 * integrate.simpson((window - t) * model.correlation(t), x=t)
    assert model.cw_time_variance(window) == pytest.approx(expected, rel=3e-6)
    assert model.cw_time_variance(1e8) == pytest.approx(1e8 * model.spectrum(0), rel=1e-6)


@pytest.mark.slow
def test_samples_start_in_the_stationary_state():
    model, rng = TwoState(Gamma(9, 9), Delayed(Exponential(10), 0.2)), np.random.default_rng(2)
    starts = [model.sample(1, rng).segments[0] for _ in range(1000)]
    in_cw = sum(start.starts_cw for start in starts)
    assert stats.binomtest(in_cw, 1000, model.cw_bias).pvalue > 1e-3
    assert stats.binomtest(in_cw, 1000, 0.5).pvalue < 1e-6
    # A moment falls into a length-biased interval, at a uniform place.
    first = [start.durations[0] for start in starts if start.starts_cw]
    assert stats.ks_2samp(first, rng.gamma(10, 1 / 9, 10**4) * rng.random(10**4)).pvalue > 1e-3
    assert stats.ks_2samp(first, model.cw.sample(10**4, rng)).pvalue < 1e-6


@pytest.mark.parametrize("n", [1, 2, 3, 1000])
def test_a_sampled_record_says_what_was_seen(n):
    model = TwoState(Delayed(Exponential(math.e), 5), Exponential(100))
    record = model.sample(n, 7)
    assert record.n_switches == n
    assert record.intervals("cw").size + record.intervals("ccw").size == n - 1
    assert (record.intervals("cw") > 5).all()
    assert (record.intervals("ccw") < 5).all()
    assert record == model.sample(n, 7) != model.sample(n, 8)
