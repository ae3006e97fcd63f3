"""Every family against the definitions, and against SciPy's distributions."""

import math
from dataclasses import dataclass
from fractions import Fraction

import mpmath as mp
import numpy as np
import pytest
import sympy
from numpy.testing import assert_allclose
from scipy import integrate, stats

from renewal import (
    Delayed,
    Exponential,
    FromFunction,
    Gamma,
    InputError,
    InverseGaussian,
    Lognormal,
    Mixture,
    PiecewiseLinear,
    PowerLaw,
    Propensity,
    TwoState,
    Weibull,
)
from tests.renewal import integrals, precise
from tests.renewal.examples import CLOSED, LAWS, MOTOR, ids

AGES = np.array([0.013, 0.21, 0.25, 0.35, 0.77, 0.93, 1.1, 2.6])


def integral(function, start, end=80):
    knots = [0.2, 0.22, 0.27, 0.3, 0.5, 0.72, 0.77, 0.9, 1, 1.2, 2, 5, 20, 80]
    points = [knot for knot in knots if start < knot < end]
    options = {"points": points or None, "epsabs": 1e-13, "epsrel": 1e-10, "limit": 300}
    return integrate.quad(function, start, end, **options)[0]


@pytest.mark.parametrize(
    ("law", "peer"),
    [
        (Exponential(2.5), stats.expon(scale=0.4)),
        (Gamma(4.3, 5.0), stats.gamma(4.3, scale=0.2)),
        (Gamma(0.4, 2.0), stats.gamma(0.4, scale=0.5)),
        (InverseGaussian(0.7, 2.0), stats.invgauss(0.35, scale=2)),
        (Weibull(3.5, 0.8), stats.weibull_min(3.5, scale=0.8)),
        (Weibull(0.3, 0.8), stats.weibull_min(0.3, scale=0.8)),
        (Lognormal(0.5, 1.3), stats.lognorm(1.3, scale=0.5)),
        (PowerLaw(2.5, 0.4), stats.lomax(2.5, scale=0.4)),
        (Delayed(Gamma(2.5, 8.0), 0.3), stats.gamma(2.5, loc=0.3, scale=1 / 8)),
        (FromFunction(lambda t: math.exp(t) / 2), stats.gompertz(0.5)),
        (FromFunction(lambda t: 6 / (1 + t)), stats.lomax(6)),
    ],
)
def test_families_match_scipy(law, peer):
    assert_allclose(law.survival(AGES), peer.sf(AGES), rtol=1e-11)
    assert_allclose(law.pdf(AGES), peer.pdf(AGES), rtol=1e-11)
    assert_allclose(law.propensity(AGES), peer.pdf(AGES) / peer.sf(AGES), rtol=1e-11)
    assert_allclose([law.mean(), law.var()], peer.stats(), rtol=1e-8)


@pytest.mark.parametrize(**ids(LAWS))
def test_functions_of_age_are_integrals_of_each_other(law):
    for t in 0.25, 0.93:
        assert_allclose(law.cumulative(t), integral(law.propensity, 0, t), rtol=1e-8, atol=1e-12)
        assert_allclose(law.survival(t), integral(law.pdf, t, 1e3), rtol=1e-8)
        assert_allclose(law.survival_integral(t), integral(law.survival, t, 1e3), rtol=1e-8)
    mean = integral(law.survival, 0, 1e3)
    assert_allclose([law.mean(), law.survival_integral(0)], mean, rtol=1e-8)
    assert_allclose(law.var() + mean**2, 2 * integral(law.survival_integral, 0, 1e3), rtol=1e-8)


@pytest.mark.parametrize(**ids(CLOSED))
def test_laplace_transform_keeps_its_digits_when_small(law):
    z = [0, 1e-9, 1e-9j, 0.7, 2 + 5j, 40j, 60, 1e4j, -0.02 + 1j]
    with mp.workdps(60):
        expected = [complex(precise.laplace(law, mp.mpc(x))) for x in z]
    assert_allclose(law.laplace(z), expected, rtol=1e-9, atol=1e-300)


@pytest.mark.parametrize("law", [Weibull(3.5, 0.8), Weibull(0.6, 0.1), Weibull(12, 1)])
def test_laplace_transform_without_a_closed_form(law):
    for z in 0.3, 1 + 4j:
        expected = 1 - z * integrals.survival_laplace(law, z)
        assert_allclose(law.laplace(z), complex(expected), rtol=1e-9)


@pytest.mark.parametrize(**ids(LAWS))
def test_limits_of_age(law):
    t = [-np.inf, -1, 1e9, 1e200, np.inf]
    assert law.survival(t).tolist() == [1, 1, 0, 0, 0]
    assert law.pdf(t).tolist() == [0] * 5
    assert law.survival(0) == 1
    assert (law.propensity([-1, 0, 1e-300, 1e9]) >= 0).all()
    assert_allclose(law.survival_integral([-1, 1e9]), [1 + law.mean(), 0])


