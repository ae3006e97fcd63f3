"""Distributions of scipy.stats, as FromDistribution and as the propensity pdf / sf."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from renewal import (
    Delayed,
    Exponential,
    FromDistribution,
    FromFunction,
    Gamma,
    InputError,
    InverseGaussian,
    Lognormal,
    PowerLaw,
    TwoState,
    Weibull,
)

OMEGA = np.array([0, 1e-6, 0.3, 4, 1e3])
TWINS = {
    "expon": (stats.expon(0.3, 0.5), Delayed(Exponential(2), 0.3)),
    "gamma": (stats.gamma(4, scale=0.2), Gamma(4, 5)),
    "singular gamma": (stats.gamma(0.3, scale=1e-6), Gamma(0.3, 1e6)),
    "invgauss": (stats.invgauss(0.35, scale=2), InverseGaussian(0.7, 2)),
    "lognorm": (stats.lognorm(1), Lognormal(1, 1)),
    "lomax": (stats.lomax(2.5), PowerLaw(2.5, 1)),
    "pareto": (stats.pareto(1.5), Delayed(PowerLaw(1.5, 1), 1)),
    "weibull_min": (stats.weibull_min(20, scale=3600), Weibull(20, 3600)),
}
OTHERS = {
    "beta": stats.beta(2, 0.7),
    "burr": stats.burr(10, 4),
    "fisk": stats.fisk(4),
    "halfnorm": stats.halfnorm(),
    "invweibull": stats.invweibull(10),
    "triang": stats.triang(0.2),
    "truncnorm": stats.truncnorm(-1, np.inf, loc=1),
    "uniform": stats.uniform(0.5, 1),
}


def from_ratio(frozen):
    return FromFunction(lambda t: frozen.pdf(t) / frozen.sf(t))


ROUTES = [FromDistribution, pytest.param(from_ratio, marks=pytest.mark.slow)]


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("name", TWINS)
def test_the_spectrum_is_that_of_the_built_in_family(name, route):
    frozen, twin = TWINS[name]
    law, omega = route(frozen), OMEGA / twin.mean()
    assert_allclose(TwoState(law, law).spectrum(omega), TwoState(twin, twin).spectrum(omega), 1e-8)


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("name", OTHERS)
def test_moments_and_samples_are_scipys(name, route):
    frozen = OTHERS[name]
    law, ages = route(frozen), frozen.ppf([0.01, 0.5, 0.999])
    assert_allclose([law.mean(), law.var()], frozen.stats(), rtol=1e-6)
    assert_allclose(law.propensity(ages), frozen.pdf(ages) / frozen.sf(ages), rtol=1e-8)
    assert law.survival(1e200) == law.pdf(1e200) == 0
    draws = law.sample(1000, 1)
    assert (
        stats.kstest(draws, frozen.cdf).pvalue > 1e-3 > stats.kstest(1.3 * draws, frozen.cdf).pvalue
    )


def test_the_tail_is_right_where_scipy_rounds_it_away():
    ages = np.array([30, 1e3, 1e12])
    assert_allclose(FromDistribution(stats.fisk(1.5)).survival(ages), 1 / (1 + ages**1.5), 1e-10)
    assert FromDistribution(stats.fisk(1.5)).var() == math.inf
    assert_allclose(
        FromDistribution(stats.gamma(4)).propensity(ages), Gamma(4, 1).propensity(ages), 1e-7
    )
    with pytest.raises(InputError, match="use FromDistribution"):
        from_ratio(stats.fisk(1.5)).var()


@pytest.mark.slow
def test_other_kinds_of_distribution():
    class Rayleigh(stats.rv_continuous):
        def _pdf(self, t):
            return 2 * t * np.exp(-(t**2))

    expected = TwoState(Weibull(2, 1), Exponential(1)).spectrum(OMEGA)
    for each in Rayleigh(a=0)(), stats.make_distribution(stats.weibull_min)(c=2):
        assert_allclose(TwoState(FromDistribution(each), Exponential(1)).spectrum(OMEGA), expected)
    histogram = stats.rv_histogram(([1, 0, 3], [0, 1, 2, 3]))
    assert FromDistribution(histogram).mean() == pytest.approx(2)


def test_an_infinite_propensity_is_a_deadline():
    law = FromFunction(lambda t: 1 if t < 2 else math.inf)
    assert law.mean() == pytest.approx(1 - math.exp(-2), rel=1e-12)
    assert law.sample(100, 1).max() == pytest.approx(2)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (stats.norm(5), r"norm\(5\) reaches down to -inf"),
        (stats.gamma, "scipy.stats.gamma; .* valid parameters"),
        (stats.gamma(-1), "valid parameters"),
        (stats.gamma([1, 2]), "one continuous"),
        (stats.poisson(3), "continuous"),
        ("gamma", "'gamma'"),
    ],
)
def test_what_is_no_distribution_of_dwell_times_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        FromDistribution(given)


@pytest.mark.parametrize("function", [lambda t: math.nan, lambda t: np.sqrt(1 - t), lambda t: -1])
def test_a_function_that_breaks_down_early_is_refused(function):
    with pytest.raises(InputError, match="must be a number ≥ 0"):
        FromFunction(function).mean()
