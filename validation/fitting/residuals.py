"""The residuals of a fit, and its goodness by a parametric bootstrap of them.

Fitting each simulated data set makes the test valid with free knots and rates at zero, where no
χ² distribution applies.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import special

from renewal import Propensity
from renewal.arguments import Floats
from validation.fitting.bootstrap import refit
from validation.fitting.problem import Problem, TestableObjective

_SIMULATIONS = 199
_BEYOND_DOUBT = 1e-6
_GROUPS = (2, 4, 8, 16, 32)


class Residuals:
    """The departures of binned data from a fit: each bin's excess, and the variance of that.

    `sizes` has one array for each run of bins that may be grouped, and a group needs a size of
    `least_group`.
    """

    def __init__(self, problem: Problem, x: Floats, distributions: Sequence[Propensity]) -> None:
        objective = problem.objectives[0]
        assert isinstance(objective, TestableObjective)
        self._problem, self._objective, self._x = problem, objective, x
        self._features = objective.features(
            [each.cumulative(objective.nodes)[None] for each in distributions]
        )
        self.n_parameters, self.least_group = x.size, objective.least_group
        self.sizes = objective.bin_sizes(self._features[0])

    def observed(self) -> tuple[Floats, Floats]:
        """One row."""
        return self._objective.residuals(self._features, self._problem.data)

    def worst_ratio(self) -> float:
        """Data over fit, in the group of bins that departs most clearly."""
        members, _ = _groups(self.sizes, self.least_group)
        excess, variance = (each[0] @ members for each in self.observed())
        expected = self._objective.fitted(self._features[0]) @ members
        worst = np.argmax(excess**2 / np.maximum(variance, 1e-9))
        return float(max(1 + excess[worst] / max(expected[worst], 1e-9), 0))

    def simulate(self, n: int, rng: np.random.Generator) -> Floats:
        return self._objective.simulate(self._features[0], n, rng)

    def from_fit(self, data: Floats) -> tuple[Floats, Floats]:
        """A row for each data set."""
        return self._objective.residuals(self._features, data)

    def from_own_fits(self, data: Floats) -> tuple[Floats, Floats]:
        """A row for each data set, which is fitted in its turn."""
        found = refit(self._problem, self._x[None], data)
        with np.errstate(all="ignore"):
            return self._objective.residuals(self._problem.features(found.x), data)


def goodness_p(residuals: Residuals, rng: np.random.Generator) -> float | None:
    """None if the data are too few."""
    members, weights = _groups(residuals.sizes, residuals.least_group)
    if not weights.size or np.linalg.matrix_rank(members) <= residuals.n_parameters:
        return None

    def discrepancy(excess: Floats, variance: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return ((excess @ members) ** 2 / np.maximum(variance @ members, 1e-9)) @ weights

    observed = float(discrepancy(*residuals.observed())[0])
    simulated = residuals.simulate(_SIMULATIONS, rng)
    # Fitting shrinks the discrepancies, so without it the p-value is an upper bound.
    for departures in residuals.from_fit, residuals.from_own_fits:
        null = discrepancy(*departures(simulated))
        if (p := tail_probability(observed, null[np.isfinite(null)])) < _BEYOND_DOUBT:
            break
    return p


def tail_probability(observed: float, null: Floats) -> float:
    """The share of `null` beyond `observed`, or a gamma tail with its moments where none is."""
    beyond = int(np.count_nonzero(null >= observed))
    counted = (beyond + 1) / (null.size + 1)
    if beyond or not null.std() > 0:
        return counted
    standard = (null - null.mean()) / null.std()
    shape = 4 / max(float((standard**3).mean()), 1.0) ** 2
    distance = (observed - null.mean()) / null.std()
    return min(counted, float(special.gammaincc(shape, shape + distance * np.sqrt(shape))))


def _groups(sizes: Sequence[Floats], least: float) -> tuple[Floats, Floats]:
    """Which bins (rows) belong to which groups (columns), and the weight of each group.

    The bins are grouped at several widths, narrowest at both ends. Each width has equal weight,
    so that both a slow trend and a local fault are noticed.
    """
    members: list[NDArray[np.bool_]] = []
    weights: list[float] = []
    for size in sizes:
        total, place = size.sum(), np.cumsum(size) - size / 2
        own = np.zeros(size.size, dtype=bool)
        if (filled := np.flatnonzero(size)).size:
            own[filled[0] : filled[-1] + 1] = True
        for n in (n for n in _GROUPS if total >= n * least):
            spacing = (1 - np.cos(np.pi * np.arange(1, n) / n)) / 2
            cuts = least * np.arange(1, n) + (total - n * least) * spacing
            group = np.searchsorted(cuts, place)
            members += [own & (group == each) for each in np.unique(group[own])]
            weights += [1 / n] * (len(members) - len(weights))
    return np.array(members, dtype=float).reshape(-1, sizes[0].size).T, np.array(weights)
