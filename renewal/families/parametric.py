"""The base of the families that a few positive numbers describe."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import fields
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from renewal.arguments import Complexes, Floats, Parameter, number, parameter
from renewal.families.dwell_sample import DwellSample
from renewal.families.propensity import Propensity
from renewal.families.shapes import Range, Shape
from renewal.numerics.panels import ramp_integral

# A fit subtracts one K from another, which must not give inf - inf.
_HIGHEST_LEVEL = 1e43


class Variable(NamedTuple):
    """A parameter's unit ("s", "1/s" or ""), and the ranges from which property tests draw it."""

    unit: str
    moderate: tuple[float, float] = (0.25, 4.0)
    extreme: tuple[float, float] = (1e-4, 1e4)


class Parametric(Propensity):
    """A frozen dataclass whose fields are the positive parameters of a family.

    With its line in `registry.FAMILIES`, it reaches the command line, `fit`, `derive` and the
    strategies.
    """

    # Its name in a shape.
    _name: ClassVar[str]
    # Its parameters, in the order of the fields.
    _variables: ClassVar[dict[str, Variable]]
    # Whether the shape "auto" tries it.
    _in_auto: ClassVar[bool] = False
    # K(t, *parameters), as a static method. Each parameter is a number or a column of numbers.
    _cumulative_of: ClassVar[Callable[..., Floats]]

    @staticmethod
    @abstractmethod
    def _starts(sample: DwellSample) -> Sequence[Sequence[float]]:
        """Sets of parameters from which to search, the likeliest first."""

    @staticmethod
    @abstractmethod
    def _ranges(sample: DwellSample) -> list[Range]:
        """For each parameter, the limits beyond which the dwell times tell no difference."""

    @classmethod
    def _time_scale(cls, *values: Floats) -> Floats:
        """A typical dwell time, by which the components of a mixture are put in order."""
        units = [variable.unit for variable in cls._variables.values()]
        unit, value = next(pair for pair in zip(units, values, strict=True) if pair[0])
        return value if unit == "s" else 1 / value

    def _closed_form(self, algebra: Any, *values: Any) -> Any:
        """Its formulas for `derive`, made with a `symbolic.algebra.Algebra`, if it has any."""
        return None

    def __post_init__(self: Any) -> None:
        for field, name in zip(fields(self), self._variables, strict=False):
            name = f"the {name} of {type(self).__name__}"
            value = parameter(name, getattr(self, field.name), positive=True)
            object.__setattr__(self, field.name, value)

    @property
    def _values(self: Any) -> tuple[Parameter, ...]:
        return tuple(getattr(self, field.name) for field in fields(self)[: len(self._variables)])

    @cached_property
    def _numbers(self) -> tuple[float, ...]:
        return tuple(map(number, self._values))

    def _cumulative(self, t: Floats) -> Floats:
        return type(self)._cumulative_of(t, *self._numbers)


class KnownExponent(Parametric):
    """A family with a formula for log ψ̃, from which the rest follows without cancellation."""

    @abstractmethod
    def _log_laplace(self, z: Complexes) -> Complexes:
        """log ψ̃(z), with real and imaginary parts that each keep their digits as z → 0."""

    @abstractmethod
    def _bend(self, z: Complexes) -> Complexes:
        """(log ψ̃(z) + mean z) / z², for the small z at which R is close to the mean."""

    def _laplace(self, z: Complexes) -> Complexes:
        return np.exp(self._log_laplace(z))

    def _survival_laplace(self, z: Complexes) -> Complexes:
        mean = self.mean()
        z = np.where(np.abs(z) * mean < 1e-100, 1e-100 / mean, z)
        return -np.expm1(self._log_laplace(z)) / z

    def _remainder_near_zero(self, z: Complexes) -> Complexes:
        bend = self._bend(z)
        lag = self.mean() - z * bend
        return bend + lag**2 * ramp_integral(z * lag)

    def _spectral_parts(self, omega: Floats) -> tuple[Complexes, Floats]:
        exponent = self._log_laplace(1j * omega)
        return 1j * np.expm1(exponent) / omega, -np.expm1(2 * exponent.real) / omega**2


class ParametricShape(Shape):
    """The shape of any parametric family."""

    def __init__(self, family: type[Parametric]) -> None:
        self.family, self.name = family, family._name
        self.units = {name: variable.unit for name, variable in family._variables.items()}

    def cumulative(self, values: Floats, t: Floats) -> Floats:
        K = self.family._cumulative_of(t, *values.T[:, :, None])
        return np.minimum(K, _HIGHEST_LEVEL, out=K)

    def law(self, values: NDArray[Any]) -> Propensity:
        return self.family(*values)

    def guesses(self, sample: DwellSample) -> Floats:
        return np.array(self.family._starts(sample), dtype=float)

    def ranges(self, sample: DwellSample) -> list[Range]:
        return self.family._ranges(sample)

    def time_scale(self, values: Floats) -> Floats:
        return self.family._time_scale(*np.moveaxis(values, -1, 0))
