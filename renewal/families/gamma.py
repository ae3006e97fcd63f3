"""`Gamma`: the time for several steps in a row."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from scipy import special

from renewal.arguments import Complexes, Floats, Parameter
from renewal.families.dwell_sample import DwellSample
from renewal.families.parametric import KnownExponent, Variable
from renewal.families.shapes import Range, rate_range


@dataclass(frozen=True)
class Gamma(KnownExponent):
    """ψ(t) ∝ t^(shape - 1) exp(-rate t): the time for several steps in a row.

    Parameters
    ----------
    shape : float
        The number of steps. It need not be whole.
    rate : float
        The rate of each step, in 1/s.

    Raises
    ------
    InputError
        If a parameter is not finite and positive.

    Examples
    --------
    >>> from renewal import Gamma
    >>> Gamma(shape=4, rate=5).mean()
    0.8
    """

    shape: Parameter
    rate: Parameter

    _name = "gamma"
    _variables: ClassVar = {"shape": Variable("", (0.5, 8), (0.1, 1e3)), "rate": Variable("1/s")}
    _in_auto = True

    @staticmethod
    def _cumulative_of(t: Floats, shape: Floats, rate: Floats) -> Floats:
        x = np.minimum(rate * t, 1e300)
        far, early = _is_far(x, shape), x < shape + 1
        shape, K = np.broadcast_to(shape, x.shape), np.zeros_like(x)
        # The upper function is slow below the mean, and the lower one loses a small survival.
        K[early] = -np.log1p(-np.minimum(special.gammainc(shape[early], x[early]), 0.999))
        late = ~(early | far) | (K > 5)
        K[late] = -np.log(special.gammaincc(shape[late], x[late]))
        if far.any():
            x, shape = x[far], shape[far]
            K[far] = np.log(_tail_propensity(x, shape)) - _log_density(x, shape)
        return K

    @staticmethod
    def _starts(sample: DwellSample) -> list[list[float]]:
        mean, shape = sample.moments()
        return [[shape, shape / mean], [1, 1 / mean]]

    @staticmethod
    def _ranges(sample: DwellSample) -> list[Range]:
        low, high, _ = rate_range(sample)
        return [Range(0.02, 1e5), Range(low, 1e5 * high)]

    @classmethod
    def _time_scale(cls, *values: Floats) -> Floats:
        return values[0] / values[1]

    def _closed_form(self, algebra: Any, *values: Any) -> Any:
        (shape, rate), t, z = values, algebra.t, algebra.z
        if shape == 1:
            return algebra.constant(rate)
        norm = algebra.power(rate, shape) / algebra.gamma(shape)
        return algebra.from_exponent(
            pdf=norm * algebra.power(t, shape - 1) * algebra.exp(-rate * t),
            exponent=-shape * algebra.log1p(z / rate),
            laplace=algebra.unexpanded_power(rate / (rate + z), shape),
            mean=shape / rate,
            var=shape / rate**2,
        )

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

    def _propensity(self, t: Floats) -> Floats:
        shape, rate = self._numbers
        x = np.minimum(rate * t, 1e300)
        far = _is_far(x, shape)
        result = np.exp(np.where(far, 0, _log_density(x, shape) + self._cumulative(t)))
        result[far] = _tail_propensity(x[far], shape)
        return rate * result

    def _pdf(self, t: Floats) -> Floats:
        shape, rate = self._numbers
        return rate * np.exp(_log_density(np.minimum(rate * t, 1e300), shape))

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


def _log_density(x: Floats, shape: Floats | float) -> Floats:
    """Of x = rate t."""
    return special.xlogy(shape - 1, x) - x - special.gammaln(shape)


def _is_far(x: Floats, shape: Floats | float) -> NDArray[np.bool_]:
    """Where the continued fraction is exact. The survival underflows only further out."""
    return x > shape + 33 * np.sqrt(shape) + 450


def _tail_propensity(x: Floats, shape: Floats | float) -> Floats:
    """k / rate by Legendre's continued fraction."""
    excess, fraction = x + 1 - shape, np.zeros_like(x)
    for n in range(4, 0, -1):
        fraction = n * (shape - n) / (excess + 2 * n + fraction)
    return (excess + fraction) / x
