"""The standard families of interval laws."""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from renewal.arguments import Complexes, Floats, Parameter, number, parameter
from renewal.families.propensity import Propensity
from renewal.numerics.panels import ramp_integral


class _Parametric(Propensity):
    """A dataclass whose fields are all positive."""

    def __post_init__(self: Any) -> None:
        for field in fields(self):
            name = f"the {field.name} of {type(self).__name__}"
            value = parameter(name, getattr(self, field.name), positive=True)
            object.__setattr__(self, field.name, value)

    @cached_property
    def _numbers(self: Any) -> tuple[float, ...]:
        return tuple(number(getattr(self, field.name)) for field in fields(self))


class _KnownExponent(_Parametric):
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


@dataclass(frozen=True)
class Exponential(_Parametric):
    """A constant propensity, `rate` in 1/s: Poissonian switching."""

    rate: Parameter

    def mean(self) -> float:
        return 1 / self._numbers[0]

    def var(self) -> float:
        return self.mean() ** 2

    def _abscissa(self) -> float:
        return -self._numbers[0]

    def _cumulative(self, t: Floats) -> Floats:
        return self._numbers[0] * t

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


@dataclass(frozen=True)
class Gamma(_KnownExponent):
    """ψ(t) ∝ t^(shape - 1) exp(-rate t): the time for `shape` steps of `rate` per second."""

    shape: Parameter
    rate: Parameter

    def mean(self) -> float:
        shape, rate = self._numbers
        return shape / rate

    def var(self) -> float:
        return self.mean() / self._numbers[1]

    def _abscissa(self) -> float:
        return -self._numbers[1]

    def _log_laplace(self, z: Complexes) -> Complexes:
        shape, rate = self._numbers
        return -shape * special.log1p(z / rate)

    def _bend(self, z: Complexes) -> Complexes:
        x = z / self._numbers[1]
        return self.var() * np.sum([(-x) ** n / (n + 2) for n in range(8)], axis=0)

    def _log_density(self, x: Floats) -> Floats:
        """Of x = rate t."""
        shape = self._numbers[0]
        return special.xlogy(shape - 1, x) - x - special.gammaln(shape)

    def _tail_hazard(self, x: Floats) -> Floats:
        """k / rate by Legendre's continued fraction, for where the survival underflows."""
        shape, fraction = self._numbers[0], np.zeros_like(x)
        for n in range(12, 0, -1):
            fraction = n * (shape - n) / (x + 2 * n + 1 - shape + fraction)
        return 1 + (1 - shape + fraction) / x

    def _cumulative(self, t: Floats) -> Floats:
        shape, rate = self._numbers
        x = np.minimum(rate * t, 1e300)
        survival = special.gammaincc(shape, x)
        result = -np.log(np.maximum(survival, 1e-300))
        early, late = survival > 0.9, survival < 1e-280
        result[early] = -np.log1p(-special.gammainc(shape, x[early]))
        if late.any():
            result[late] = np.log(self._tail_hazard(x[late])) - self._log_density(x[late])
        return result

    def _propensity(self, t: Floats) -> Floats:
        rate = self._numbers[1]
        x, K = np.minimum(rate * t, 1e300), self._cumulative(t)
        late = K > 600
        result = np.exp(np.where(late, 0, self._log_density(x) + K))
        if late.any():
            result[late] = self._tail_hazard(x[late])
        return rate * result

    def _pdf(self, t: Floats) -> Floats:
        rate = self._numbers[1]
        return rate * np.exp(self._log_density(np.minimum(rate * t, 1e300)))

    def _inverse_cumulative(self, level: Floats) -> Floats:
        shape, rate = self._numbers
        early, x = level < 0.1, np.empty_like(level)
        x[early] = special.gammaincinv(shape, -np.expm1(-level[early]))
        x[~early] = special.gammainccinv(shape, np.exp(-np.minimum(level[~early], 700)))
        return x / rate

    def _sample(self, n: int, rng: np.random.Generator) -> Floats:
        # As exact as inversion, and many times faster.
        shape, rate = self._numbers
        return rng.standard_gamma(shape, n) / rate

    def _survival_integral(self, t: Floats) -> Floats:
        shape, rate = self._numbers
        x = np.minimum(rate * t, 1e300)
        excess = shape * special.gammaincc(shape + 1, x) - x * special.gammaincc(shape, x)
        return np.maximum(excess, 0) / rate


