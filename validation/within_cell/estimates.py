"""From a maximum and its covariance to the values that are reported, with their CIs."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import special

from renewal import TwoState
from renewal.arguments import Floats
from renewal.record import STATES
from validation.estimates.resampling_unit import resamples_cells
from validation.fitting import Candidate, DwellTimes, Fit, Quantity
from validation.fitting.bootstrap import Bootstrap
from validation.fitting.optimiser import Optimum, Solution
from validation.fitting.quantity import NOT_IDENTIFIED
from validation.fitting.summary import summarise
from validation.within_cell import uncertainty
from validation.within_cell.likelihood import Filtered
from validation.within_cell.optimiser import MixedSolution
from validation.within_cell.result import CellEstimate

_Z = 1.96
_DIFFERENCE = 1e-4
_LEAST_CV_ERROR = 2e-3
_MODELS = 40


class Estimates:
    """Without `resamples` no value has a CI."""

    def __init__(self, solution: MixedSolution, resamples: int, seed: int) -> None:
        self._solution, self._model = solution, solution.model
        self._resamples, self._seed, self._dwells = (
            resamples,
            seed,
            solution.model.likelihood.dwells,
        )
        self._by_cells = resamples_cells(self._dwells.record)
        self._x = solution.x[None, self._model.typical]
        self._covariance = np.zeros((solution.x.size,) * 2)
        if resamples:
            self._covariance, curvature = uncertainty.covariance(solution, self._by_cells)
            self._x = uncertainty.draws(solution, self._covariance, curvature, resamples, seed)

    @cached_property
    def rescaled(self) -> DwellTimes:
        return DwellTimes(self._dwells.rescaled(np.exp(self._solution.filtered.scales)))

    def typical(self, comparison: tuple[Candidate, ...] = ()) -> Fit:
        solution = self._solution
        best = Optimum(self._x[:1], np.array([solution.value]), np.array([solution.converged]))
        unit = "cells" if self._by_cells else "dwell times"
        return summarise(
            Solution(self._model.pooled, best),
            Bootstrap(self._x, len(self._x) - 1, unit=unit if self._resamples else None),
            method="dwells",
            instrument=self.rescaled.instrument,
            comparison=comparison,
            seed=self._seed,
            longest=self.rescaled.longest,
            labels=self._dwells.record.labels,
            # A modulation lengthens the tail of the rescaled dwell times, but not the shape's.
            dwell_times=None if solution.effects[5] else self.rescaled,
        )

    def resampled_models(self) -> tuple[TwoState, ...]:
        drawn = map(self._model.distributions, self._x[1 : _MODELS + 1])
        return tuple(TwoState(each[0], each[-1]) for each in drawn)

    @cached_property
    def _log_errors(self) -> Floats:
        """Of the typical cell's mean and CV (rows) in each state (columns), by the delta method."""
        x, own = self._solution.x, self._model.typical
        steps = np.where(x + _DIFFERENCE > self._model.high, -_DIFFERENCE, _DIFFERENCE)
        rows = self._model.rows(np.vstack((x, x + np.diag(steps)[own])))
        moments = np.array(self._model.likelihood.grid.log_moments(rows.K))[:, rows.table_of]
        slopes = np.nan_to_num(moments[:, 1:] - moments[:, :1]) / steps[own, None]
        variances = np.einsum("mis,ij,mjs->ms", slopes, self._covariance[own, own], slopes)
        return np.sqrt(np.maximum(variances, 0))

    def _around(self, value: float, log_error: float, unit: str = "") -> Quantity:
        if not (self._resamples and math.isfinite(value)):
            return Quantity(value, None, unit)
        factor = math.exp(_Z * min(log_error, 10))
        return Quantity(value, (value / factor, value * factor), unit)

    def cv(self, typical: Fit) -> dict[str, Quantity]:
        # Where only the time scale is free, the CV moves by the error of the tables alone.
        of_means, errors = self._log_errors
        errors = np.where(errors > _LEAST_CV_ERROR * of_means, errors, 0)
        pairs = zip((typical.model.cw, typical.model.ccw), errors, strict=True)
        found = [self._around(math.sqrt(each.var()) / each.mean(), error) for each, error in pairs]
        return dict(zip(STATES, found, strict=True))

    def spread(self) -> tuple[dict[str, Quantity | None], float | None]:
        """For each state, and the p-value of no spread in either.

        The sum of squares of the cells' own estimates is χ². It holds the spread and their noise.
        """
        solution, cells = self._solution, len(self._dwells.traces)
        if cells == 1:
            return dict.fromkeys(STATES), None
        found: dict[str, Quantity | None] = {}
        noises = solution.filtered.widths**2 / np.maximum(self._dwells.events, 0.25)
        if rate := solution.effects[5]:
            table = self._dwells.table
            memories = rate * table.by_cell(table.duration).sum(axis=1, keepdims=True)
            noises = noises + solution.effects[3:5] ** 2 / (1 + memories / 2)
        p = 1.0
        for state, variance, own in zip(STATES, solution.effects, noises.T, strict=False):
            weights = 1 / (variance + own)
            total = weights.sum() / (weights @ weights)
            n, noise = max(weights.sum() * total, 2), total - variance
            ends = n * total / special.chdtri(n - 1, [0.025, 0.975]) - noise
            low, high = np.sqrt(np.maximum(ends, 0)).tolist()
            value = math.sqrt(variance * cells / (cells - 1))
            found[state] = Quantity(value, (low, max(high, value)) if self._resamples else None)
            p = min(p, 2 * float(special.chdtrc(n - 1, n * total / noise)))
        return found, p

    def correlation(self, spread: Mapping[str, Quantity | None]) -> float | None:
        if not all(each and (each.ci or [each.value])[0] > 0 for each in spread.values()):
            return None
        cw, ccw, both = self._solution.effects[:3]
        return float(np.clip(both / math.sqrt(cw * ccw), -1, 1))

    def modulation(
        self,
    ) -> tuple[Quantity, Quantity, tuple[float, float]] | tuple[None, None, None]:
        """The root mean square of the states' amplitudes, the correlation time, and each."""
        model, x = self._model, self._solution.x
        if not model.times:
            return None, None, None
        amplitudes, covariance = x[-3:-1], self._covariance[-3:, -3:]
        square = float(amplitudes @ amplitudes)
        error = math.sqrt(amplitudes @ covariance[:2, :2] @ amplitudes) / square
        tau = 1 / float(self._solution.effects[5])
        slopes = np.append(2 * model.times.dwell * amplitudes, math.exp(x[-1])) / tau
        time = self._around(tau, math.sqrt(slopes @ covariance @ slopes), "s")
        if not model.low[-1] < x[-1] < model.high[-1]:
            time = Quantity(time.value, None, "s", NOT_IDENTIFIED)
        cw, ccw = (amplitudes * math.copysign(1, amplitudes[0])).tolist()
        return self._around(math.sqrt(square / 2), error), time, (cw, ccw)

    def _while_watched(self) -> tuple[Filtered, Floats]:
        """Each cell's time scales with its modulation's mean over the trace, and their variances.

        A short film cannot tell that mean from a lasting difference, and it is what a lab sees.
        """
        solution = self._solution
        cw, ccw, rate = solution.effects[3:]
        if not rate:
            return solution.filtered, solution.effects[:2]
        table = self._dwells.table
        span = rate * float(np.median(table.by_cell(table.duration).sum(axis=1)))
        variance_of_mean = 2 * (span + math.expm1(-span)) / span**2
        spread = solution.effects[:3] + variance_of_mean * np.array([cw**2, ccw**2, cw * ccw])
        rows = self._model.rows(solution.x[None])
        steady = rows._replace(effects=np.append(spread, np.zeros(3))[None])
        return self._model.likelihood(steady), spread[:2]

    def cells(self, typical: Fit) -> tuple[CellEstimate, ...]:
        """As far as a cell is drawn towards the typical one, it shares that one's error."""
        filtered, spreads = self._while_watched()
        variances, covariances = filtered.scale_variances[:, :2], filtered.scale_variances[:, 2]
        drawn = np.minimum((variances + 1e-12) / (spreads + 1e-12), 1)
        variances = np.maximum(variances, 0) + (drawn * self._log_errors[0]) ** 2
        means = np.exp(filtered.scales) * [typical.mean_cw.value, typical.mean_ccw.value]
        apart = np.sqrt(np.maximum(variances.sum(axis=1) - 2 * covariances, 0))
        table = self._dwells.table
        resolutions = table.resolution[np.searchsorted(table.cell, np.arange(len(means)))]
        found = []
        for i, (cw, ccw) in enumerate(means.tolist()):
            # Most of its switches were missed, and how many rests on the other cells alone.
            status = NOT_IDENTIFIED if min(cw, ccw) < resolutions[i] else "free"
            odds = self._around(cw / ccw, apart[i]).ci
            ci = odds and (odds[0] / (1 + odds[0]), odds[1] / (1 + odds[1]))
            found.append(
                CellEstimate(
                    self._dwells.traces[i],
                    int(self._dwells.events[i].sum()),
                    replace(self._around(cw, math.sqrt(variances[i, 0]), "s"), status=status),
                    replace(self._around(ccw, math.sqrt(variances[i, 1]), "s"), status=status),
                    Quantity(cw / (cw + ccw), ci),
                )
            )
        return tuple(found)
