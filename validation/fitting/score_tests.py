"""Score tests of a fit against smooth departures from it, and of equilibrium.

A departure mixes a little of another distribution into a fitted one. The test is a regression of
the fit's residuals on the departures' scores, so nothing is fitted again.

At equilibrium a dwell time is a mixture of exponentials with positive weights (Tu, PNAS 2008). The
test of equilibrium starts from the best such mixture, and counts only that part of a departure
which more exponentials of positive weight could not explain.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from renewal.arguments import Floats
from validation.fitting.parameters import Slot

_WEIGHT = 1e-4
# A weaker direction among unit columns may be the error of the finite differences.
_ROUNDING = 1e-5
# Departures that multiply the propensity look at the shortest dwell times, given enough switches.
_FACTORS = {15: 600, 50: 2500}
_EVENTS_PER_WAVE, _MOST_WAVES = 8, 10
# A departure cannot be told from a finer one if this much of it ends within one frame.
_MOST_PER_FRAME = 0.5
# What is left of a departure that the fit could mostly follow lies in the far tail, where few dwell
# times make a skewed score. It counts if its share is large, or its square holds enough of them.
_LARGE_SHARE, _EVENTS_IN_TAIL = 0.22, 60
_RATES = 12
_LEAST_GAIN = 2
_WORTH_A_COMPONENT, _EVENTS_PER_COMPONENT, _MOST_COMPONENTS = 10, 20, 8


class Regression(NamedTuple):
    """Columns of scores, whose products with `residuals` are derivatives of the log-likelihood.

    `fitted` are those of the fit's own parameters, and `exponentials` those of weights that may
    only rise, CW's and then as many of CCW's. `events` counts the switches of
    the rarer state.
    """

    residuals: Floats
    fitted: Floats
    departures: Floats
    exponentials: Floats
    log_likelihood: float
    events: int

    def p(self) -> float | None:
        """Given how many weights rise, what remains is χ² with as many degrees of freedom less."""
        target, cone = self._projected(min(_LARGE_SHARE, (_EVENTS_IN_TAIL / self.events) ** 0.5))
        if not target.size:
            return None
        weights, distance = _nearest(cone, target)
        freedom = target.size - np.count_nonzero(weights)
        return float(special.chdtrc(freedom, distance**2)) if freedom > 0 else 1.0

    def statistic(self) -> float:
        """Twice the log-likelihood that the departures would add, roughly."""
        return float(np.square(self._projected(0.0)[0]).sum())

    def without_exponentials(self) -> Regression:
        return self._replace(exponentials=self.exponentials[:, :0])

    def gains(self) -> Floats:
        """For each state, twice the log-likelihood that one more exponential would add, roughly."""
        own = _orthonormal(self.fitted / _norms(self.fitted))
        added = self.exponentials - own @ (own.T @ self.exponentials)
        scores = np.maximum(self.residuals @ added / _norms(added), 0)
        return np.array([each.max(initial=0) ** 2 for each in np.split(scores, 2)])

    def _projected(self, least_share: float) -> tuple[Floats, Floats]:
        """The residuals and exponentials along the departures that the fit could not follow."""
        own = _orthonormal(self.fitted / _norms(self.fitted))
        departures = self.departures / (_WEIGHT * math.sqrt(self.events / 2))
        basis = _orthonormal(departures - own @ (own.T @ departures), least_share)
        cone = basis.T @ self.exponentials
        return basis.T @ self.residuals, cone / _norms(cone)


def equilibrium_p(regression: Callable[[str, str], Regression], events: Floats) -> float | None:
    """`regression` is that at the best fit of two shapes. `events` counts each state's switches.

    The test is linear in the weights that it adds, so the mixtures grow until those are small.
    """
    sizes, before = np.ones(2, dtype=int), -math.inf
    while True:
        found = regression(*(f"mixture:{n}" if n > 1 else "exponential" for n in sizes))
        has_room = (events >= _EVENTS_PER_COMPONENT * (sizes + 1)) & (sizes < _MOST_COMPONENTS)
        grows = has_room & (found.gains() > _WORTH_A_COMPONENT)
        if not grows.any() or found.log_likelihood < before + _LEAST_GAIN:
            return found.p()
        sizes, before = sizes + grows, found.log_likelihood


def _norms(columns: Floats) -> Floats:
    return np.maximum(np.linalg.norm(columns, axis=0), 1e-200)


def _orthonormal(columns: Floats, least_share: float = 0.0) -> Floats:
    """Without the directions that are weaker than that share of the strongest."""
    strengths, axes = np.linalg.eigh(columns.T @ columns)
    kept = strengths > max(least_share * min(strengths.max(initial=0), 1), _ROUNDING)
    return columns @ (axes[:, kept] / np.sqrt(strengths[kept]))


def _nearest(cone: Floats, target: Floats) -> tuple[Floats, float]:
    if not cone.size:
        return np.empty(0), float(np.linalg.norm(target))
    from scipy.optimize import nnls

    return nnls(cone, target, maxiter=50 * cone.shape[1])


def smooth_departures(K: Floats, ages: Floats, slot: Slot, frame: float | None) -> Floats:
    """Rows like `K`, with the density of the seen dwell times times 1 + ε cos(nπ survival).

    These are the waves of Neyman's smooth test, two more than the shape has parameters. Further
    rows add a few dwell times with a far higher propensity. Each score has the variance ε²/2.
    """
    sample, order = slot.sample, np.argsort(ages)
    start, later = np.interp(sample.shortest + np.array([0, frame or 0]), ages[order], K[order])
    seen, finest = np.maximum(K - start, 0), max(_MOST_PER_FRAME / max(later - start, 1e-9), 2)
    n = min(len(slot.shape.units) + 2, sample.events // _EVENTS_PER_WAVE, finest, _MOST_WAVES)
    waves = np.sinc(np.arange(1, int(n) + 1)[:, None] * np.exp(-np.minimum(seen, 500)))
    factors = np.array(
        [f for f, least in _FACTORS.items() if sample.events >= least and f < finest]
    )
    factors = factors[:, None]
    quick = np.expm1(-(factors - 1) * seen) * np.sqrt(factors - 0.5) / (factors - 1)
    return K - np.log1p(_WEIGHT * np.vstack((waves, quick)))


def added_exponentials(K: Floats, ages: Floats, slot: Slot) -> Floats:
    """Rows like `K`, each with a small share of one exponential that the data could show."""
    sample = slot.sample
    fastest = 3 / (sample.shortest or float(sample.quantile(0.005)))
    added = np.geomspace(1 / sample.longest, fastest, _RATES)[:, None] * ages
    return -np.logaddexp(math.log1p(-_WEIGHT) - K, math.log(_WEIGHT) - added)
