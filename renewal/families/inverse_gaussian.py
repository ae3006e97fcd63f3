"""`InverseGaussian`: the first-passage time of diffusion with drift."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import special

from renewal.arguments import Complexes, Floats, Parameter
from renewal.families.dwell_sample import DwellSample
from renewal.families.parametric import KnownExponent, Variable
from renewal.families.shapes import Range, rate_range


@dataclass(frozen=True, init=False, repr=False)
class InverseGaussian(KnownExponent):
    """The first-passage time of diffusion with drift. Its variance is mean³ / shape.

    Parameters
    ----------
    mean : float
        The mean dwell time, in s. It is stored as `mu`, since `mean` is a method.
    shape : float
        In s. The larger it is, the more regular are the dwell times.

    Raises
    ------
    InputError
        If a parameter is not finite and positive.

    Examples
    --------
    >>> from renewal import InverseGaussian
    >>> InverseGaussian(mean=1, shape=5).var()
    0.2
    """

    mu: Parameter
    shape: Parameter

    _name = "inverse-gaussian"
    _variables: ClassVar = {"mean": Variable("s"), "shape": Variable("s", (1, 16), (0.04, 400))}

    def __init__(self, mean: Parameter, shape: Parameter) -> None:
        object.__setattr__(self, "mu", mean)
        object.__setattr__(self, "shape", shape)
        self.__post_init__()

    @staticmethod
    def _cumulative_of(t: Floats, mean: Floats, shape: Floats) -> Floats:
        a, first, second = _terms(t, mean, shape)
        early, square = a < 0, a**2
        before = -np.log1p(-np.minimum(np.exp(-square) * (first + second) / 2, 1 - 1e-16))
        after = square - np.log(_scaled_survival(t, mean, a, first - second))
        return np.where(early, before, after)

    @staticmethod
    def _starts(sample: DwellSample) -> list[list[float]]:
        mean, ratio = sample.moments()
        harmonic = 1 / max(float((1 / sample.ages).mean()) - 1 / mean, 1e-4 / mean)
        return [[mean, ratio * mean], [mean, harmonic]]

    @staticmethod
    def _ranges(sample: DwellSample) -> list[Range]:
        low, high, _ = rate_range(sample)
        return [Range(1 / high, 1 / low), Range(0.01 / high, 100 / low)]

    def _closed_form(self, algebra: Any, *values: Any) -> Any:
        (mean, shape), t, z = values, algebra.t, algebra.z
        pdf = algebra.exp(-shape * algebra.bracket(t - mean) ** 2 / (2 * mean**2 * t))
        return algebra.from_exponent(
            pdf=pdf * algebra.sqrt(shape / (2 * algebra.pi)) / algebra.sqrt(t) ** 3,
            exponent=-2 * mean * z / (1 + algebra.sqrt(1 + 2 * mean**2 * z / shape)),
            mean=mean,
            var=mean**3 / shape,
        )

    def __repr__(self) -> str:
        return f"InverseGaussian(mean={self.mu!r}, shape={self.shape!r})"

    def mean(self) -> float:
        return self._numbers[0]

    def var(self) -> float:
        mean, shape = self._numbers
        return mean**3 / shape

    def _abscissa(self) -> float:
        mean, shape = self._numbers
        # The transform is still finite at the branch point itself.
        return math.nextafter(-shape / (2 * mean**2), -math.inf)

    def _log_laplace(self, z: Complexes) -> Complexes:
        mean, shape = self._numbers
        return -2 * mean * z / (1 + np.sqrt(1 + 2 * mean**2 / shape * z))

    def _bend(self, z: Complexes) -> Complexes:
        return 2 * self.var() / (1 + np.sqrt(1 + 2 * self.var() / self.mean() * z)) ** 2

    def _propensity(self, t: Floats) -> Floats:
        mean, shape = self._numbers
        t = np.clip(t, 1e-100 * shape, 1e30 * max(mean, mean**2 / shape))
        a, first, second = _terms(t, *self._numbers)
        before = np.exp(np.where(a < 0, self._cumulative(t) - a**2, 0))
        after = 1 / _scaled_survival(t, mean, a, first - second)
        return np.sqrt(shape / (2 * math.pi * t)) / t * np.where(a < 0, before, after)

    def _survival_integral(self, t: Floats) -> Floats:
        mean = self._numbers[0]
        a, first, second = _terms(t, *self._numbers)
        both = (mean + t) * second - np.abs(t - mean) * first
        return np.maximum(mean - t, 0) + np.exp(-(a**2)) * np.maximum(both, 0) / 2


def _terms(t: Floats, mean: Floats | float, shape: Floats | float) -> tuple[Floats, Floats, Floats]:
    """a, erfcx|a| and erfcx(b), where survival = (erfc(a) - exp(b² - a²) erfc(b)) / 2."""
    scale = np.sqrt(shape / 2 / np.maximum(t, 1e-200 * shape)) / mean
    a = scale * (t - mean)
    return a, special.erfcx(np.abs(a)), special.erfcx(scale * (t + mean))


def _scaled_survival(t: Floats, mean: Floats | float, a: Floats, difference: Floats) -> Floats:
    """survival exp(a²) after the mean. Far out, the difference of erfcx is a derivative."""
    result = difference / 2
    if (far := a > 300).any():
        t, mean, a = (np.broadcast_to(each, far.shape)[far] for each in (t, mean, a))
        ratio = (t - mean) / (t + mean)
        series = 1 - a**-2.0 * (1 + ratio + ratio**2) / 2
        result[far] = mean / (t + mean) / a * series / math.sqrt(math.pi)
    return np.maximum(result, 1e-300)
