"""Interval laws typed as text. The text is matched against patterns, and never evaluated."""

from __future__ import annotations

import re
from collections.abc import Callable
from fractions import Fraction

from renewal.arguments import Parameter
from renewal.errors import InputError
from renewal.families.composite import Delayed, Mixture
from renewal.families.piecewise import PiecewiseLinear
from renewal.families.propensity import Propensity
from renewal.families.standard import Exponential, Gamma, InverseGaussian, Weibull

_FAMILIES: dict[str, tuple[Callable[..., Propensity], tuple[str, ...]]] = {
    "exponential": (Exponential, ("RATE",)),
    "gamma": (Gamma, ("SHAPE", "RATE")),
    "inverse-gaussian": (InverseGaussian, ("MEAN", "SHAPE")),
    "weibull": (Weibull, ("SHAPE", "SCALE")),
}
_USAGE = ", ".join(f"{name}:{','.join(fields)}" for name, (_, fields) in _FAMILIES.items())
_INTEGER = re.compile(r"[+-]?[0-9]{1,30}")
_RATIONAL = re.compile(r"[+-]?[0-9]{1,30}/0{0,30}[1-9][0-9]{0,29}")
_DECIMAL = re.compile(r"[+-]?(([0-9]+(\.[0-9]*)?|\.[0-9]+)(e[+-]?[0-9]+)?|nan|inf|infinity)", re.I)
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9]{0,29}(_[A-Za-z0-9]{1,30})?")


def parse_shape(text: str) -> Propensity:
    """The law that `text` describes.

        0:0.08,0.22:0.16,0.27:3                   knots as time:rate
        exponential:2  gamma:4,5  inverse-gaussian:1,5  weibull:2,1
        delay:0.3,gamma:4,5                       a delay, and then any of the above
        0.3*exponential:2;0.7*gamma:4,5           a mixture of any of the above

    A value is a number, a ratio such as 1/3, or the name of a symbol such as k_1.
    """
    if not isinstance(text, str):
        raise InputError(f"the shape is {text!r}; it must be text such as '0:0.1,0.2:3'")
    if ";" not in text:
        return _single(text)
    parts = [part.partition("*") for part in text.split(";")]
    if not all(star for _, star, _ in parts):
        raise InputError(f"the mixture is {text!r}; write it as WEIGHT*SHAPE;WEIGHT*SHAPE")
    return Mixture([_single(law) for _, _, law in parts], [_value(w) for w, _, _ in parts])


def _single(text: str) -> Propensity:
    head, _, rest = text.partition(":")
    if head.strip().lower() == "delay":
        delay, _, law = rest.partition(",")
        return Delayed(_undelayed(law), _value(delay))
    return _undelayed(text)


def _undelayed(text: str) -> Propensity:
    head, _, rest = text.partition(":")
    name = head.strip().lower().replace("_", "-")
    if name in _FAMILIES:
        family, fields = _FAMILIES[name]
        if rest.count(",") != len(fields) - 1 or not rest:
            raise InputError(f"the shape is {text!r}; write it as {name}:{','.join(fields)}")
        return family(*map(_value, rest.split(",")))
    knots = [knot.split(":") for knot in text.split(",")]
    if any(len(knot) != 2 for knot in knots) or name[:1].isalpha():
        raise InputError(
            f"the shape is {text!r}; write knots as 0:RATE,TIME:RATE,... or use one of {_USAGE}"
        )
    return PiecewiseLinear([_value(time) for time, _ in knots], [_value(k) for _, k in knots])


def _value(text: str) -> Parameter:
    text = text.strip()
    if _INTEGER.fullmatch(text):
        return int(text)
    if _RATIONAL.fullmatch(text):
        return Fraction(text)
    if _DECIMAL.fullmatch(text):
        return float(text)
    if _NAME.fullmatch(text):
        import sympy

        return sympy.Symbol(text)
    raise InputError(
        f"the value {text!r} is not understood; it must be a number, a ratio such as 1/3, "
        "or a name such as k_1"
    )
