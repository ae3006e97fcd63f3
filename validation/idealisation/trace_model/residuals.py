"""What the residuals of a path drawn from the posterior say of the noise model."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from renewal.arguments import Floats
from validation.idealisation.trace_model.likelihood import DrawnPath
from validation.idealisation.trace_model.observation import (
    Tail,
)

_LAGS = 8
_SIGNIFICANT, _NEGLIGIBLE_CORRELATION = 0.003, 0.01
_MOST_INWARD_SKEW = 0.4
# Residuals, then Jarque and Bera's statistic in all and for each residual.
_FEWEST_FOR_A_TAIL, _SIGNIFICANT_TAIL, _NEGLIGIBLE_TAIL = 200, 25, 0.002


class Residuals(NamedTuple):
    """Their autocorrelation at lags of 1, 2, ... blocks, and the tails that they show.

    They are `skewed` if a level's lean far towards the other, as counts of few photons do.
    """

    correlations: Floats
    size: int
    tails: tuple[Tail, Tail]
    skewed: bool

    @classmethod
    def of(cls, paths: Sequence[DrawnPath]) -> Residuals:
        joined = np.concatenate([each for p in paths for each in (p.residuals, np.zeros(_LAGS))])
        products = np.array([joined[lag:] @ joined[:-lag] for lag in range(1, _LAGS + 1)])
        is_ccw, values = map(np.concatenate, zip(*paths, strict=True))
        low, high = (values[(values != 0) & side] for side in (~is_ccw, is_ccw))
        tails = _tail(low, outwards=-1), _tail(high, outwards=1)
        skewed = max(_skewness(low), -_skewness(high)) > _MOST_INWARD_SKEW
        return cls(products / max(joined @ joined, 1e-300), low.size + high.size, tails, skewed)

    def p(self, lags: int = _LAGS) -> float:
        """The Box-Pierce test."""
        statistic = self.size * np.sum(self.correlations[:lags] ** 2)
        return float(special.chdtrc(lags, statistic))

    def are_white(self, lags: int = _LAGS) -> bool:
        is_slight = np.abs(self.correlations[:lags]).max() < _NEGLIGIBLE_CORRELATION
        return bool(is_slight or self.p(lags) > _SIGNIFICANT)


def _skewness(values: Floats) -> float:
    if values.size < _FEWEST_FOR_A_TAIL:
        return 0.0
    values = values - values.mean()
    return float(values**2 @ values / values.size / max(float(values.var()), 1e-100) ** 1.5)


def _tail(residuals: Floats, outwards: int) -> Tail:
    """One that is heavier towards the other level could be brief visits, and is left to those."""
    values = outwards * residuals
    if values.size < _FEWEST_FOR_A_TAIL:
        return Tail()
    values -= values.mean()
    if _skewness(values) < 0:
        values = values[values > (middle := np.median(values))] - middle
        values = np.append(values, -values)
    squares = values**2 / max(float(values @ values) / max(values.size, 1), 1e-300)
    skewness = _skewness(values)
    kurtosis = max(float(squares @ squares) / max(values.size, 1) - 3, 0.0)
    departure = skewness**2 / 6 + kurtosis**2 / 24
    if departure < max(_NEGLIGIBLE_TAIL, _SIGNIFICANT_TAIL / residuals.size):
        return Tail()
    return Tail.with_moments(outwards * skewness, kurtosis)
