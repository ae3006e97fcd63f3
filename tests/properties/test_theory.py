"""Identities that hold for any two-state model."""

import math

import numpy as np
import pytest
import sympy
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal

from renewal import PiecewiseLinear, TwoState, derive
from tests.properties.support import cycle, examples, has_closed_form, has_heavy_tail, slowed
from tests.renewal import integrals, precise
from validation.strategies import models, piecewise_linear, propensities
from validation.studies.crosscheck.expectations import resolved_power

EXTREME = propensities(extreme=True)
ANY_MODEL = models() | models(EXTREME)
# Angular frequencies in units of 1 / cycle.
WIDE = np.r_[0, np.geomspace(1e-9, 1e9, 19), 3, 6.3, 17]


def decades(low, high):
    return st.integers(100 * low, 100 * high).map(lambda n: 10 ** (n / 100))


@pytest.mark.slow
@examples(0.3)
@given(models(propensities().filter(has_closed_form)), decades(-1, 1))
def test_symbolic_equals_numeric_equals_quadrature(model, per_cycle):
    omega, form = per_cycle / cycle(model), derive(model)
    expected = pytest.approx(integrals.S(model, omega), rel=1e-7)
    assert model.spectrum(omega) == expected
    assert float(form.S.subs(form.omega, omega)) == expected


@pytest.mark.slow
@examples(0.5)
@given(models(EXTREME.filter(has_closed_form)), decades(-8, 6))
def test_symbolic_equals_numeric_over_the_whole_range(model, per_cycle):
    omega, form, exported = per_cycle / cycle(model), derive(model), {}
    exec(form.python(), exported)
    expected = float(precise.S(model, omega))
    assert_allclose(float(form.S.subs(form.omega, omega)), expected, rtol=sensitivity(model, omega))
    assert_allclose(exported["spectrum"](omega), expected, rtol=1e3 * sensitivity(model, omega))


@pytest.mark.slow
@examples(0.3)
@given(models(propensities().filter(has_closed_form)) | models(EXTREME.filter(has_closed_form)))
def test_lambdify_equals_the_numeric_spectrum(model):
    form, omega = derive(model), np.array([0, 1e-7, 0.3, 3, 17, 1e5]) / cycle(model)
    found = sympy.lambdify(form.omega, form.S, "numpy")(omega)
    rtol = max(sensitivity(model, each) for each in omega[3:])
    assert_allclose(found, model.spectrum(omega), rtol=100 * rtol)


@pytest.mark.slow
@examples(0.3)
@given(piecewise_linear(max_knots=3), propensities().filter(has_closed_form), st.data())
def test_derivatives_equal_finite_differences(law, other, data):
    """With respect to one rate, which often equals its neighbour, and to the frequency."""
    i, k = data.draw(st.integers(0, len(law.rates) - 1)), sympy.Symbol("k")
    omega, step = data.draw(st.sampled_from([0, 0.7, 4])), 1e-4

    def model(rate):
        return TwoState(
            PiecewiseLinear(law.times, [*law.rates[:i], rate, *law.rates[i + 1 :]]), other
        )

    form, rate = derive(model(k)), law.rates[i]
    # One-sided, since a rate may be 0.
    weights, steps = np.array([-25, 48, -36, 16, -3]) / (12 * step), step * np.arange(5)
    by_rate = [model(rate + each).spectrum(omega) for each in steps]
    for symbol, values in (k, by_rate), (form.omega, model(rate).spectrum(omega + steps)):
        found = float(form.S.diff(symbol).subs({k: rate, form.omega: omega}))
        assert found == pytest.approx(weights @ values, rel=1e-5, abs=1e-6 * values[0])


def sensitivity(model, omega):
    """1e-9, unless the last bit of a frequency or a time changes S by more, as on a narrow line."""
    here, beside = (precise.S(model, omega * x) for x in (1, 1 + 2e-15))
    return max(1e-9, float(abs(beside / here - 1)))


@examples(1.5)
@given(models(EXTREME.filter(has_closed_form)), decades(-9, 9), st.sampled_from([1, 1j, 1 - 9j]))
def test_numeric_equals_many_digit_arithmetic(model, per_cycle, direction):
    omega = per_cycle / cycle(model)
    rtol, z = sensitivity(model, omega), omega * direction
    assert_allclose(model.spectrum(omega), float(precise.S(model, omega)), rtol=rtol)
    assert_allclose(model.G(z), complex(precise.G(model, z)), rtol=rtol)
    assert_allclose(model.P(z), complex(precise.P(model, z)), rtol=rtol)


@pytest.mark.slow
@given(ANY_MODEL, st.lists(st.floats(allow_nan=False), max_size=5))
def test_the_spectrum_is_even_and_never_negative(model, others):
    omega = np.r_[WIDE / cycle(model), others]
    S = model.spectrum(omega)
    assert (S >= 0).all()
    assert np.array_equal(np.isinf(S), (omega == 0) & has_heavy_tail(model, 2))
    assert np.array_equal(S, model.spectrum(-omega))


def transform_of_psd(model, lags):
    """∫ psd cos(2πft) df, with the slow tail taken out as that of a Lorentzian."""
    variance = model.cw_bias * (1 - model.cw_bias)
    rate = 1 / (variance * cycle(model))
    edges = np.r_[0, np.geomspace(1e-3, 1, 20), 2:400] * rate / math.tau
    f, power = resolved_power(model.psd, edges, rtol=1e-7)
    f_0, power_0 = resolved_power(
        lambda f: 4 * variance * rate / (rate**2 + (math.tau * f) ** 2), edges
    )
    return (
        np.cos(math.tau * lags[:, None] * f) @ power
        - np.cos(math.tau * lags[:, None] * f_0) @ power_0
        + variance * np.exp(-rate * lags)
    )


