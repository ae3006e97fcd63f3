"""Averages over cells, whose errors come from the scatter between cells or between films."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import special

from renewal.arguments import Floats
from validation.experiments.tally import Tally
from validation.fitting import Quantity

Groups = NDArray[np.intp]
# The upper 95% limit of a Poisson mean when nothing was counted.
_UNSEEN = -math.log(0.025)


@dataclass(frozen=True, eq=False)
class Average:
    """A value and what each independent unit adds to its error.

    The squares of `errors` sum to the variance. `units` counts those that have data.
    `other_variance` is that of a correction which all units have in common.
    """

    value: float
    errors: Floats
    units: float
    other_variance: float = 0.0

    @classmethod
    def jackknife(cls, value: float, influence: Floats, weights: Floats, groups: Groups) -> Average:
        """Leave out one group of cells at a time, given each cell's first-order `influence`."""
        shares = np.bincount(groups, weights) / weights.sum()
        if (count := int(np.count_nonzero(shares))) < 2:
            return cls(value, np.full(shares.size, np.nan), count)
        errors = np.bincount(groups, influence) / np.maximum(1 - shares, 1e-12)
        return cls(value, errors * math.sqrt(1 - 1 / count), count)

    @classmethod
    def ratio(cls, amounts: Floats, seconds: Floats, groups: Groups) -> Average:
        """The sum of `amounts` per second watched."""
        value = float(amounts.sum() / seconds.sum())
        return cls.jackknife(value, (amounts - value * seconds) / seconds.sum(), seconds, groups)

    def __sub__(self, other: Average) -> Average:
        """Of two averages over the same units."""
        units = min(self.units, other.units)
        return Average(self.value - other.value, self.errors - other.errors, units)

    def with_other_variance(self, variance: float) -> Average:
        return replace(self, other_variance=float(variance))

    @property
    def variance(self) -> float:
        return float(self.errors @ self.errors) + self.other_variance

    @property
    def freedom(self) -> float:
        """That of the units, raised by Satterthwaite's rule for the part that is not theirs."""
        own = max(self.units - 1, 1)
        scatter = self.variance - self.other_variance
        return own * (self.variance / scatter) ** 2 if scatter > 0 else own

    @property
    def margin(self) -> float:
        """Half the width of the 95% CI."""
        return float(special.stdtrit(self.freedom, 0.975)) * math.sqrt(self.variance)


@dataclass(frozen=True)
class Contrast:
    """One average less another, with its 95% CI and its two-sided p-value, where they exist."""

    value: float
    ci: tuple[float, float] | None
    p: float | None

    @classmethod
    def independent(cls, first: Average, second: Average) -> Contrast:
        """Welch's test of `second` less `first`."""
        variance = first.variance + second.variance
        spread = sum(each.variance**2 / each.freedom for each in (first, second))
        freedom = variance**2 / spread if spread > 0 else 1
        return cls._student(second.value - first.value, variance, freedom)

    @classmethod
    def paired(cls, difference: Average) -> Contrast:
        """Student's test of a difference within the same units."""
        return cls._student(difference.value, difference.variance, difference.freedom)

    @classmethod
    def _student(cls, value: float, variance: float, freedom: float) -> Contrast:
        if not variance > 0:
            # Units that all agree, as when no cell ever switches, give no measure of chance.
            return cls(value, None, None)
        error = math.sqrt(variance)
        margin = float(special.stdtrit(freedom, 0.975)) * error
        p = 2 * float(special.stdtr(freedom, -abs(value) / error))
        return cls(value, (value - margin, value + margin), p)


def bias_and_rate(sums: Tally, groups: Groups) -> tuple[Average, Average]:
    """The CW bias and the switches per second, of a tally with one window."""
    return (
        Average.ratio(sums.cw, sums.watched, groups),
        Average.ratio(sums.switches, sums.watched, groups),
    )


def as_bias(average: Average, watched: float, whole: Tally) -> Quantity:
    """With a CI that is symmetric in the logit.

    If the seconds `watched` were all spent in one state, the CI allows for the visits to the other
    that chance could hide. They would last as they do in the `whole` record; if that has none
    either, the limit is the share of cells that could differ unseen.
    """
    bias = average.value
    if math.isnan(average.margin):
        return Quantity(bias)
    if 1e-12 < bias < 1 - 1e-12:
        margin = average.margin / (bias * (1 - bias))
        low, high = special.expit(special.logit(bias) + np.array([-margin, margin]))
        return Quantity(bias, (float(low), float(high)))
    hidden = 1 - 0.025 ** (1 / len(whole.watched))
    if visits := whole.switches.sum() / 2:
        away = whole.cw.sum() if bias < 0.5 else (whole.watched - whole.cw).sum()
        hidden = min(hidden, float(_UNSEEN * away / visits / watched))
    return Quantity(bias, (0.0, hidden) if bias < 0.5 else (1 - hidden, 1.0))


def as_rate(average: Average, watched: float) -> Quantity:
    """For no switch in the seconds `watched`, the CI is the Poisson limit."""
    if not average.value:
        return Quantity(0.0, (0.0, float(_UNSEEN / watched)), "1/s")
    return as_positive(average, "1/s")


def as_positive(average: Average, unit: str = "") -> Quantity:
    """With a CI that is symmetric in the logarithm."""
    if math.isnan(average.margin):
        return Quantity(average.value, None, unit)
    factor = math.exp(min(average.margin / average.value, 50))
    return Quantity(average.value, (average.value / factor, average.value * factor), unit)