@pytest.mark.parametrize(**ids(LAWS))
def test_results_take_the_shape_of_the_argument(law):
    for method in law.propensity, law.survival, law.pdf, law.survival_integral, law.laplace:
        assert isinstance(method(1), float)
        assert method(np.ones((2, 3))).shape == (2, 3)
        assert method([]).shape == (0,)
    assert isinstance(law.laplace(1j), complex)
    assert law.sample(0).shape == (0,)


@pytest.mark.parametrize(**ids(LAWS))
def test_samples_follow_the_distribution(law):
    intervals = law.sample(5000, 1)
    assert stats.kstest(law.survival(intervals), "uniform").pvalue > 1e-3
    assert stats.kstest(law.survival(1.3 * intervals), "uniform").pvalue < 1e-6
    assert np.array_equal(law.sample(9, 3), law.sample(9, np.random.default_rng(3)))


@pytest.mark.parametrize("name", ["motor", "jumps and falls", "inverse gaussian", "function"])
def test_sampling_inverts_the_cumulative_propensity(name):
    levels = np.random.default_rng(4).standard_exponential(500)
    assert_allclose(LAWS[name].cumulative(LAWS[name].sample(500, 4)), levels, rtol=1e-11)


def test_the_propensity_is_known_where_the_survival_underflows():
    assert_allclose(Gamma(3, 2).propensity(1e3), 2 / (1 + 2 / 2e3 + 2 / 2e3**2), rtol=1e-13)
    assert_allclose(InverseGaussian(1, 3).propensity(1e7), 1.5 + 1.5e-7, rtol=1e-11)
    assert Mixture([Exponential(1), Exponential(9)], [0.1, 0.9]).propensity(1e4) == 1


def test_at_a_jump_the_propensity_is_the_later_value():
    law = PiecewiseLinear([0, 1, 1, 1], [1, 2, 7, 5])
    assert law.propensity([0.5, 1, 2]).tolist() == [1.5, 5, 5]


def test_equal_components_are_merged():
    twice = Mixture([Exponential(2), MOTOR, Exponential(2.0)], [0.25, 0.5, 0.25])
    assert twice == Mixture([Exponential(2), MOTOR], [0.5, 0.5])


def test_exact_parameters_give_the_same_numbers():
    exact = PiecewiseLinear([0, Fraction(11, 50), sympy.Rational(27, 100)], [0.08, 0.16, 3])
    assert exact.laplace(2j) == MOTOR.laplace(2j)


def test_a_table_of_many_knots_converges_on_its_function():
    t = np.linspace(0, 8, 801)
    table, exact = PiecewiseLinear(t, 2 * t), Weibull(2, 1)
    omega = [0, 1e-5, 0.3, 4, 300]
    assert_allclose(
        TwoState(table, table).spectrum(omega), TwoState(exact, exact).spectrum(omega), rtol=1e-9
    )


@pytest.mark.parametrize("unit", [1e-6, 1, 3600])
def test_a_function_with_unannounced_jumps(unit):
    law = FromFunction(lambda t: 0 if t < 0.3 * unit else min(8 * t / unit, 4) / unit)
    same = PiecewiseLinear(np.array([0, 0.3, 0.3, 0.5]) * unit, np.array([0, 0, 2.4, 4]) / unit)
    omega = np.array([0, 1e-6, 1, 7, 1e3]) / unit
    assert_allclose(
        TwoState(law, law).spectrum(omega), TwoState(same, same).spectrum(omega), rtol=1e-9
    )


def test_a_narrow_burst_is_seen_once_its_knots_are_given():
    law = FromFunction(lambda t: 0.5 + 1e5 * (abs(t - 1.23455) < 5e-6), knots=[1.234545, 1.234555])
    assert_allclose(law.cumulative(2), 2, rtol=1e-9)


@dataclass(frozen=True)
class Minimal(Propensity):
    """A family as a user would write it."""

    like: Propensity

    def _cumulative(self, t):
        return self.like.cumulative(t)


@pytest.mark.parametrize("name", ["gamma", "singular gamma", "inverse gaussian", "motor"])
def test_the_cumulative_propensity_alone_defines_a_family(name):
    law, own = LAWS[name], Minimal(LAWS[name])
    omega = [0, 1e-7, 0.5, 6, 1e3]
    assert_allclose(
        TwoState(own, MOTOR).spectrum(omega), TwoState(law, MOTOR).spectrum(omega), rtol=1e-9
    )
    assert_allclose(own.propensity(AGES), law.propensity(AGES), rtol=1e-6)
    assert_allclose(own.survival_integral(AGES), law.survival_integral(AGES), rtol=1e-9)
    assert_allclose(own.laplace([1, 30j, 200]), law.laplace([1, 30j, 200]), rtol=1e-6)


