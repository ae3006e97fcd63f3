"""The parameters of a fit within cells: the typical cell's, the spread and the modulation."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from renewal import Propensity
from renewal.arguments import Floats
from validation.fitting.problem import Problem
from validation.within_cell.likelihood import CellLikelihood, Filtered, Rows

_LARGEST_SPREAD = 3.0
_LARGEST_MODULATION = 2.0


class ModulationTimes(NamedTuple):
    """The correlation times that a record can show, and the `dwell` that holds a random moment.

    The filter is exact only while the time scale moves little during a dwell time. So the larger
    a modulation is, the slower it must be.
    """

    shortest: float
    longest: float
    dwell: float

    def effects(self, x: Floats) -> Floats:
        """From rows of two amplitudes and a log time: a_cw, a_ccw and 1/τ."""
        time = np.exp(x[:, 2]) + (x[:, :2] ** 2).sum(axis=1) * self.dwell
        return np.column_stack((x[:, :2], 1 / time))


class MixedModel:
    """Coordinates x are those of the `pooled` problem, then of the spread, then of the modulation.

    The covariance of the log time scales is the square of the symmetric matrix of (cw, ccw, cross),
    or of (both, cross) in a symmetric fit. A spread of 0 is then an ordinary point of the search.
    The modulation has an amplitude for each state, and a log time within `times`.
    Or it is `held` at given effects, and has no coordinates.
    """

    def __init__(
        self,
        likelihood: CellLikelihood,
        pooled: Problem,
        times: ModulationTimes | None = None,
        held: Floats | None = None,
    ) -> None:
        self.likelihood, self.pooled, self.times, self._held = likelihood, pooled, times, held
        self.space = space = pooled.space
        n_spread = 1 + len(space.slots) if likelihood.table.cell[-1] else 0
        self.typical = slice(space.free.size)
        self.spread = slice(self.typical.stop, self.typical.stop + n_spread)
        self.modulation = slice(self.spread.stop, self.spread.stop + 3 * bool(times))
        limits = [(-_LARGEST_SPREAD, _LARGEST_SPREAD)] * n_spread
        if times:
            limits += [(-_LARGEST_MODULATION, _LARGEST_MODULATION)] * 2
            limits.append((math.log(times.shortest), math.log(times.longest)))
        low, high = np.reshape(limits, (-1, 2)).T
        self.low, self.high = np.append(space.low, low), np.append(space.high, high)
        # The coordinates on which the likelihood depends through their squares and products.
        self.amplitudes = slice(self.spread.start, self.modulation.stop - bool(times))

    def __call__(self, x: Floats) -> Filtered:
        return self.likelihood(self.rows(x))

    def rows(self, x: Floats) -> Rows:
        """Rows that differ in one state or in the effects share the other tables."""
        space, table_of = self.space, []
        cumulatives: list[Floats] = []
        values = space.values(x[:, self.typical])
        for slot, columns in zip(space.slots, space.columns, strict=True):
            numbers: dict[tuple[float, ...], int] = {}
            own = [numbers.setdefault(tuple(row), len(numbers)) for row in values[:, columns]]
            table_of.append(np.array(own) + sum(map(len, cumulatives)))
            with np.errstate(all="ignore"):
                K = slot.shape.cumulative(np.array(list(numbers)), self.likelihood.grid.ages)
            cumulatives.append(K)
        tables = np.column_stack((table_of[0], table_of[-1]))
        return Rows(np.vstack(cumulatives), tables, self.effects(x))

    def effects(self, x: Floats) -> Floats:
        """For each row: var u_cw, var u_ccw, their covariance, a_cw, a_ccw and 1/τ."""
        effects, root = np.zeros((len(x), 6)), x[:, self.spread]
        if root.size:
            cw, ccw, cross = root[:, 0], root[:, -2], root[:, -1]
            effects[:, :3] = np.transpose([cw**2 + cross**2, ccw**2 + cross**2, cross * (cw + ccw)])
        if self.times:
            effects[:, 3:] = self.times.effects(x[:, self.modulation])
        elif self._held is not None:
            effects[:, 3:] = self._held[3:]
        return effects

    def spread_coordinates(self, covariance: Floats) -> Floats:
        """The inverse of `effects`, for a 2 × 2 covariance."""
        variances, axes = np.linalg.eigh(covariance)
        (cw, cross), (_, ccw) = (axes * np.sqrt(np.maximum(variances, 0))) @ axes.T
        choices = {0: [], 2: [(cw + ccw) / 2, cross], 3: [cw, ccw, cross]}
        return np.array(choices[self.spread.stop - self.spread.start])

    def distributions(self, x: Floats) -> list[Propensity]:
        """Of the typical cell: CW's and CCW's, or the one of both."""
        pairs = zip(self.space.slots, self.space.unpack(x[None, self.typical]), strict=True)
        return [slot.shape.law(rows[0]) for slot, rows in pairs]
