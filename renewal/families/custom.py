"""A family that the user defines by a function."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable

import numpy as np

from renewal.arguments import Floats
from renewal.errors import InputError
from renewal.families.dwell_sample import DwellSample
from renewal.families.piecewise_linear import PiecewiseLinear
from renewal.families.propensity import Propensity
from renewal.families.shapes import Range, Shape

Family = Callable[..., Propensity]
NAME = "custom"
_REACH = 1e4
_KNOTS = 1000


class Custom(Shape):
    """Every argument of `family` is a positive parameter, and its default a typical value."""

    name = NAME

    def __init__(self, family: Family) -> None:
        arguments = inspect.signature(family).parameters.values()
        for argument in arguments:
            if not (isinstance(argument.default, int | float) and 0 < argument.default < math.inf):
                raise InputError(
                    f"the argument {argument.name} of the shape's function has no positive "
                    "default; give each a typical value, as in lambda rate=2.0: Exponential(rate)"
                )
        self.family, self.units = family, {argument.name: "" for argument in arguments}
        self._typical = np.array([argument.default for argument in arguments], dtype=float)
        if not (self.units and isinstance(family(), Propensity)):
            raise InputError(
                "the shape's function must take at least one argument and return a propensity, as "
                "lambda rate=2.0: Exponential(rate) does"
            )

    def cumulative(self, values: Floats, t: Floats) -> Floats:
        K = np.full((len(values), t.size), np.nan)
        for row, own in zip(K, values, strict=True):
            try:
                row[:] = self.law(own).cumulative(t)
            except InputError:  # These values make no distribution, and the search turns back.
                continue
        return K

    def law(self, values: Floats) -> Propensity:
        return self.family(**dict(zip(self.units, values.tolist(), strict=True)))

    def guesses(self, sample: DwellSample) -> Floats:
        steps = np.eye(self._typical.size)
        return self._typical * 4.0 ** np.vstack((0 * steps[0], steps, -steps))

    def ranges(self, sample: DwellSample) -> list[Range]:
        return [Range(value / _REACH, value * _REACH) for value in self._typical]


def tabulate(law: Propensity) -> PiecewiseLinear:
    """A function cannot be stored safely. This staircase has the same survival at each step."""
    typical = np.sort(law.sample(_KNOTS // 2, 0))
    spread = np.geomspace(max(typical[0], 1e-12 * typical[-1]) / 10, 4 * typical[-1], _KNOTS // 2)
    times = np.union1d(np.append(typical, 0), spread)
    times = times[law.cumulative(times) < 700]
    rates = np.maximum(np.diff(law.cumulative(times)) / np.diff(times), 0)
    rates[-1] = max(rates[-1], 1e-3 / times[-1])
    return PiecewiseLinear(np.repeat(times[:-1], 2)[1:], np.repeat(rates, 2)[:-1])
