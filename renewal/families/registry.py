"""Shapes by name."""

from __future__ import annotations

import re

from renewal import InputError
from renewal.families.composite_shapes import Delayed, Exponentials, Mixture
from renewal.families.custom import Custom, Family
from renewal.families.knots import Linear, Steps
from renewal.families.shapes import Exponential, Gamma, InverseGaussian, Shape, Weibull

_PLAIN = {family.name: family for family in (Exponential, Gamma, Weibull, InverseGaussian)}
_MOST_PARTS = 12
_USAGE = (
    f"auto, {', '.join(_PLAIN)}, linear:KNOTS, steps:LEVELS, mixture:COMPONENTS, a delay such as "
    "delayed-gamma, a mixture such as gamma+gamma, or one per state such as gamma/exponential"
)


def shapes_named(text: str | Family) -> tuple[Shape, Shape]:
    """The shapes of CW and CCW."""
    if callable(text):
        return Custom(text), Custom(text)
    if not isinstance(text, str) or text.count("/") > 1:
        raise InputError(f"the shape is {text!r}; it must be one of {_USAGE}")
    names = text.lower().replace("_", "-").replace(" ", "").split("/")
    return shape_named(names[0]), shape_named(names[-1])


def name_of(cw: Shape, ccw: Shape) -> str:
    return cw.name if cw.name == ccw.name else f"{cw.name}/{ccw.name}"


def shape_named(name: str) -> Shape:
    if 0 < name.count("+") < _MOST_PARTS:
        return Mixture(name, [_single(part) for part in name.split("+")])
    match = re.fullmatch(r"(linear|steps|mixture)(?::([0-9]{1,9}))?", name)
    if not match:
        return _single(name)
    family, n = match[1], int(match[2] or (3 if match[1] == "linear" else 2))
    if not 1 <= n <= _MOST_PARTS:
        raise InputError(f"the shape is {name!r}; the number must be from 1 to {_MOST_PARTS}")
    if family == "mixture":
        return Exponentials(n)
    return Linear(n) if family == "linear" else Steps(n)


def _single(name: str) -> Shape:
    plain = name.removeprefix("delayed-")
    if plain not in _PLAIN:
        raise InputError(f"the shape is {name!r}; it must be one of {_USAGE}")
    return _PLAIN[plain]() if plain == name else Delayed(_PLAIN[plain]())
