"""Sympy's own verbs on the closed forms: the right answer or a clear error."""

import math

import numpy as np
import pytest
import sympy
from numpy.testing import assert_allclose

from renewal import Gamma, InputError, PiecewiseLinear, TwoState, derive, parse_shape
from tests.renewal.examples import MOTOR

k0, k1 = sympy.symbols("k0 k1", positive=True)
EQUAL = {k0: 1, k1: 1}
OMEGA = np.r_[0, np.geomspace(1e-9, 1e9, 10), 5.67, 25.1]


def symmetric(law):
    return TwoState(law, law)


def ramp(first, last):
    return symmetric(PiecewiseLinear([0, 1], [first, last]))


def slope(function, x, step=1e-4):
    return (function(x + step) - function(x - step)) / (2 * step)


@pytest.fixture(scope="module")
def form():
    return derive(ramp(k0, k1))


@pytest.fixture(scope="module")
def motor():
    return derive(symmetric(MOTOR))


@pytest.mark.parametrize("omega", [0, 2])
def test_the_linear_response_about_poissonian_switching(form, omega):
    expected = pytest.approx(slope(lambda k: ramp(1, k).spectrum(omega), 1), rel=1e-6)
    assert float(form.S.diff(k1).subs(EQUAL).subs(form.omega, omega)) == expected
    assert sympy.lambdify((form.omega, k0, k1), form.S.diff(k1))(omega, 1, 1) == expected
    quotient = (form.S - form.S.subs(k1, k0)) / (k1 - k0)
    assert float(sympy.limit(quotient, k1, k0).subs({k0: 1, form.omega: omega})) == expected
    series = form.S.subs({k0: 1, form.omega: omega}).series(k1, 1, 2).removeO()
    assert float(series.diff(k1)) == expected


def test_the_derivative_of_the_mean_survives_every_rewriting(form):
    mean = form.cw.mean
    for each in mean, mean.doit(), sympy.simplify(mean), sympy.expand(mean):
        assert float(each.diff(k1).subs(EQUAL)) == pytest.approx(1 / math.e - 1, rel=1e-14)
    assert mean.has(sympy.erfc)


@pytest.mark.slow
def test_equal_rates_give_the_lorentzian(form):
    assert sympy.simplify(sympy.limit(form.S, k1, k0)) == k0 / (4 * k0**2 + form.omega**2)


@pytest.mark.slow
def test_the_curvature_at_zero(motor):
    S, omega, model = motor.S, motor.omega, symmetric(MOTOR)
    expected = pytest.approx((model.spectrum(1e-3) - model.spectrum(0)) / 1e-6, rel=1e-6)
    assert float(S.diff(omega, 2).subs(omega, 0)) / 2 == expected
    assert sympy.lambdify(omega, S.diff(omega, 2))(0) / 2 == expected
    assert float(S.series(omega, 0, 3).coeff(omega, 2)) == expected
    assert float(sympy.limit((S - motor.S0) / omega**2, omega, 0)) == expected
    assert S.diff(omega).subs(omega, 0) == 0
    steps = derive(symmetric(Gamma(k0, 1)))
    assert sympy.simplify(steps.S.diff(omega, 2).subs(omega, 0) - (k0**2 - 2) / 8) == 0


def test_a_pole_is_a_pole(motor):
    assert motor.P.subs(motor.z, 0) is sympy.zoo
    assert sympy.limit(motor.z * motor.P, motor.z, 0) == sympy.S.Half
    assert not np.isfinite(sympy.lambdify(motor.z, motor.P)(0))


@pytest.mark.parametrize(
    "options", [{}, {"modules": "numpy"}, {"modules": "scipy"}, {"modules": "math"}, {"cse": True}]
)
def test_lambdify_over_the_whole_range(motor, options):
    spectrum = sympy.lambdify(motor.omega, motor.S, **options)
    assert_allclose(spectrum(OMEGA), symmetric(MOTOR).spectrum(OMEGA), rtol=1e-9)
    assert isinstance(spectrum(1), float)


@pytest.mark.slow
def test_nsolve_finds_the_peak(motor):
    top = sympy.nsolve(motor.S.diff(motor.omega), motor.omega, 5.5)
    assert float(top) / math.tau == pytest.approx(symmetric(MOTOR).peak().frequency_hz, rel=1e-6)


def test_what_cannot_be_done_is_an_error(form):
    with pytest.raises(NotImplementedError, match="has `tail`"):
        sympy.limit(form.omega**2 * form.S, form.omega, sympy.oo)
    with pytest.raises(NotImplementedError):
        sympy.solve(form.cw.mean - 1, k1)
    gamma = derive(TwoState(Gamma(k0, k1), Gamma(k0, k1)))
    with pytest.raises(NotImplementedError):
        sympy.solve(gamma.S.subs({k0: 2, k1: 1}).diff(gamma.omega))
    with pytest.raises(InputError, match="use subs"):
        sympy.lambdify(k1, form.cw.mean)(2.0)


@pytest.mark.parametrize(
    "shape",
    ["gamma:2500,5000", "gamma:1000000,1000000", "delay:0.1,gamma:1e6,1e6", "gamma:60,1e50"],
)
def test_a_gamma_distribution_of_very_many_steps(shape):
    model = symmetric(parse_shape(shape))
    form, mean = derive(model), model.cw.mean()
    assert len(form.text()) + len(form.latex()) < 2000
    assert "inf" not in form.text()
    assert float(form.cw.pdf.subs(form.t, mean)) == pytest.approx(model.cw.pdf(mean), rel=1e-7)
    assert float(form.S.subs(form.omega, 1 / mean)) == pytest.approx(model.spectrum(1 / mean), 1e-9)
