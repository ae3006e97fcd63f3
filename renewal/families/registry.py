"""The registry of families, and the one parser of shapes.

A shape is typed with its values (delay:0.3,gamma:4,5) or by name alone (delayed-gamma). A fit
starts from the values, and `derive` makes symbols of the missing ones. The text is matched
against patterns, and never evaluated.
"""

from __future__ import annotations

import re
from fractions import Fraction

import numpy as np

from renewal.arguments import Parameter, is_symbolic
from renewal.errors import InputError
from renewal.families.custom import Custom, Family
from renewal.families.delayed import Delayed, DelayedShape
from renewal.families.exponential import Exponential
from renewal.families.gamma import Gamma
from renewal.families.inverse_gaussian import InverseGaussian
from renewal.families.lognormal import Lognormal
from renewal.families.mixture import Exponentials, Mixture, MixtureShape
from renewal.families.parametric import Parametric, ParametricShape
from renewal.families.piecewise_linear import Linear, PiecewiseLinear, Steps
from renewal.families.power_law import PowerLaw
from renewal.families.propensity import Propensity
from renewal.families.shapes import Shape
from renewal.families.weibull import Weibull

FAMILIES: tuple[type[Parametric], ...] = (
    Exponential,
    Gamma,
    Weibull,
    InverseGaussian,
    Lognormal,
    PowerLaw,
)
# The candidates of the shape "auto". It climbs each ladder for as long as that helps.
AUTO_LADDERS = (
    *((family._name,) for family in FAMILIES if family._in_auto),
    tuple(f"mixture:{n}" for n in range(2, 9)),
    tuple(f"linear:{n}" for n in range(2, 9)),
)

_BY_NAME = {family._name: family for family in FAMILIES}
# The shapes that take a number of parts, and that number's default.
_COUNTED = {"linear": (Linear, 3), "steps": (Steps, 2), "mixture": (Exponentials, 2)}
_MOST_PARTS = 12

_INTEGER = re.compile(r"[+-]?[0-9]{1,30}")
_RATIONAL = re.compile(r"[+-]?[0-9]{1,30}/0{0,30}[1-9][0-9]{0,29}")
_DECIMAL = re.compile(r"[+-]?(([0-9]+(\.[0-9]*)?|\.[0-9]+)(e[+-]?[0-9]+)?|nan|inf|infinity)", re.I)
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9]{0,29}(_[A-Za-z0-9]{1,30})?")
# A slash parts the two states, unless it lies within a ratio.
_SLASH = re.compile(r"(?<![\w.])[0-9]+/0*[1-9][0-9]*(?![\w.])|(/)")


def parse_shape(text: str) -> Propensity:
    """The distribution that a shape of the command line describes.

    Parameters
    ----------
    text : str
        One of these forms::

            0:0.08,0.22:0.16,0.27:3            knots as time:rate, in s and 1/s
            exponential:2  gamma:4,5  ...      a family and its parameters
            delay:0.3,gamma:4,5                a delay, and then any of the above
            0.3*exponential:2;0.7*gamma:4,5    a mixture of any of the above
            gamma  linear:3  delayed-gamma     a shape of `fit`, with symbols for values

        A value is a number, a ratio such as 1/3, or the name of a symbol such as `k_1`.

    Returns
    -------
    Propensity

    Raises
    ------
    InputError
        If the text is none of these, or a value breaks its family's rules.

    Examples
    --------
    >>> from renewal import parse_shape
    >>> parse_shape("delay:0.3,gamma:4,5")
    Delayed(law=Gamma(shape=4, rate=5), delay=0.3)
    >>> parse_shape("delayed-gamma")
    Delayed(law=Gamma(shape=shape, rate=rate), delay=delay)
    """
    return _distribution(_checked(text))


def distributions_named(cw: str, ccw: str | None = None) -> tuple[Propensity, Propensity]:
    """The distributions of CW and CCW. `cw` may hold both, as in gamma:4,5/exponential:2."""
    texts = _states(cw) if ccw is None else [cw, ccw]
    if len(texts) == 1:
        both = parse_shape(cw)
        return both, both
    return _distribution(texts[0], "_cw"), _distribution(texts[1], "_ccw")


def shapes_named(text: str | Family) -> tuple[Shape, Shape]:
    """The shapes of CW and CCW."""
    if callable(text):
        return Custom(text), Custom(text)
    texts = _states(text)
    return shape_named(texts[0]), shape_named(texts[-1])


def shape_named(name: str) -> Shape:
    """The shape of one state. Values that come with it are its first start."""
    parsed = _parse(name)
    if isinstance(parsed, Shape):
        return parsed
    shape, values = _taken_apart(parsed, name)
    if symbols := [value for value in values if is_symbolic(value)]:
        raise InputError(
            f"the shape {name!r} has no number for {symbols[0]}; a fit takes numbers, as starting "
            f"values. Write {shape.name}, and fix those of {', '.join(shape.units)} that are known"
        )
    shape.typed = np.array(values, dtype=float)
    return shape


def name_of(cw: Shape, ccw: Shape) -> str:
    return cw.name if cw.name == ccw.name else f"{cw.name}/{ccw.name}"


def _checked(text: str) -> str:
    if not isinstance(text, str):
        raise InputError(f"the shape is {text!r}; it must be text such as 'gamma' or '0:0.1,0.2:3'")
    return text


