"""`PowerLaw`: dwell times whose survival falls as a power of the age."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from renewal.arguments import Complexes, Floats, Parameter
from renewal.families.dwell_sample import DwellSample
from renewal.families.parametric import Parametric, Variable
from renewal.families.shapes import Range, rate_range
from renewal.numerics.panels import blocks

# A fit needs a finite mean, since its likelihood is that of a stationary process.
_LEAST_FITTED_EXPONENT = 1.01


@dataclass(frozen=True)
class PowerLaw(Parametric):
    """The survival (1 + t / scale)^-exponent, known as the Lomax or Pareto II distribution.

    With an exponent up to 2 the variance is infinite, and the spectrum diverges at zero frequency
    as ω^(exponent - 2). Up to 1 the mean is infinite too, and there is no spectrum.

    Parameters
    ----------
    exponent : float
        That of the survival. The density falls with the exponent + 1.
    scale : float
        The age, in s, at which the power law sets in.

    Raises
    ------
    InputError
        If a parameter is not finite and positive.

    Examples
    --------
    >>> from renewal import PowerLaw
    >>> heavy = PowerLaw(exponent=1.5, scale=1)
    >>> heavy.mean(), heavy.var()
    (2.0, inf)
    """

    exponent: Parameter
    scale: Parameter

    _name = "power-law"
    _variables: ClassVar = {
        "exponent": Variable("", (6, 24), (1.1, 100)),
        "scale": Variable("s", (3, 48)),
    }
    _in_auto = True

    @staticmethod
    def _cumulative_of(t: Floats, exponent: Floats, scale: Floats) -> Floats:
        return exponent * np.log1p(t / scale)

    @staticmethod
    def _starts(sample: DwellSample) -> list[list[float]]:
        median = float(sample.quantile(0.5))
        return [[exponent, median / (2 ** (1 / exponent) - 1)] for exponent in (2.0, 1.2, 20.0)]

    @staticmethod
    def _ranges(sample: DwellSample) -> list[Range]:
        low, high, _ = rate_range(sample)
        return [Range(_LEAST_FITTED_EXPONENT, 1e3), Range(1 / high, 10 / low)]

    @classmethod
    def _time_scale(cls, *values: Floats) -> Floats:
        return values[1] / values[0]

    def mean(self) -> float:
        exponent, scale = self._numbers
        return scale / (exponent - 1) if exponent > 1 else math.inf

    def var(self) -> float:
        exponent, mean = self._numbers[0], self.mean()
        return mean * mean * exponent / (exponent - 2) if exponent > 2 else math.inf

    def _abscissa(self) -> float:
        return 0.0

    def _tail_exponent(self) -> float:
        return self._numbers[0]

    def _propensity(self, t: Floats) -> Floats:
        exponent, scale = self._numbers
        return exponent / (scale + t)

    def _survival_integral(self, t: Floats) -> Floats:
        exponent, scale = self._numbers
        return self.mean() * np.exp(-max(exponent - 1, 0) * np.log1p(t / scale))

    def _inverse_cumulative(self, level: Floats) -> Floats:
        exponent, scale = self._numbers
        with np.errstate(over="ignore"):
            return scale * np.expm1(level / exponent)

    def _exponentials(
        self, z: Complexes
    ) -> Iterator[tuple[NDArray[np.intp], Complexes, Floats, Floats]]:
        """The distribution as a mixture of exponentials, exact to rounding at these z ≠ 0.

        The rates follow a gamma distribution, and the trapezoidal rule in their logarithm
        converges exponentially. Yields some indices of z, 1 / (rate + z), rates and weights.
        """
        exponent, scale = self._numbers
        where = np.flatnonzero(z)
        slowest = np.abs(z[where]).min(initial=min(exponent, 1) / scale) * scale / exponent
        low = math.log(slowest) - 40 / (exponent + 1) - 10 / math.sqrt(exponent + 1)
        if exponent > 3:
            low = max(low, -50 / (exponent - 2) - 10 / math.sqrt(exponent - 2))
        step = min(0.2, 0.5 / math.sqrt(exponent))
        logs = np.arange(math.log1p(10 / math.sqrt(exponent) + 45 / exponent), low, -step)
        weights = np.exp(exponent * (logs - np.expm1(logs)))
        # All slower rates act as the last, and their weights form a geometric series.
        weights[-1] /= -math.expm1(-exponent * step)
        rates, weights = exponent / scale * np.exp(logs), weights / weights.sum()
        for block in blocks(where.size, rates.size):
            yield where[block], 1 / (rates + z[where[block], None]), rates, weights

    def _survival_laplace(self, z: Complexes) -> Complexes:
        R = np.full_like(z, self.mean())
        for where, each, _, weights in self._exponentials(z):
            R[where] = each @ weights
        return R

    def _laplace(self, z: Complexes) -> Complexes:
        result = np.ones_like(z)
        for where, each, rates, weights in self._exponentials(z):
            result[where] = each @ (rates * weights)
        return result

    def _remainder_near_zero(self, z: Complexes) -> Complexes:
        exponent, scale = self._numbers
        return self.mean() * PowerLaw(exponent - 1, scale)._survival_laplace(z)

    def _spectral_parts(self, omega: Floats) -> tuple[Complexes, Floats]:
        """N obeys the law of total variance, as for any mixture."""
        R, N = np.empty(omega.size, complex), np.empty(omega.size)
        for where, each, _, weights in self._exponentials(1j * omega):
            R[where] = each @ weights
            N[where] = 2 * ((each.real**2 + each.imag**2) @ weights) - np.abs(R[where]) ** 2
        return R, N
