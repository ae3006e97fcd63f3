"""`Weibull`: a propensity that is a power of the age."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import special

from renewal.arguments import Floats, Parameter
from renewal.errors import InputError
from renewal.families.dwell_sample import DwellSample
from renewal.families.parametric import Parametric, Variable
from renewal.families.shapes import Range, rate_range


@dataclass(frozen=True)
class Weibull(Parametric):
    """K(t) = (t / scale)^shape: a propensity that is a power of the age.

    Parameters
    ----------
    shape : float
        The propensity rises with age if this is above 1, and falls if it is below.
    scale : float
        The age, in s, that a share 1/e of the dwell times outlast.

    Raises
    ------
    InputError
        If a parameter is not finite and positive.

    Examples
    --------
    >>> from renewal import Weibull
    >>> print(Weibull(shape=2, scale=1).propensity(3))
    6.0
    """

    shape: Parameter
    scale: Parameter

    _name = "weibull"
    _variables: ClassVar = {"shape": Variable("", (0.8, 5), (0.3, 30)), "scale": Variable("s")}

    @staticmethod
    def _cumulative_of(t: Floats, shape: Floats, scale: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return (t / scale) ** shape

    @staticmethod
    def _starts(sample: DwellSample) -> list[list[float]]:
        shape, scale = math.pi / math.sqrt(6) / sample.log_spread(), float(sample.quantile(0.63))
        return [[shape, scale], [1, scale]]

    @staticmethod
    def _ranges(sample: DwellSample) -> list[Range]:
        low, high, _ = rate_range(sample)
        return [Range(0.1, 1e3), Range(0.01 / high, 1 / low)]

    def _closed_form(self, algebra: Any, *values: Any) -> Any:
        (shape, scale), t = values, algebra.t
        if shape == 1:
            return algebra.constant(1 / scale)
        if shape != 2:
            raise InputError(
                f"a Weibull distribution of shape {self.shape} has no closed form in elementary "
                "and error functions; only shapes 1 and 2 do. Use the numeric methods of the model"
            )
        return algebra.from_survival_transform(
            pdf=2 * t / scale**2 * algebra.exp(-((t / scale) ** 2)),
            R=algebra.endless_ramp(2 / scale**2),
            mean=algebra.sqrt(algebra.pi) * scale / 2,
            var=(1 - algebra.pi / 4) * scale**2,
        )

    def mean(self) -> float:
        shape, scale = self._numbers
        return scale * float(special.gamma(1 + 1 / shape))

    def _abscissa(self) -> float:
        shape, scale = self._numbers
        return 0.0 if shape < 1 else -1 / scale if shape == 1 else -math.inf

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
