"""Power-law and lognormal tails: infinite moments, and spectra that diverge at zero."""

import math

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from renewal import (
    Delayed,
    Exponential,
    FromFunction,
    InputError,
    Lognormal,
    Mixture,
    PowerLaw,
    TwoState,
)
from tests.renewal import integrals
from validation import fit

OMEGA = np.array([1e-30, 1e-9, 1e-3, 1, 30, 1e6])


@mp.workdps(100)
def by_exponential_integral(exponent, scale, omega):
    """S of the symmetric model, from R(z) = scale exp(x) E_exponent(x) with x = z scale."""
    x = 1j * mp.mpf(omega) * scale
    psi = 1 - x * mp.exp(x) * mp.expint(exponent, x)
    return float(((1 - psi) / (1 + psi)).real / omega**2 * (mp.mpf(exponent) - 1) / scale)


@pytest.mark.parametrize("exponent", [1.01, 1.5, 2, 2.01, 3.5, 40.5])
@pytest.mark.parametrize("numeric", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_power_law_against_the_exponential_integral(exponent, numeric):
    exact = PowerLaw(exponent, 2)
    law = FromFunction(lambda t: exponent / (2 + t)) if numeric else exact
    model = TwoState(law, law)
    expected = [by_exponential_integral(exponent, 2, omega) for omega in OMEGA]
    assert_allclose(model.spectrum(OMEGA), expected, rtol=1e-9)
    mean = 2 / (exponent - 1)
    var = mean**2 * exponent / (exponent - 2) if exponent > 2 else math.inf
    assert_allclose([law.mean(), law.var()], [mean, var], rtol=1e-9)
    assert_allclose([model.spectrum(0), 2 * model.C(0)], var / (4 * mean), rtol=1e-9)
    assert_allclose(law.survival_integral(6), mean * 4 ** (1 - exponent), rtol=1e-9)


def test_an_infinite_variance_is_no_error():
    heavy = Mixture([Delayed(PowerLaw(1.5, 1), 0.1), Exponential(2)], [0.1, 0.9])
    model = TwoState(heavy, Exponential(1))
    assert model.psd(0) == model.psd(0, frame_interval=0.1) == math.inf
    assert model.psd(1e-12) / model.psd(1e-10) == pytest.approx(10, rel=1e-3)
    assert model.peak() is None
    assert model.sample(10, 1).n_switches == 10
    # At long lags the signal is correlated only within one long CW dwell time.
    share = heavy.survival_integral(1e6) / (heavy.mean() + 1)
    assert model.correlation(1e6) == pytest.approx((1 - model.cw_bias) ** 2 * share, rel=0.02)


@pytest.mark.parametrize("law", [PowerLaw(1, 1), FromFunction(lambda t: 0.7 / (1 + t))])
def test_an_infinite_mean_has_dwell_times_but_no_spectrum(law):
    assert law.mean() == law.var() == law.survival_integral(1) == math.inf
    assert 0 < law.laplace(1) < 1
    assert law.sample(5, 1).size == 5
    with pytest.raises(InputError, match="mean CCW dwell time is infinite"):
        TwoState(Exponential(1), law).psd(1)


@pytest.mark.slow
def test_a_lognormal_spectrum_against_quadrature():
    model = TwoState(Lognormal(0.5, 0.4), Exponential(3))
    assert model.spectrum(2) == pytest.approx(integrals.S(model, 2), rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("law", "shape"), [(Lognormal(0.5, 1), "lognormal"), (PowerLaw(2.5, 1), "power-law")]
)
def test_auto_finds_them(law, shape):
    found = fit(TwoState(law, law).sample(4000, 1), symmetric=True, resamples=0)
    assert found.shape == shape
    assert found.model.cw.mean() == pytest.approx(law.mean(), rel=4 * math.sqrt(5 / 4000))
