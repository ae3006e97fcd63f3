"""Checks and conversions of what users pass in."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from fractions import Fraction
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from renewal.errors import InputError

Floats: TypeAlias = NDArray[np.float64]
Complexes: TypeAlias = NDArray[np.complexfloating]
Seed: TypeAlias = "np.random.Generator | np.random.SeedSequence | int | None"
# A float, an exact rational or a sympy expression.
Parameter: TypeAlias = Any


def is_symbolic(value: Parameter) -> bool:
    return bool(getattr(value, "free_symbols", False))


def parameter(name: str, value: Parameter, *, positive: bool = False) -> Parameter:
    """`value`, checked to be finite and ≥ 0 (or > 0). Exact and symbolic values stay so."""
    if is_symbolic(value):
        valid = (value.is_positive if positive else value.is_nonnegative) is not False
    else:
        try:
            if isinstance(value, str | bytes | complex):
                raise TypeError
            number = float(value)
        except (TypeError, ValueError, OverflowError):
            raise InputError(
                f"{name} is {value!r}; it must be a real number or a sympy expression"
            ) from None
        valid = 0 <= number < math.inf and not (positive and number == 0)
        if isinstance(value, float):
            value = number
        elif not (isinstance(value, Fraction) or hasattr(value, "free_symbols")):
            value = int(value) if isinstance(value, Integral) else number
    if not valid:
        rule = "positive" if positive else "non-negative"
        raise InputError(f"{name} is {value}; it must be finite and {rule}")
    return value


def parameters(name: str, values: Iterable[Parameter]) -> tuple[Parameter, ...]:
    """A list of non-negative parameters."""
    try:
        items = list(values.tolist() if isinstance(values, np.ndarray) else values)
    except TypeError:
        raise InputError(f"{name} is {values!r}; give a list") from None
    return tuple(
        item if type(item) is float and 0 <= item < math.inf else parameter(f"{name}[{i}]", item)
        for i, item in enumerate(items)
    )


def number(value: Parameter) -> float:
    """A parameter's value for a numeric call."""
    try:
        return float(value)
    except TypeError:
        raise InputError(
            f"the parameter {value} is a symbol, but a numeric call needs numbers; "
            "give it a value, or use derive()"
        ) from None


def count(name: str, value: int, *, minimum: int = 0) -> int:
    if not isinstance(value, Integral) or value < minimum:
        raise InputError(f"{name} is {value!r}; it must be an integer, at least {minimum}")
    return int(value)


def generator(rng: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InputError(
            f"rng is {rng!r}; give a numpy Generator or a non-negative integer seed"
        ) from None


def _array(name: str, values: ArrayLike, kind: type) -> NDArray[Any]:
    try:
        array = np.asarray(values)
        if array.dtype.kind in "US" or (kind is float and array.dtype.kind == "c"):
            raise TypeError
        array = array.astype(kind, copy=False)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} is {values!r}; a numeric call needs {'real ' * (kind is float)}numbers. "
            "For symbols use derive()"
        ) from None
    if np.isnan(array).any():
        raise InputError(f"{name} holds nan; every value must be a number")
    return array


def over_reals(function: Callable[[Floats], Floats], name: str, values: ArrayLike) -> Any:
    """Apply a function of flat arrays to a scalar or an array of any shape."""
    array = _array(name, values, float)
    return function(array.ravel()).reshape(array.shape)[()]


def over_plane(function: Callable[[Complexes], Complexes], z: ArrayLike) -> Any:
    """The same for a Laplace transform: a real argument gives a real result."""
    array = _array("z", z, complex)
    if np.isinf(array).any():
        raise InputError("z holds inf; a Laplace argument must be finite")
    result = function(array.ravel()).reshape(array.shape)
    is_real = not np.iscomplexobj(z) and not array.imag.any()
    return (result.real if is_real else result)[()]