def test_a_cumulative_propensity_may_overflow():
    class Gompertz(Propensity):
        def _cumulative(self, t):
            return np.expm1(t) / 2

    own, peer = Gompertz(), stats.gompertz(0.5)
    assert_allclose(own.laplace(-3), peer.expect(lambda t: math.exp(3 * t), ub=9), rtol=1e-8)
    for law in own, Mixture([own, Exponential(1e-3)], [0.5, 0.5]), Delayed(own, 1e4):
        model = TwoState(law, MOTOR)
        assert law.pdf(1e9) == law.survival_integral(1e9) == 0
        assert model.sample(10, 1).n_switches == 10
        assert_allclose(2 * model.C(0), model.spectrum(0), rtol=1e-6)


def test_a_cumulative_propensity_with_rounding_noise_in_its_tail():
    law = InverseGaussian(13.93, 0.1072)
    own, exact, z = TwoState(Minimal(law), MOTOR), TwoState(law, MOTOR), [1e-9, 1e-3j, 2]
    assert_allclose(own.P(z), exact.P(z), rtol=1e-9)
    assert_allclose(exact.P(z), [complex(precise.P(exact, x)) for x in z], rtol=1e-12)


k = sympy.Symbol("k")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: PiecewiseLinear([0, 1], [-2, 1]), r"rates\[0\] is -2.*non-negative"),
        (lambda: PiecewiseLinear([0, 1], [1, math.nan]), r"rates\[1\] is nan.*finite"),
        (lambda: PiecewiseLinear([0, math.inf], [1, 1]), r"times\[1\] is inf.*finite"),
        (lambda: PiecewiseLinear([0, 2, 1], [1, 1, 1]), "1 comes after 2.*increasing"),
        (lambda: PiecewiseLinear([0, 1], [1]), "2 times and 1 rates.*equal"),
        (lambda: PiecewiseLinear([], []), "at least 1"),
        (lambda: PiecewiseLinear([0.5, 1], [1, 1]), "first time is 0.5.*must be 0"),
        (lambda: PiecewiseLinear([0, 1], [1, 0]), "last rate is 0.*infinite"),
        (lambda: PiecewiseLinear([0, 1], ["1", 2]), "'1'.*real number"),
        (lambda: PiecewiseLinear(0, 1), "give a list"),
        (lambda: PiecewiseLinear([0], [sympy.Symbol("k", negative=True)]), "non-negative"),
        (lambda: PiecewiseLinear([0, k + 1, k], [1, 1, 1]), "increasing"),
        (lambda: PiecewiseLinear([0, 1], [1, k]).mean(), "k is a symbol.*derive"),
        (lambda: Gamma(k, 1).pdf(1), "k is a symbol"),
        (lambda: Exponential(0), "rate of Exponential is 0.*positive"),
        (lambda: Gamma(-1, 1), "shape of Gamma is -1"),
        (lambda: InverseGaussian(math.nan, 1), "mean of InverseGaussian is nan"),
        (lambda: Weibull(1, 1j), "scale of Weibull is 1j"),
        (lambda: Delayed(MOTOR, -1), "delay is -1"),
        (lambda: Delayed(3, 1), "must be a propensity"),
        (lambda: Mixture([MOTOR, MOTOR], [0.5, 0.6]), "sum to 1.1"),
        (lambda: Mixture([MOTOR], [0.5, 0.5]), "1 components and 2 weights"),
        (lambda: MOTOR.laplace(-3), "diverges at z = -3.*above -3"),
        (lambda: Gamma(2, 5).laplace([1, -6 + 1j]), r"diverges at z = -6\+1j"),
        (lambda: Weibull(0.5, 1).laplace(-1e-3), "diverges.*at least 0"),
        (lambda: FromFunction(lambda t: 2).laplace(-2.5), "diverges"),
        (lambda: MOTOR.laplace(k), "z is k.*derive"),
        (lambda: MOTOR.laplace(math.inf), "finite"),
        (lambda: MOTOR.pdf([1, math.nan]), "t holds nan"),
        (lambda: MOTOR.pdf(1j), "real numbers"),
        (lambda: MOTOR.sample(-1), "n is -1"),
        (lambda: MOTOR.sample(2, "seed"), "rng is 'seed'"),
        (lambda: FromFunction([1, 2]), "callable"),
        (lambda: FromFunction(lambda t: 1 - t).mean(), "propensity is -.*≥ 0"),
        (lambda: FromFunction(lambda t: np.exp(-t)).mean(), "no finite mean"),
        (lambda: MOTOR.sample(10**9), "n is 1000000000.*memory"),
        (lambda: FromFunction(lambda t: np.exp(-t)).sample(50, 1), "no finite mean"),
    ],
)
def test_bad_input_names_the_value_and_the_rule(call, message):
    with pytest.raises(InputError, match=message):
        call()