@examples(0.5)
@given(models())
def test_the_spectrum_integrates_to_the_variance(model):
    f, power = resolved_power(model.psd, np.r_[0, np.geomspace(1e-3, 1e7, 41)] / cycle(model), 1e-3)
    assert power.sum() == pytest.approx(model.cw_bias * (1 - model.cw_bias), rel=1e-3)
    assert_allclose(model.psd(f[:9]), 2 * model.spectrum(math.tau * f[:9]), rtol=1e-12)


@examples(0.5)
@given(models())
def test_correlation_and_spectrum_are_a_transform_pair(model):
    variance = model.cw_bias * (1 - model.cw_bias)
    lags = np.array([0.3, 1, 2.2, 5]) * variance * cycle(model)
    assert_allclose(model.correlation(lags), transform_of_psd(model, lags), atol=2e-5 * variance)


@given(ANY_MODEL)
def test_the_limits_at_zero_and_infinity(model):
    (t1, var1), (t2, var2) = ((law.mean(), law.var()) for law in (model.cw, model.ccw))
    at_zero = (t2**2 * var1 + t1**2 * var2) / (t1 + t2) ** 3
    assert_allclose(model.spectrum(0), at_zero, rtol=1e-9)
    # Under a power-law tail, S nears its limit as ω^(exponent - 2).
    if not has_heavy_tail(model, 3):
        assert_allclose(model.spectrum(1e-20 / (t1 + t2)), at_zero, rtol=1e-9)
    # A gamma law of shape 0.1 has its ψ̃ fall as ω^-0.1.
    omega = 1e39 / (t1 + t2)
    assert_allclose(model.spectrum(omega) * omega**2, 2 / (t1 + t2), rtol=1e-2)


@given(ANY_MODEL)
def test_swapping_the_states_changes_only_the_bias(model):
    swapped, omega = TwoState(model.ccw, model.cw), WIDE / cycle(model)
    assert model.cw_bias + swapped.cw_bias == pytest.approx(1, abs=1e-15)
    assert_allclose(swapped.spectrum(omega), model.spectrum(omega), rtol=1e-9)
    scale = model.cw_bias * swapped.cw_bias * cycle(model)
    assert_allclose(swapped.C(omega), model.C(omega), rtol=1e-9, atol=1e-12 * scale)


@pytest.mark.slow
@given(models(), decades(-6, 4))
def test_rescaling_time(model, factor):
    slow = TwoState(slowed(model.cw, factor), slowed(model.ccw, factor))
    omega, t = WIDE / cycle(model), np.array([0.2, 1.5]) * cycle(model)
    assert_allclose(slow.spectrum(omega / factor), factor * model.spectrum(omega), rtol=1e-9)
    assert_allclose(slow.correlation(factor * t), model.correlation(t), atol=5e-7)
    peak, slow_peak = model.peak(), slow.peak()
    assert (peak is None) == (slow_peak is None)
    if peak:
        assert slow_peak.frequency_hz * factor == pytest.approx(peak.frequency_hz, rel=1e-4)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the peak at .* is too narrow")
@given(ANY_MODEL)
def test_nothing_is_higher_than_the_peak(model):
    peak, at_zero = model.peak(), model.psd(0)
    assume(not peak or peak.width_hz > 1e-12 * peak.frequency_hz)
    top = at_zero * peak.ratio if peak else at_zero
    assert model.psd(np.linspace(0, 8, 1601) / cycle(model)).max() <= top * (1 + 1e-6)
    if peak:
        assert model.psd(peak.frequency_hz) == pytest.approx(top, rel=1e-4)
        assert peak.width_hz > 0


@pytest.mark.slow
@examples(0.5)
@given(models())
def test_every_clear_local_maximum_is_listed(model):
    f = np.linspace(0, 6, 1201) / cycle(model)
    psd, peaks = model.psd(f), model.peaks()
    listed = np.array([peak.frequency_hz for peak in peaks])
    for top in signal.find_peaks(np.log(psd), prominence=0.02)[0]:
        assert abs(listed - f[top]).min() <= f[1]
    for peak in peaks[:3]:
        left, top, right = model.psd(peak.frequency_hz * np.array([0.999, 1, 1.001]))
        assert top == pytest.approx(peak.ratio * psd[0], rel=1e-6)
        assert top >= max(left, right) * (1 - 1e-9)


@given(piecewise_linear() | piecewise_linear(extreme=True), decades(-3, 1))
def test_a_redundant_knot_changes_nothing(law, place):
    t = place * law.mean()
    i = np.searchsorted(law.times, t, side="right")
    longer = PiecewiseLinear(np.insert(law.times, i, t), np.insert(law.rates, i, law.propensity(t)))
    omega = WIDE / law.mean()
    assert_allclose(
        TwoState(longer, law).spectrum(omega), TwoState(law, law).spectrum(omega), rtol=1e-8
    )
    assert_allclose(longer.sample(20, 1), law.sample(20, 1), rtol=1e-9)


@pytest.mark.slow
@given(models(piecewise_linear(max_knots=8, extreme=True)))
def test_a_frequency_has_one_value_in_any_array(model):
    omega = np.geomspace(1e-3, 1e5, 5000) / cycle(model)
    assert_allclose(model.spectrum(omega)[::200], model.spectrum(omega[::200]), rtol=1e-9)
