"""`Lognormal`: dwell times whose logarithm is normally distributed."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import special

from renewal.arguments import Floats, Parameter
from renewal.families.dwell_sample import DwellSample
from renewal.families.parametric import Parametric, Variable
from renewal.families.shapes import Range, rate_range


@dataclass(frozen=True)
class Lognormal(Parametric):
    """Dwell times whose logarithm is normally distributed. Their mean is median × exp(sigma²/2).

    Parameters
    ----------
    median : float
        The median dwell time, in s.
    sigma : float
        The standard deviation of the natural logarithm of the dwell times.

    Raises
    ------
    InputError
        If a parameter is not finite and positive.

    Examples
    --------
    >>> from renewal import Lognormal
    >>> round(Lognormal(median=2, sigma=1).mean(), 3)
    3.297
    """

    median: Parameter
    sigma: Parameter

    _name = "lognormal"
    _variables: ClassVar = {"median": Variable("s"), "sigma": Variable("", (0.2, 0.8), (0.02, 3))}
    _in_auto = True

    @staticmethod
    def _cumulative_of(t: Floats, median: Floats, sigma: Floats) -> Floats:
        return -special.log_ndtr(-_score(t, median, sigma))

    @staticmethod
    def _starts(sample: DwellSample) -> list[list[float]]:
        return [[float(sample.quantile(0.5)), sample.log_spread()]]

    @staticmethod
    def _ranges(sample: DwellSample) -> list[Range]:
        low, high, _ = rate_range(sample)
        return [Range(0.01 / high, 1 / low), Range(1e-3, 6.0)]

    def mean(self) -> float:
        median, sigma = self._numbers
        with np.errstate(over="ignore"):
            return float(median * np.exp(sigma * sigma / 2))

    def var(self) -> float:
        with np.errstate(over="ignore"):
            return float(np.square(self.mean()) * np.expm1(np.square(self._numbers[1])))

    def _abscissa(self) -> float:
        return 0.0

    def _propensity(self, t: Floats) -> Floats:
        median, sigma = self._numbers
        mills_ratio = math.sqrt(math.pi / 2) * special.erfcx(
            _score(t, median, sigma) / math.sqrt(2)
        )
        return 1 / mills_ratio / sigma / np.where(t > 0, t, 1)

    def _survival_integral(self, t: Floats) -> Floats:
        x, sigma = _score(t, *self._numbers), self._numbers[1]
        return np.maximum(self.mean() * special.ndtr(sigma - x) - t * special.ndtr(-x), 0)

    def _inverse_cumulative(self, level: Floats) -> Floats:
        median, sigma = self._numbers
        with np.errstate(over="ignore"):
            return median * np.exp(-sigma * special.ndtri_exp(-level))


def _score(t: Floats, median: Floats | float, sigma: Floats | float) -> Floats:
    """The standard normal variate that gives the dwell time t."""
    with np.errstate(divide="ignore"):
        return np.log(np.minimum(t / median, 1e308)) / sigma
