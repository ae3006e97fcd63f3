"""Is the peak real, or an effect of chance or of the fitted shape?"""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from renewal import Propensity
from renewal.arguments import Floats
from validation.diagnostics.verdicts import LEVEL
from validation.fitting.likelihoods.age_grid import AgeGrid
from validation.fitting.likelihoods.dwell_times import DwellTimes
from validation.fitting.likelihoods.fourier import Transform
from validation.fitting.result import Fit

_RESAMPLES = 200


def peak_test(
    intervals: DwellTimes, fit: Fit, goodness: float | None, rng: np.random.Generator
) -> float | None:
    """The share of resampled fits without a peak, which means something if the shape is right.

    If the `goodness` test leaves that in doubt, the intervals as they are, with no shape, must
    also give more power at the peak than at 0 Hz.
    """
    if fit.peak_hz is None or fit.peak_support is None:
        return None
    units, grid = intervals.units, intervals.grid
    tables = intervals.table(units.of)[:, :, 0]
    resampled = units.resample(tables, np.bincount(units.of).astype(float), _RESAMPLES, rng)
    tables = np.concatenate((tables.sum(axis=0, keepdims=True), resampled.data))
    if fit.symmetric:
        tables = tables.sum(axis=1, keepdims=True)
    laws = (fit.model.cw, fit.model.ccw)
    cumulatives = [_life_table(tables[:, i], grid, laws[i]) for i in range(tables.shape[1])]
    slow = min(fit.peak_hz.value, 1 / intervals.longest) / 100
    psd = Transform(AgeGrid(grid.edges), math.tau * np.array([slow, fit.peak_hz.value]))(
        cumulatives
    ).psd
    rise = np.diff(np.log(np.maximum(psd, 1e-12 * psd.max())), axis=1)[:, 0]
    shapeless = float(special.ndtr(-rise[0] / max(rise[1:].std() * resampled.spread, 1e-9)))
    share = ((1 - fit.peak_support) * fit.resamples + 1) / (fit.resamples + 1)
    p = float(special.ndtr(special.ndtri(min(share, 1)) / resampled.spread))
    if fit.peak_support == 1 and shapeless < p:
        return shapeless  # Beyond what the resamples can resolve.
    return p if goodness is not None and goodness > LEVEL else max(p, shapeless)


def _life_table(tables: Floats, grid: AgeGrid, law: Propensity) -> Floats:
    """K at the grid's nodes. The fitted law takes over at ages that no interval reached."""
    ended, at_risk = tables[:, 0], tables.sum(axis=1)
    steps = np.tile(np.diff(law.cumulative(grid.edges)), (len(tables), 1))
    seen = -np.log1p(-np.minimum(ended / np.maximum(at_risk, 1e-300), 1 - 1e-15))
    n = seen.shape[1]
    steps[:, :n] = np.where(at_risk > 0, seen, steps[:, :n])
    K = np.pad(np.cumsum(steps, axis=1), ((0, 0), (1, 0)))
    return np.hstack((K, math.log(2) - np.logaddexp(-K[:, :-1], -K[:, 1:])))
