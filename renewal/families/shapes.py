"""The families that can be fitted. Each gives K(t) for many sets of parameters at once."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy import special

import renewal
from renewal.arguments import Floats
from renewal.families.dwell_sample import DwellSample


class Range(NamedTuple):
    """The limits of a parameter. One that may be 0 varies linearly below `small`."""

    low: float
    high: float
    small: float = 0.0


class Shape(ABC):
    """A family of laws. `values` have one row per law and one column per name of `units`."""

    name: str
    units: dict[str, str]
    # The parameters that move a kink or a jump of k, in which the exact likelihood is not smooth.
    kinks: tuple[str, ...] = ()

    @abstractmethod
    def cumulative(self, values: Floats, t: Floats) -> Floats:
        """K, with one row per law and one column per age."""

    @abstractmethod
    def law(self, values: Floats) -> renewal.Propensity:
        """The law of one row."""

    @abstractmethod
    def starts(self, sample: DwellSample) -> Floats:
        """Rows from which to search."""

    @abstractmethod
    def ranges(self, sample: DwellSample) -> list[Range]:
        """Beyond these the intervals could not tell one value from another."""

    def simpler(self) -> Shape | None:
        """The shape with one part less, if its fit is worth growing from."""
        return None

    def grown(self, values: Floats, sample: DwellSample) -> Floats:
        """More rows from which to search, given one row of the simpler shape."""
        return np.empty((0, len(self.units)))

    def tighten(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """The limits that follow from those of the other parameters."""
        return low, high

    def canonical(self, values: Floats, constrained: bool) -> Floats:
        """The same laws, with interchangeable parts in their standard order."""
        return values


def rate_range(sample: DwellSample) -> Range:
    """A state left much faster than the instrument resolves could be left at any rate."""
    fastest = 30 / float(sample.ages[0])
    if sample.shortest:
        fastest = max(3 / sample.shortest, 30 / float(sample.ages.mean()))
    return Range(1e-3 / sample.longest, fastest)


def _moments(sample: DwellSample) -> tuple[float, float]:
    """The mean, and its square over the variance."""
    mean = float(sample.ages.mean())
    return mean, 1 / max(float(sample.ages.var()) / mean**2, 1e-4)


class Exponential(Shape):
    name = "exponential"

    def __init__(self) -> None:
        self.units = {"rate": "1/s"}

    def cumulative(self, values: Floats, t: Floats) -> Floats:
        return values * t

    def law(self, values: Floats) -> renewal.Propensity:
        return renewal.Exponential(*values)

    def starts(self, sample: DwellSample) -> Floats:
        return np.array([[1 / sample.ages.mean()]])

    def ranges(self, sample: DwellSample) -> list[Range]:
        return [rate_range(sample)]


class Gamma(Shape):
    name = "gamma"

    def __init__(self) -> None:
        self.units = {"shape": "", "rate": "1/s"}

    def cumulative(self, values: Floats, t: Floats) -> Floats:
        shape, x = np.broadcast_arrays(values[:, :1], values[:, 1:] * t)
        # Far out, the leading term of the tail does as well and does not underflow.
        far = x > shape + 40 * np.sqrt(shape) + 40
        excess = np.where(far, x - shape + 1, 1)
        K = x - shape * np.log(np.where(far, x, 1)) + special.gammaln(values[:, :1])
        K += np.log(excess)
        # The upper function is slow below the mean, and the lower one loses the tail.
        early = x < shape + 1
        late = ~(early | far)
        K[early] = -np.log1p(-special.gammainc(shape[early], x[early]))
        K[late] = -np.log(np.maximum(special.gammaincc(shape[late], x[late]), 1e-308))
        return K

    def law(self, values: Floats) -> renewal.Propensity:
        return renewal.Gamma(*values)

    def starts(self, sample: DwellSample) -> Floats:
        mean, shape = _moments(sample)
        return np.array([[shape, shape / mean], [1, 1 / mean]])

    def ranges(self, sample: DwellSample) -> list[Range]:
        low, high, _ = rate_range(sample)
        return [Range(0.02, 1e5), Range(low, 1e5 * high)]


class Weibull(Shape):
    name = "weibull"

    def __init__(self) -> None:
        self.units = {"shape": "", "scale": "s"}

    def cumulative(self, values: Floats, t: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.exp(np.minimum(values[:, :1] * (np.log(t) - np.log(values[:, 1:])), 100))

    def law(self, values: Floats) -> renewal.Propensity:
        return renewal.Weibull(*values)

    def starts(self, sample: DwellSample) -> Floats:
        shape = math.pi / math.sqrt(6) / max(float(np.log(sample.ages).std()), 0.01)
        scale = float(sample.quantile(0.63))
        return np.array([[shape, scale], [1, scale]])

    def ranges(self, sample: DwellSample) -> list[Range]:
        low, high, _ = rate_range(sample)
        return [Range(0.1, 1e3), Range(0.01 / high, 1 / low)]


class InverseGaussian(Shape):
    name = "inverse-gaussian"

    def __init__(self) -> None:
        self.units = {"mean": "s", "shape": "s"}

    def cumulative(self, values: Floats, t: Floats) -> Floats:
        mean, shape = values[:, :1], values[:, 1:]
        scale = np.sqrt(shape / 2 / np.maximum(t, 1e-100 * shape)) / mean
        a = scale * (t - mean)
        first, second = special.erfcx(np.abs(a)), special.erfcx(scale * (t + mean))
        before = -np.log1p(-np.minimum(np.exp(-(a**2)) * (first + second) / 2, 1 - 1e-16))
        return np.where(a < 0, before, a**2 - np.log(np.maximum(first - second, 1e-300) / 2))

    def law(self, values: Floats) -> renewal.Propensity:
        return renewal.InverseGaussian(*values)

    def starts(self, sample: DwellSample) -> Floats:
        mean, ratio = _moments(sample)
        harmonic = 1 / max(float((1 / sample.ages).mean()) - 1 / mean, 1e-4 / mean)
        return np.array([[mean, ratio * mean], [mean, harmonic]])

    def ranges(self, sample: DwellSample) -> list[Range]:
        low, high, _ = rate_range(sample)
        return [Range(1 / high, 1 / low), Range(0.01 / high, 100 / low)]
