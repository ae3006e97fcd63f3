"""S, G, P and C against many-digit arithmetic; the peak; the spectrum of a camera."""

import json
import math
import subprocess
import sys

import numpy as np
import pytest
import sympy
from numpy.testing import assert_allclose
from scipy import optimize, signal

from renewal import (
    Delayed,
    Exponential,
    Gamma,
    InputError,
    Mixture,
    PiecewiseLinear,
    ResultWarning,
    TwoState,
)
from tests.renewal import precise
from tests.renewal.examples import CLOSED, LAWS, MOTOR, ids

PAPER = TwoState(MOTOR, MOTOR)


def test_reference_values(outside_data):
    cases = json.loads((outside_data / "reference" / "renewal.json").read_text())["cases"]
    assert cases
    for case in cases:
        model = TwoState(PiecewiseLinear(**case["cw"]), PiecewiseLinear(**case["ccw"]))
        z, G, P = (np.array(case[key]) @ [1, 1j] for key in "zGP")
        found = model.spectrum(case["omega"]), model.G(z), model.P(z), model.cw.mean()
        for value, expected in zip(found, (case["S"], G, P, case["mean_cw"]), strict=True):
            assert_allclose(value, expected, rtol=1e-9, err_msg=case["name"])


@pytest.mark.parametrize("other", [None, Exponential(1e6), Delayed(Exponential(1), 3600)])
@pytest.mark.parametrize(**ids(CLOSED))
def test_transforms_over_the_whole_range(law, other):
    model = TwoState(law, other or law)
    omega = [0, 1e-9, 1e-4, 0.03, 1.1, 3.5, 17, 1e3, 1e7, 1e13]
    assert_allclose(model.spectrum(omega), [float(precise.S(model, w)) for w in omega], rtol=1e-9)
    z = [1e-8, 1e-5j, 0.004 + 0.01j, 0.9, 0.4 - 6j, 31j, 3e3]
    for name in "GPC":
        expected = [complex(getattr(precise, name)(model, x)) for x in z]
        assert_allclose(getattr(model, name)(z), expected, rtol=1e-9, err_msg=name)
    assert_allclose(2 * model.C(0), model.spectrum(0), rtol=1e-9)
    assert model.G(0) == pytest.approx(0, abs=1e-90)


@pytest.mark.parametrize(
    "law",
    [
        *(CLOSED[name] for name in ("motor", "jumps and falls", "almost flat")),
        PiecewiseLinear([0, 1, 1.01], [0, 0, 2000]),
        PiecewiseLinear([0, 1e-3, 0.1, 50], [1, 900, 2, 40]),
        PiecewiseLinear(np.linspace(0, 2, 30) ** 2, 2 + np.sin(np.arange(30))),
    ],
)
def test_a_long_array_gives_the_same_values_as_short_ones(law):
    model, omega = TwoState(law, MOTOR), np.geomspace(1e-3, 1e4, 6000)
    assert_allclose(model.spectrum(omega)[::120], model.spectrum(omega[::120]), rtol=1e-10)
    z = omega * (0.3 + 1j) - 0.5
    assert_allclose(model.G(z)[::120], model.G(z[::120]), rtol=1e-10)


@pytest.mark.parametrize("ramp", [0, 2e-6])
def test_microseconds_of_jitter_after_an_hour_of_dead_time(ramp):
    law = PiecewiseLinear([0, 3600, 3600 + ramp], [0, 0, 1e6])
    model, omega = TwoState(law, law), [0, 1e-7, 1e-4, 0.01, 1, 50]
    assert_allclose(model.spectrum(omega), [float(precise.S(model, w)) for w in omega], rtol=1e-9)


def test_constant_rates_give_the_lorentzian():
    model, omega = TwoState(Exponential(2), PiecewiseLinear([0], [3])), np.array([0, 1, 50])
    assert model.cw_bias == pytest.approx(0.6)
    assert_allclose(model.spectrum(omega), 2 * 0.24 * 5 / (25 + omega**2), rtol=1e-13)
    assert_allclose(model.psd(omega / math.tau), 4 * 0.24 * 5 / (25 + omega**2), rtol=1e-13)
    assert model.peak() is None


@pytest.mark.parametrize(**ids(LAWS))
def test_the_spectrum_is_even_and_a_number_everywhere(law):
    model, omega = TwoState(law, MOTOR), np.r_[0, 5e-324, np.logspace(-300, 300, 61), np.inf]
    S = model.spectrum(omega)
    assert np.array_equal(S, model.spectrum(-omega))
    assert (S >= 0).all()
    assert S[-1] == 0
    assert_allclose(S[:30], S[0], rtol=1e-12)


@pytest.mark.parametrize(
    "model",
    [
        PAPER,
        TwoState(Gamma(3.2, 1), Gamma(3.2, 1)),
        TwoState(Gamma(5000, 5e9), Gamma(2000, 5e9)),
        TwoState(Delayed(Exponential(30), 1), Exponential(50)),
        TwoState(Mixture([Gamma(60, 60), Gamma(60, 20)], [0.95, 0.05]), Gamma(50, 100)),
    ],
)
def test_peak_against_a_dense_search(model):
    f = np.linspace(0, 6, 30_001) / (model.cw.mean() + model.ccw.mean())
    psd = model.psd(f)
    best = psd.argmax()
    top = optimize.minimize_scalar(lambda x: -model.psd(x * f[1]), bracket=best + np.r_[-1, 0, 1])
    level = (psd[0] - top.fun) / 2
    below = np.flatnonzero(psd < level)
    left, right = (
        optimize.brentq(lambda x: model.psd(x * f[1]) - level, i, top.x)
        for i in (below[below < best][-1], below[below > best][0])
    )
    peak = model.peak()
    assert peak.frequency_hz == pytest.approx(top.x * f[1], rel=1e-6)
    assert peak.ratio == pytest.approx(-top.fun / psd[0], rel=1e-8)
    assert peak.width_hz == pytest.approx((right - left) * f[1], rel=1e-5)


