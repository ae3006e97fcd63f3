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
from renewal.families.dwell_sample import DwellSample

_WEIGHT = 1e-4
# Each departure multiplies the propensity, and needs this many switches. The first few span the
# polynomials of Neyman's smooth test, and the later ones look at ever shorter dwell times.
_FACTORS = {2: 15, 3: 40, 4: 120, 12: 400, 40: 2000}
_MOST_PER_FRAME = 0.5
_RATES = 12
_WORTH_A_COMPONENT, _EVENTS_PER_COMPONENT, _MOST_COMPONENTS = 10, 20, 8


class Regression(NamedTuple):
    """Columns of scores, whose products with `residuals` are derivatives of the log-likelihood.

    `fitted` are those of the fit's own parameters, and `exponentials` those of weights that may
    only rise, CW's and then as many of CCW's.
    """

    residuals: Floats
    fitted: Floats
    departures: Floats
    exponentials: Floats

    def p(self) -> float | None:
        """Given how many weights rise, what remains is χ² with as many degrees of freedom less."""
        target, cone = self._projected()
        if not target.size:
            return None
        weights, distance = _nearest(cone, target)
        freedom = target.size - np.count_nonzero(weights)
        return float(special.chdtrc(freedom, distance**2)) if freedom > 0 else 1.0

    def statistic(self) -> float:
        """Twice the log-likelihood that the departures would add, roughly."""
        return float(np.square(self._projected()[0]).sum())

    def without_exponentials(self) -> Regression:
        return self._replace(exponentials=self.exponentials[:, :0])

    def gains(self) -> Floats:
        """For each state, twice the log-likelihood that one more exponential would add, roughly."""
        own = _orthonormal(self.fitted / _norms(self.fitted))
        added = self.exponentials - own @ (own.T @ self.exponentials)
        scores = np.maximum(self.residuals @ added / _norms(added), 0)
        return np.array([each.max(initial=0) ** 2 for each in np.split(scores, 2)])

    def _projected(self) -> tuple[Floats, Floats]:
        """The residuals and exponentials along the departures that the fit could not follow."""
        own = _orthonormal(self.fitted / _norms(self.fitted))
        departures = self.departures / _norms(self.departures)
        basis = _orthonormal(departures - own @ (own.T @ departures))
        cone = basis.T @ self.exponentials
        return basis.T @ self.residuals, cone / _norms(cone)


def equilibrium_p(regression: Callable[[str, str], Regression], events: Floats) -> float | None:
    """`regression` is that at the best fit of two shapes. `events` counts each state's switches.

    The test is linear in the weights that it adds, so the mixtures grow until those are small.
    """
    sizes = np.ones(2, dtype=int)
    while True:
        found = regression(*(f"mixture:{n}" if n > 1 else "exponential" for n in sizes))
        grows = (found.gains() > _WORTH_A_COMPONENT) & (
            events >= _EVENTS_PER_COMPONENT * (sizes + 1)
        )
        if not grows.any() or sizes.max() == _MOST_COMPONENTS:
            return found.p()
        sizes += grows


def _norms(columns: Floats) -> Floats:
    return np.maximum(np.linalg.norm(columns, axis=0), 1e-200)


def _orthonormal(columns: Floats) -> Floats:
    """Of unit columns. A much weaker direction may be the error of the finite differences."""
    strengths, axes = np.linalg.eigh(columns.T @ columns)
    kept = strengths > 1e-5
    return columns @ (axes[:, kept] / np.sqrt(strengths[kept]))


def _nearest(cone: Floats, target: Floats) -> tuple[Floats, float]:
    if not cone.size:
        return np.empty(0), float(np.linalg.norm(target))
    from scipy.optimize import nnls

    return nnls(cone, target, maxiter=50 * cone.shape[1])


def smooth_departures(K: Floats, ages: Floats, sample: DwellSample, frame: float | None) -> Floats:
    """Rows like `K`, each with a small share of dwell times whose seen propensity is higher.

    Those that would mostly end within one frame cannot be told apart, and are left out.
    """
    order = np.argsort(ages)
    start, later = np.interp(sample.shortest + np.array([0, frame or 0]), ages[order], K[order])
    most = max(_MOST_PER_FRAME / max(later - start, 1e-9), min(_FACTORS))
    factors = np.array(
        [f for f, events in _FACTORS.items() if sample.events >= events and f <= most]
    )
    return _mixed(K, K + (factors[:, None] - 1) * np.maximum(K - start, 0))


def added_exponentials(K: Floats, ages: Floats, sample: DwellSample) -> Floats:
    """Rows like `K`, each with a small share of one exponential that the data could show."""
    fastest = 3 / (sample.shortest or float(sample.quantile(0.005)))
    return _mixed(K, np.geomspace(1 / sample.longest, fastest, _RATES)[:, None] * ages)


def _mixed(K: Floats, others: Floats) -> Floats:
    return -np.logaddexp(math.log1p(-_WEIGHT) - K, math.log(_WEIGHT) - others)