def _states(text: str) -> list[str]:
    slashes = [match.start() for match in _SLASH.finditer(_checked(text)) if match[1]]
    if len(slashes) > 1:
        raise _not_a_shape(text)
    return [text[: slashes[0]], text[slashes[0] + 1 :]] if slashes else [text]


def _parse(text: str, suffix: str = "") -> Shape | Propensity:
    """A shape if the text only names one, and a distribution if it holds values."""
    if ";" in text:
        parts = [part.partition("*") for part in text.split(";")]
        if not all(star for _, star, _ in parts):
            raise InputError(f"the mixture is {text!r}; write it as WEIGHT*SHAPE;WEIGHT*SHAPE")
        components = [_distribution(part[2], f"{i}{suffix}") for i, part in enumerate(parts, 1)]
        return Mixture(components, [_value(weight) for weight, _, _ in parts])
    head, colon, rest = text.partition(":")
    name = head.lower().replace("_", "-").replace(" ", "")
    if name in _COUNTED:
        return _counted(name, rest.strip() if colon else None, text)
    if not colon:
        names = name.split("+")
        if len(names) > _MOST_PARTS:
            raise InputError(f"the mixture is {text!r}; it may have at most {_MOST_PARTS} parts")
        shapes = [_plain_or_delayed(each, text) for each in names]
        return MixtureShape(name, shapes) if len(shapes) > 1 else shapes[0]
    if name == "delay":
        delay, _, later = rest.partition(",")
        if later.strip().lower().startswith("delay"):
            raise InputError(f"the shape is {text!r}; it may have only one delay. Add them up")
        return Delayed(_distribution(later, suffix), _value(delay))
    if (plain := name.removeprefix("delayed-")) != name and plain in _BY_NAME:
        delay, _, later = rest.partition(",")
        return Delayed(_distribution(f"{plain}:{later}"), _value(delay))
    if name in _BY_NAME:
        family = _BY_NAME[name]
        if rest.count(",") != len(family._variables) - 1 or not rest:
            raise InputError(f"the shape is {text!r}; write it as {_usage(family)}")
        return family(*map(_value, rest.split(",")))
    knots = [knot.split(":") for knot in text.split(",")]
    if any(len(knot) != 2 for knot in knots) or name[:1].isalpha():
        raise _not_a_shape(text)
    return PiecewiseLinear([_value(time) for time, _ in knots], [_value(k) for _, k in knots])


def _counted(name: str, number: str | None, text: str) -> Shape:
    shape, default = _COUNTED[name]
    if number is None:
        return shape(default)
    if not (_INTEGER.fullmatch(number) and 1 <= int(number) <= _MOST_PARTS):
        raise InputError(f"the shape is {text!r}; the number must be from 1 to {_MOST_PARTS}")
    return shape(int(number))


def _plain_or_delayed(name: str, text: str) -> Shape:
    plain = name.removeprefix("delayed-")
    if plain not in _BY_NAME:
        raise _not_a_shape(text)
    shape = ParametricShape(_BY_NAME[plain])
    return shape if plain == name else DelayedShape(shape)


def _distribution(text: str, suffix: str = "") -> Propensity:
    """The symbols for missing values are named after the parameters, and end in `suffix`."""
    parsed = _parse(text, suffix)
    if isinstance(parsed, Propensity):
        return parsed
    import sympy

    return parsed.law(np.array([sympy.Symbol(name + suffix) for name in parsed.units]))


def _taken_apart(
    law: Propensity, text: str, outermost: bool = True
) -> tuple[Shape, list[Parameter]]:
    """The shape of a distribution, and its values in the order of that shape's parameters."""
    match law:
        case Parametric():
            return ParametricShape(type(law)), list(law._values)
        case Delayed(Parametric() as later, delay):
            return DelayedShape(ParametricShape(type(later))), [delay, *later._values]
        case PiecewiseLinear() if outermost and len(law.times) <= _MOST_PARTS:
            return Linear(len(law.times)), [*law.times[1:], *law.rates]
        case Mixture() if outermost:
            parts = [_taken_apart(each, text, outermost=False) for each in law.components]
            names = [shape.name for shape, _ in parts]
            name = f"mixture:{len(names)}" if set(names) == {"exponential"} else "+".join(names)
            return shape_named(name), [*(v for _, own in parts for v in own), *law.weights[1:]]
    raise InputError(
        f"the shape {text!r} cannot be fitted; a fit takes at most {_MOST_PARTS} knots, and none "
        "after a delay or within a mixture. For a delay, begin with knots of rate 0"
    )


def _usage(family: type[Parametric]) -> str:
    return f"{family._name}:{','.join(family._variables).upper()}"


def _not_a_shape(text: str) -> InputError:
    return InputError(
        f"the shape is {text!r}; it must be one of auto (in a fit), {', '.join(_BY_NAME)}, "
        "linear:KNOTS, steps:LEVELS, mixture:COMPONENTS, a delay such as delayed-gamma, a mixture "
        "such as gamma+gamma, or one per state such as gamma/exponential. To give values, write "
        f"knots as 0:RATE,TIME:RATE,... or use one of {', '.join(map(_usage, FAMILIES))}"
    )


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
