from fractions import Fraction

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
    Weibull,
    parse_shape,
)
from tests.renewal.examples import MOTOR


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
        ("lognormal:1", "use one of exponential:RATE"),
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
