"""`FromDistribution`: dwell times that follow a distribution of scipy.stats."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from renewal.arguments import Floats
from renewal.errors import InputError
from renewal.families.propensity import Propensity
from renewal.numerics.panels import Panels
from renewal.numerics.quadrature import LONGEST

_NODES, _WEIGHTS = special.roots_laguerre(24)
# The share of the range, next to a finite end, in which the density may be singular.
_MARGIN = 1e-6
# The tail begins where less than about exp(-_TAIL) of the dwell times is left.
_TAIL = 40.0


class _Body(NamedTuple):
    """The density from `start` to the median, and mirrored in time from `end` back to it."""

    start: float
    median: float
    end: float
    early: Panels
    late: Panels
    before_start: float
    after_end: float


@dataclass(frozen=True, repr=False)
class FromDistribution(Propensity):
    """Dwell times that follow a continuous distribution of `scipy.stats`.

    Its density is integrated anew, because many of SciPy's survival functions are computed as
    1 - cdf and lose the tail, and others are too slow.

    Parameters
    ----------
    distribution : scipy.stats distribution
        In s, with its parameters given and no probability below 0. Frozen distributions and the
        newer random variables, such as those of `scipy.stats.make_distribution`, both do.

    Raises
    ------
    InputError
        If it is not one continuous distribution, or allows negative times.

    Examples
    --------
    >>> from scipy import stats
    >>> from renewal import FromDistribution, TwoState
    >>> steps = FromDistribution(stats.gamma(4, scale=1 / 8))
    >>> round(steps.mean(), 6), round(TwoState(steps, steps).peak().frequency_hz, 2)
    (0.5, 0.9)
    """

    distribution: Any

    def __post_init__(self) -> None:
        try:
            low, high = self._support
            self._log_density(np.array([low]))
            valid = low < high
        except (AttributeError, TypeError, ValueError):
            valid = False
        if not valid:
            raise InputError(
                f"the distribution is {self._description}; it must be one continuous distribution "
                "with valid parameters, such as scipy.stats.gamma(4, scale=0.2)"
            )
        if low < 0:
            raise InputError(
                f"the distribution {self._description} reaches down to {low:g}; a dwell time "
                "cannot be negative. Truncate it at 0, as scipy.stats.truncnorm does"
            )

    def __repr__(self) -> str:
        return f"FromDistribution({self._description})"

    @property
    def _description(self) -> str:
        frozen = self.distribution
        if not hasattr(frozen, "kwds"):
            return f"scipy.stats.{frozen.name}" if hasattr(frozen, "shapes") else repr(frozen)
        values = [*map(str, frozen.args), *(f"{key}={v}" for key, v in frozen.kwds.items())]
        return f"{frozen.dist.name}({', '.join(values)})"

    @cached_property
    def _support(self) -> tuple[float, float]:
        low, high = np.array(self.distribution.support(), dtype=float).reshape(2).tolist()
        return low, high

    def _ask(self, names: str, t: Floats) -> Floats:
        """Call a method by whichever of its names the distribution knows, once for each age."""
        method = next(filter(None, (getattr(self.distribution, n, None) for n in names.split())))
        ages, places = np.unique(t, return_inverse=True)
        with np.errstate(all="ignore"):
            return np.asarray(method(ages), dtype=float)[places] if t.size else t

    def _log_density(self, t: Floats) -> Floats:
        """A formula that overflows gives nan where the density has long vanished."""
        with np.errstate(all="ignore"):
            return np.fmax(self.distribution.logpdf(t), -np.inf)

    def _pdf(self, t: Floats) -> Floats:
        return np.exp(self._log_density(t))

    def _knots(self) -> Floats:
        return np.array([end for end in self._support if 0 < end < math.inf])

    @cached_property
    def _body(self) -> _Body:
        low, high = self._support
        first, median, third = self._ask("ppf icdf", np.array([0.25, 0.5, 0.75]))
        start = low + max(_MARGIN * (median - low), 1e3 * math.ulp(low))
        distances = (third - first) / 16 * 2 ** np.arange(0, 64, 0.25)
        distances = np.append(distances, np.geomspace(distances[-1], LONGEST, 400)[1:])
        if high < math.inf:
            end = high - max(_MARGIN * (high - median), 1e3 * math.ulp(high))
            after_end = self._ask("sf ccdf", np.array([end]))[0]
        else:
            end = _start_of_tail(self._log_density, median, distances)
            after_end = math.exp(-self._far_level(np.array([end]))[0])
        early = np.r_[median - distances, low + np.geomspace(start - low, median - low, 40)]
        body = _Body(
            start,
            median,
            end,
            _resolved(self._pdf, start, median, early),
            _resolved(self._pdf, median, end, median + distances).mirrored(),
            self._ask("cdf", np.array([start]))[0],
            after_end,
        )
        total = body.before_start + body.early.area + body.late.area + body.after_end
        if not abs(total - 1) < 1e-6:
            raise InputError(
                f"the density of {self._description} integrates to {total:.7g}; it must integrate "
                "to 1. For narrow peaks far apart, use a Mixture of one distribution for each"
            )
        return body

    def _far_level(self, t: Floats) -> Floats:
        """K in the tail, by Gauss-Laguerre quadrature in log t. It is exact for a power law."""
        here = self._log_density(t)
        with np.errstate(all="ignore"):
            decay = (here - self._log_density(t * math.exp(1e-7))) / 1e-7 - 1
            steps = _NODES / decay[:, None]
            later = self._log_density(t[:, None] * np.exp(steps)) + steps
            # The rounding of a huge logarithm would swamp the small correction.
            excess = np.where(here[:, None] > -1e9, later - here[:, None] + _NODES, 0)
            K = -here - np.log(t / decay * (np.exp(excess) @ _WEIGHTS))
        return np.where(np.isnan(K), np.inf, K)

    def _cumulative(self, t: Floats) -> Floats:
        body, (low, high) = self._body, self._support
        # The two halves meet exactly, though a density may be normalised to a few digits only.
        below = body.before_start + body.early.area
        total = below + body.late.area + body.after_end

        def from_share(share: Floats) -> Floats:
            return -np.log1p(-np.maximum(share, 0) / total)

        def from_survival(survival: Floats) -> Floats:
            with np.errstate(divide="ignore"):
                return -np.log(np.maximum(survival, 0) / total)

        pieces: list[Callable[[Floats], Floats]] = [
            np.zeros_like,
            lambda t: from_share(self._ask("cdf", t)),
            lambda t: from_share(body.before_start + body.early.integral_to(t)),
            lambda t: from_survival(body.after_end + body.late.integral_to(-t)),
            self._far_level
            if high == math.inf
            else lambda t: from_survival(self._ask("sf ccdf", t)),
        ]
        piece = np.searchsorted([low, body.start, body.median, body.end], t)
        return np.piecewise(t, [piece == i for i in range(len(pieces))], pieces)

    def _propensity(self, t: Floats) -> Floats:
        K = self._cumulative(t)
        result, known = np.full_like(t, np.inf), K < 1e9
        result[known] = np.exp(self._log_density(t[known]) + K[known])
        # Further out, the logarithms of density and survival differ by less than their rounding.
        far = ~known & (np.inf > K)
        result[far] = (self._cumulative(t[far] * (1 + 1e-7)) - K[far]) / (1e-7 * t[far])
        return result


def _start_of_tail(
    log_density: Callable[[Floats], Floats], median: float, distances: Floats
) -> float:
    """The age after the last that holds a fair share. Ages far beyond it are not tried."""
    end = median
    for some in np.array_split(distances, distances.size // 16):
        felt = np.flatnonzero(log_density(median + some) + np.log(some) > -_TAIL)
        if felt.size:
            end = median + some[felt[-1]]
        elif some[0] > 1e3 * (end - median):
            break
    return float(end)


def _resolved(
    density: Callable[[Floats], Floats], start: float, end: float, cuts: Floats
) -> Panels:
    edges = np.unique(np.r_[start, cuts[(cuts > start) & (cuts < end)], end])
    return Panels.resolve(
        density,
        edges,
        lambda left, right: 1e-40 / (right - left),
        lambda left, right: 1e-13 / (right - left),
    )
