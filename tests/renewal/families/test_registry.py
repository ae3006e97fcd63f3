from fractions import Fraction

import numpy as np
import pytest
import sympy

from renewal import (
    Delayed,
    Exponential,
    Gamma,
    InputError,
    InverseGaussian,
    Mixture,
    PiecewiseLinear,
    TwoState,
    Weibull,
    parse_shape,
)
from renewal.families.dwell_sample import DwellSample
from renewal.families.registry import distributions_named, shape_named
from tests.renewal.examples import MOTOR
from validation import fit


@pytest.mark.parametrize(
    ("text", "law"),
    [
        ("0:0.08,0.22:0.16,0.27:3", MOTOR),
        (" 0 : 8e-2, .22:0.16 , 0.27:3. ", MOTOR),
        ("0:0,1/3:0,1/3:2", PiecewiseLinear([0, Fraction(1, 3), Fraction(1, 3)], [0, 0, 2])),
        ("0:k_0,t1:E", PiecewiseLinear([0, sympy.Symbol("t1")], sympy.symbols("k_0 E"))),
        ("exponential:2", Exponential(2)),
        ("Gamma:4,5", Gamma(4, 5)),
        ("inverse-gaussian:1,5", InverseGaussian(1, 5)),
        ("weibull:2,1", Weibull(2, 1)),
        ("delay:0.3,gamma:4,5", Delayed(Gamma(4, 5), 0.3)),
        ("0.3*exponential:2; 0.7*gamma:4,5", Mixture([Exponential(2), Gamma(4, 5)], [0.3, 0.7])),
    ],
)
def test_shapes(text, law):
    assert parse_shape(text) == law


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "write knots as"),
        ("0:1,2", "write knots as"),
        ("cauchy:1", "use one of exponential:RATE"),
        ("gamma:4", "gamma:SHAPE,RATE"),
        ("0:-1", "is -1"),
        ("0:nan", "is nan"),
        ("0:1e999", "is inf"),
        ("0:1/0", "not understood"),
        ("0:1+1", "not understood"),
        ("0:9**9**9", "not understood"),
        ("0:print(1)", "not understood"),
        ("0:1,2:1,1:1", "increasing"),
        ("exponential:1;exponential:2", r"WEIGHT\*SHAPE"),
        (None, "must be text"),
    ],
)
def test_what_is_not_a_shape_is_refused_and_never_evaluated(text, message):
    with pytest.raises(InputError, match=message):
        parse_shape(text)


@pytest.mark.parametrize(
    ("name", "with_symbols"),
    [
        ("gamma", "gamma:shape,rate"),
        ("Delayed_Gamma", "delay:delay,gamma:shape,rate"),
        ("delay:0.3,inverse-gaussian", "delay:0.3,inverse-gaussian:mean,shape"),
        ("linear:3", "0:rate0,time1:rate1,time2:rate2"),
        ("steps", "0:rate0,time1:rate0,time1:rate1"),
        ("1/3*gamma;2/3*gamma", "1/3*gamma:shape1,rate1;2/3*gamma:shape2,rate2"),
    ],
)
def test_a_name_without_values_gets_symbols(name, with_symbols):
    assert parse_shape(name) == parse_shape(with_symbols)


def test_the_first_weight_of_a_named_mixture_is_the_rest():
    first, second, weight = sympy.symbols("rate1 rate2 weight2")
    components = [Exponential(first), Exponential(second)]
    assert parse_shape("mixture:2") == Mixture(components, [1 - weight, weight])


def test_two_named_states_share_no_symbol():
    own = tuple(Exponential(sympy.Symbol(name)) for name in ("rate_cw", "rate_ccw"))
    assert distributions_named("exponential", "exponential") == own
    assert distributions_named("exponential/exponential") == own
    ratios = Exponential(Fraction(1, 3)), PiecewiseLinear([0], [Fraction(5, 2)])
    assert distributions_named("exponential:1/3/0:5/2") == ratios


@pytest.mark.parametrize(
    ("with_values", "name"),
    [
        ("gamma:4,5", "gamma"),
        ("delay:0.3,gamma:4,5", "delayed-gamma"),
        ("delayed-gamma:0.3,4,5", "delayed-gamma"),
        ("0:0.08,0.22:0.16,0.27:3", "linear:3"),
        ("0.3*exponential:20;0.7*exponential:1", "mixture:2"),
        ("0.3*exponential:20;0.7*gamma:4,5", "exponential+gamma"),
        ("gamma:4,5/exponential:1/2", "gamma/exponential"),
    ],
)
def test_a_fit_takes_a_shape_with_values(with_values, name):
    record = TwoState(*distributions_named(with_values)).sample(600, 1)
    typed, named = (fit(record, shape=text, resamples=0) for text in (with_values, name))
    assert typed.shape == name
    assert typed.mean_cw.value == pytest.approx(named.mean_cw.value, rel=0.01)


def test_typed_values_are_the_first_start():
    sample = DwellSample.of(np.sort(MOTOR.sample(100, 1)))
    starts = shape_named("0:0.08,0.22:0.16,0.27:3").starts(sample)
    assert starts[0].tolist() == [0.22, 0.27, 0.08, 0.16, 3]
    assert np.array_equal(starts[1:], shape_named("linear:3").starts(sample))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("gamma:4,k", "no number for k"),
        ("delay:1,0:1,1:2", "cannot be fitted"),
        ("a/b/c", "one of auto"),
    ],
)
def test_a_fit_refuses_what_it_cannot_start_from(text, message):
    with pytest.raises(InputError, match=message):
        fit(TwoState(MOTOR, MOTOR).sample(100, 1), shape=text)