def clock(period):
    return Delayed(Exponential(1e4), period - 1e-4)


@pytest.mark.parametrize(
    ("model", "line_hz"),
    [
        (TwoState(Exponential(5e3), clock(63)), 1 / 63.0002),
        (TwoState(clock(0.5), Mixture([clock(0.5), clock(1.5)], [0.5, 0.5])), 1),
        (TwoState(clock(0.3), Mixture([clock(1.7), clock(2.7)], [0.2, 0.8])), 1),
    ],
)
def test_a_line_too_narrow_to_show_its_wings_is_found(model, line_hz):
    peak = model.peak()
    assert peak.frequency_hz == pytest.approx(line_hz, rel=1e-8)
    assert peak.ratio > 1e6


def test_a_line_narrower_than_floating_point_warns():
    with pytest.warns(ResultWarning, match="too narrow"):
        assert TwoState(clock(3600), clock(3600)).peak().frequency_hz == pytest.approx(1 / 7200)


@pytest.mark.parametrize(("shape", "has_peak"), [(0.5, 0), (1, 0), (1.41, 0), (1.42, 1), (1e8, 1)])
def test_symmetric_gamma_dwell_times_peak_above_shape_root_two(shape, has_peak):
    # The ω² term of S is proportional to (shape² - 2).
    law = Gamma(shape, shape)
    assert (TwoState(law, law).peak() is not None) == has_peak


@pytest.mark.parametrize("frame", [1e-3, 0.032, 0.4, 3, 500])
@pytest.mark.parametrize("name", ["motor", "jumps and falls", "singular gamma", "mixture"])
def test_a_camera_sees_the_transform_of_the_sampled_correlation(name, frame):
    model, f = TwoState(LAWS[name], Gamma(3, 9)), np.array([0, 0.01, 0.13, 0.5]) / frame
    lags = frame * np.arange(1, max(2, 12 / frame))
    waves = np.cos(math.tau * f[:, None] * lags)
    expected = 2 * frame * (model.correlation(0) + 2 * waves @ model.correlation(lags))
    assert_allclose(model.psd(f, frame), expected, rtol=2e-5, atol=1e-8)
    assert_allclose(model.psd(f + 3 / frame, frame), model.psd(-f, frame), rtol=1e-9)


def test_welch_of_a_filmed_record_sees_the_aliased_spectrum():
    frame, (segment,) = 0.25, PAPER.sample(100_000, 1).segments
    frames = np.arange(0, segment.duration, frame)
    chi = segment.is_cw[np.searchsorted(segment.switch_times, frames)] - 0.5
    f, welch = (x[1:-1] for x in signal.welch(chi, 1 / frame, nperseg=128, detrend=False))
    tolerance = 5 / math.sqrt(chi.size / 128)
    assert_allclose(welch, PAPER.psd(f, frame), rtol=tolerance)
    assert welch[-1] / PAPER.psd(f[-1]) > 1 + 5 * tolerance


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: TwoState(MOTOR, 2.0), "ccw is 2.0.*propensity"),
        (lambda: PAPER.spectrum(math.nan), "omega holds nan"),
        (lambda: PAPER.spectrum(sympy.Symbol("w")), "omega is w.*derive"),
        (lambda: TwoState(MOTOR, Exponential(sympy.Symbol("k"))).spectrum(1), "k is a symbol"),
        (lambda: PAPER.G(-4), "diverges at z = -4"),
        (lambda: PAPER.P(0), "diverges at z = 0"),
        (lambda: PAPER.P(-0.1), "z is -0.1.*≥ 0"),
        (lambda: PAPER.C(-0.1), "z is -0.1.*≥ 0"),
        (lambda: PAPER.psd(1, 0), "frame interval is 0"),
        (lambda: PAPER.psd(math.inf, 0.1), "finite"),
        (lambda: PAPER.cw_time_variance(-1), "window is -1"),
        (lambda: PAPER.sample(0), "n_switches is 0"),
        (lambda: PAPER.sample(2.5), "n_switches is 2.5.*integer"),
    ],
)
def test_bad_input_names_the_value_and_the_rule(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.slow
def test_numeric_work_loads_nothing_heavy():
    script = (
        "import sys, renewal; k = renewal.parse_shape('0:1,1:3'); renewal.TwoState(k, k).peak();"
        "print({'sympy', 'mpmath', 'numba', 'matplotlib', 'simulate'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


@pytest.mark.parametrize("rates", [(1e300, 1e-300), (1, 1e-300), (1e300, 1e300)])
def test_rates_beyond_floating_point_are_refused(rates):
    for laws in map(Exponential, rates), [PiecewiseLinear([0, 1], rates)] * 2:
        with pytest.raises(InputError, match="floating point"):
            TwoState(*laws).spectrum([0, 1])


def test_a_sample_beyond_the_memory_is_refused():
    with pytest.raises(InputError, match="n_switches is 1000000000"):
        TwoState(MOTOR, MOTOR).sample(10**9)