@dataclass(frozen=True, init=False, repr=False)
class InverseGaussian(_KnownExponent):
    """The first-passage time of diffusion with drift. Its variance is mean³ / shape.

    Both parameters are in seconds. The mean is stored as `mu`, since `mean` is a method.
    """

    mu: Parameter
    shape: Parameter

    def __init__(self, mean: Parameter, shape: Parameter) -> None:
        for field, name, value in ("mu", "mean", mean), ("shape", "shape", shape):
            checked = parameter(f"the {name} of InverseGaussian", value, positive=True)
            object.__setattr__(self, field, checked)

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

    def _terms(self, t: Floats) -> tuple[Floats, Floats, Floats]:
        """a, erfcx|a| and erfcx(b), where survival = (erfc(a) - exp(b² - a²) erfc(b)) / 2."""
        mean, shape = self._numbers
        scale = np.sqrt(shape / 2 / np.maximum(t, 1e-200 * shape)) / mean
        a = scale * (t - mean)
        return a, special.erfcx(np.abs(a)), special.erfcx(scale * (t + mean))

    def _scaled_survival(self, t: Floats, a: Floats, difference: Floats) -> Floats:
        """survival exp(a²) after the mean. Far out, the difference of erfcx is a derivative."""
        mean = self._numbers[0]
        far = (a > 300) & (t > mean)
        t, x = t[far], a[far] ** -2.0
        ratio = (t - mean) / (t + mean)
        series = 1 - x * (1 + ratio + ratio**2) / 2
        result = np.maximum(difference / 2, 1e-300)
        result[far] = np.maximum(mean / (t + mean) / a[far] * series / math.sqrt(math.pi), 1e-300)
        return result

    def _cumulative(self, t: Floats) -> Floats:
        a, first, second = self._terms(t)
        before = np.exp(-(a**2)) * (first + second) / 2
        after = a**2 - np.log(self._scaled_survival(t, a, first - second))
        return np.where(a < 0, -np.log1p(-np.where(a < 0, before, 0)), after)

    def _propensity(self, t: Floats) -> Floats:
        mean, shape = self._numbers
        t = np.clip(t, 1e-100 * shape, 1e30 * max(mean, mean**2 / shape))
        a, first, second = self._terms(t)
        before = np.exp(np.where(a < 0, self._cumulative(t) - a**2, 0))
        after = 1 / self._scaled_survival(t, a, first - second)
        return np.sqrt(shape / (2 * math.pi * t)) / t * np.where(a < 0, before, after)

    def _survival_integral(self, t: Floats) -> Floats:
        mean = self._numbers[0]
        a, first, second = self._terms(t)
        both = (mean + t) * second - np.abs(t - mean) * first
        return np.maximum(mean - t, 0) + np.exp(-(a**2)) * np.maximum(both, 0) / 2


@dataclass(frozen=True)
class Weibull(_Parametric):
    """K(t) = (t / scale)^shape: a propensity that is a power of time."""

    shape: Parameter
    scale: Parameter

    def mean(self) -> float:
        shape, scale = self._numbers
        return scale * float(special.gamma(1 + 1 / shape))

    def _abscissa(self) -> float:
        shape, scale = self._numbers
        return 0.0 if shape < 1 else -1 / scale if shape == 1 else -math.inf

    def _cumulative(self, t: Floats) -> Floats:
        shape, scale = self._numbers
        with np.errstate(over="ignore"):
            return (t / scale) ** shape

    def _propensity(self, t: Floats) -> Floats:
        shape, scale = self._numbers
        with np.errstate(divide="ignore"):
            return shape / scale * (t / scale) ** (shape - 1)

    def _inverse_cumulative(self, level: Floats) -> Floats:
        shape, scale = self._numbers
        return scale * level ** (1 / shape)

    def _survival_integral(self, t: Floats) -> Floats:
        K, mean = self._cumulative(t), self.mean()
        # A steep K underflows while t is still a good part of the mean.
        return np.where(K < 1e-17, mean - t, mean * special.gammaincc(1 / self._numbers[0], K))
