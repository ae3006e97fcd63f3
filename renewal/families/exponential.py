"""`Exponential`: a constant propensity."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from renewal.arguments import Complexes, Floats, Parameter
from renewal.families.dwell_sample import DwellSample
from renewal.families.parametric import Parametric, Variable
from renewal.families.shapes import Range, rate_range


@dataclass(frozen=True)
class Exponential(Parametric):
    """A constant propensity: Poissonian switching.

    Parameters
    ----------
    rate : float
        The propensity, in 1/s.

    Raises
    ------
    InputError
        If the rate is not finite and positive.

    Examples
    --------
    >>> from renewal import Exponential
    >>> Exponential(rate=2).mean()
    0.5
    """

    rate: Parameter

    _name = "exponential"
    _variables: ClassVar = {"rate": Variable("1/s")}
    _in_auto = True

    @staticmethod
    def _cumulative_of(t: Floats, rate: Floats) -> Floats:
        return rate * t

    @staticmethod
    def _starts(sample: DwellSample) -> list[list[float]]:
        return [[1 / float(sample.ages.mean())]]

    @staticmethod
    def _ranges(sample: DwellSample) -> list[Range]:
        return [rate_range(sample)]

    def _closed_form(self, algebra: Any, *values: Any) -> Any:
        return algebra.constant(*values)

    def mean(self) -> float:
        return 1 / self._numbers[0]

    def var(self) -> float:
        return self.mean() ** 2

    def _abscissa(self) -> float:
        return -self._numbers[0]

    def _propensity(self, t: Floats) -> Floats:
        return np.full_like(t, self._numbers[0])

    def _inverse_cumulative(self, level: Floats) -> Floats:
        return level * self.mean()

    def _survival_integral(self, t: Floats) -> Floats:
        return np.exp(-self._cumulative(t)) * self.mean()

    def _survival_laplace(self, z: Complexes) -> Complexes:
        return 1 / (self._numbers[0] + z)

    def _laplace(self, z: Complexes) -> Complexes:
        return self._numbers[0] * self._survival_laplace(z)

    def _remainder_laplace(self, z: Complexes, R: Complexes) -> Complexes:
        return R * self.mean()

    def _spectral_parts(self, omega: Floats) -> tuple[Complexes, Floats]:
        R = self._survival_laplace(1j * omega)
        return R, R.real**2 + R.imag**2
