"""What a family needs to know of some dwell times to start a fit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from renewal.arguments import Floats

# A last rate that rested on fewer dwell times could grow without limit.
_EVENTS_AFTER_LAST_KNOT = 5


@dataclass(frozen=True, eq=False)
class DwellSample:
    """A digest of some dwell times, from which starting values and limits are taken.

    `ages` are evenly spaced quantiles. Dwell times under `shortest` are not seen, and `longest`
    counts the censored ones too.
    """

    ages: Floats
    events: int
    shortest: float
    longest: float
    # The latest age after which enough dwell times end to measure a rate.
    latest_knot: float
    # Whether to allow no component that is mostly unseen.
    cautious: bool = False

    @classmethod
    def of(cls, ended: Floats, shortest: float = 0.0, longest: float = 0.0) -> DwellSample:
        """`ended` is sorted."""
        n = min(ended.size, 400)
        ages = ended[((np.arange(n) + 0.5) * ended.size / n).astype(int)]
        latest = ended[max(ended.size - 1 - _EVENTS_AFTER_LAST_KNOT, ended.size // 2)]
        return cls(ages, ended.size, shortest, max(longest, ended[-1]), latest)

    def quantile(self, level: Floats | float) -> Floats:
        return np.interp(np.multiply(level, self.ages.size), self._ranks, self.ages)

    def moments(self) -> tuple[float, float]:
        """The mean, and its square over the variance."""
        mean = float(self.ages.mean())
        return mean, 1 / max(float(self.ages.var()) / mean**2, 1e-4)

    def log_spread(self) -> float:
        """The standard deviation of the logarithm."""
        return max(float(np.log(self.ages).std()), 0.01)

    def share_below(self, age: Floats) -> Floats:
        return np.interp(age, self.ages, self._ranks) / self.ages.size

    def hazard(self, level: Floats, reach: float = 0.08) -> Floats:
        """A crude propensity around the quantiles `level`."""
        low, high = np.maximum(level - reach, 0), np.minimum(level + reach, 0.98)
        start = np.where(low > 0, self.quantile(low), self.shortest)
        width = np.maximum(self.quantile(high) - start, 0.01 * self.quantile(high))
        return np.log((1 - low) / (1 - high)) / width

    @property
    def _ranks(self) -> Floats:
        return np.arange(0.5, self.ages.size, dtype=float)
