"""Distributions as tables over the logarithm of the age, in which a time scale is a shift."""

from __future__ import annotations

import math

import numpy as np

from renewal.arguments import Floats
from validation.fitting.likelihoods.missed_events import CELLS

# The kinds of table: the survival of a dwell time, that of what remains of one met at a random
# moment, and for each of the odds of a miss the density of those with missed ones inside.
SURVIVAL, REMAINDER, MERGED = range(3)
MERGED_ODDS = np.array([0.0, 0.25, 0.7, 1.6, 4.0])
# How far the tables reach beyond the data, in the logarithm.
_MARGIN = 4.0
_LAST_LEVEL = 600.0


class LogAgeGrid:
    """Log ages `step` apart, around dwell times from `shortest` to `longest`.

    Merged dwell times are tabulated for one `dead_time`, over which the missed ones are taken to
    be spread evenly. The filter shifts and stretches that table to suit each cell.
    """

    def __init__(self, shortest: float, longest: float, step: float, dead_time: float) -> None:
        self.origin, self.step = math.log(shortest) - _MARGIN, step
        self.log_ages = np.arange(self.origin, math.log(longest) + _MARGIN, step)
        self.ages = np.exp(self.log_ages)
        self.dead_time = dead_time
        self._merged = _MergedLattice(self.log_ages, dead_time) if dead_time else None

    def tables(self, K: Floats) -> tuple[Floats, Floats]:
        """From rows of K at `ages`: the tables by row, kind and age, and each row's mean."""
        tables = np.empty((len(K), MERGED + MERGED_ODDS.size * bool(self._merged), self.ages.size))
        tables[:, SURVIVAL] = survival = np.exp(-np.minimum(K, _LAST_LEVEL))
        beyond = self._integrals(K, survival, 1)
        means = beyond[:, 0] + self.ages[0] * survival[:, 0]
        tables[:, REMAINDER] = beyond / means[:, None]
        if self._merged:
            tables[:, MERGED:] = self._merged.densities(survival)
        return tables, means

    def log_moments(self, K: Floats) -> tuple[Floats, Floats]:
        """The logarithms of the mean and of the coefficient of variation, for each row."""
        survival = np.exp(-np.minimum(K, _LAST_LEVEL))
        mean = self._integrals(K, survival, 1)[:, 0] + self.ages[0] * survival[:, 0]
        square = 2 * self._integrals(K, survival, 2)[:, 0] + self.ages[0] ** 2 * survival[:, 0]
        return np.log(mean), np.log(np.maximum(square / mean**2 - 1, 1e-12)) / 2

    def _integrals(self, K: Floats, survival: Floats, power: int) -> Floats:
        """∫ survival t^(power - 1) dt from each age on. A tail beyond the grid falls as a power."""
        heights = survival * self.ages**power
        exponent = np.maximum((K[:, -1] - K[:, -2]) / self.step - power, 0.01)
        sums = np.cumsum(heights[:, ::-1], axis=1)[:, ::-1] - (heights + heights[:, -1:]) / 2
        return self.step * np.maximum(sums, 0) + (heights[:, -1] / exponent)[:, None]

    def width(self, survival: Floats) -> float:
        """The standard error of a log time scale from one dwell time, by Fisher's information."""
        roots = np.sqrt(np.maximum(-np.diff(survival), 0))
        return self.step / max(2 * float(np.linalg.norm(np.diff(roots))), 1e-9)


class _MergedLattice:
    """Convolution needs even steps in the age itself, so the tables go to a lattice and back."""

    def __init__(self, log_ages: Floats, dead_time: float) -> None:
        from validation.fitting.likelihoods import lattice

        self._lattice, ratio = lattice, lattice.COARSENING
        shared = CELLS // ratio
        reach = log_ages[-1] - _MARGIN / 2 - math.log(ratio * dead_time)
        self._levels = max(math.ceil(reach / math.log(ratio)), 0) + 1
        steps = dead_time / shared * float(ratio) ** np.arange(self._levels)[:, None]
        counts = np.arange(CELLS)
        own = (counts >= shared) | (steps == steps[0])
        middles = (steps * (counts + 0.5))[own]
        self._there = _Interpolation(log_ages, np.log(np.append(middles, dead_time)))
        missed = np.maximum(1 - middles / dead_time, 0)
        self._ends = 1 / (1 + np.maximum(MERGED_ODDS, 1e-4))
        others = self._ends[:, None] + (1 - self._ends[:, None]) * missed
        self._others = lattice.spread(others, self._levels, CELLS)
        # The mass between two cells lies at their common edge.
        beyond = (steps * counts - dead_time).ravel()
        self._edges = np.flatnonzero(own.ravel() & (beyond > steps[0] / 2))
        self._per_log_age = beyond[self._edges] / steps.repeat(CELLS)[self._edges]
        known = np.log(beyond[self._edges])
        self._back = _Interpolation(known, log_ages)
        self._fade = np.exp(2 * np.minimum(log_ages - known[0], 0)) * (log_ages < known[-1])

    def densities(self, survival: Floats) -> Floats:
        """Of the log time past the dead time, for a seen dwell time with missed ones inside."""
        n, sampled = len(survival), self._there(survival).repeat(MERGED_ODDS.size, axis=0)
        own, long = self._lattice.spread(sampled, self._levels, CELLS), sampled[:, -1].copy()
        ends = np.tile(self._ends, n)
        seen = self._lattice.drop_short(own, long, np.tile(self._others, (n, 1, 1)), ends)
        whole = np.minimum(own.reshape(len(own), -1) / long[:, None], 1)
        merged = (seen.reshape(whole.shape) - ends[:, None] * whole) / (1 - ends[:, None])
        masses = np.maximum(merged[:, self._edges - 1] - merged[:, self._edges], 0)
        densities = self._back(masses * self._per_log_age) * self._fade
        return densities.reshape(n, MERGED_ODDS.size, -1)


class _Interpolation:
    """Linear, along the last axis, between fixed points."""

    def __init__(self, known: Floats, wanted: Floats) -> None:
        place = np.interp(wanted, known, np.arange(known.size))
        self._left = np.minimum(place.astype(int), known.size - 2)
        self._share = place - self._left

    def __call__(self, values: Floats) -> Floats:
        left, right = (np.take(values, self._left + i, axis=-1) for i in (0, 1))
        return left + self._share * (right - left)
