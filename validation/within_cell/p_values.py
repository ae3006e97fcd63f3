"""The p-values of a fit within cells. The hypotheses keep its spread and its modulation."""

from __future__ import annotations

import math
from functools import cache

import numpy as np
from scipy import special

from renewal.families.registry import shape_named
from validation.fitting import LEVEL, DwellTimes, Fit, life_table_psd
from validation.fitting.score_tests import Regression, equilibrium_p
from validation.within_cell.hypotheses import departures_from
from validation.within_cell.optimiser import MixedSolution
from validation.within_cell.selection import CellSearch


def memoryless_p(search: CellSearch, solution: MixedSolution) -> dict[str, float | None]:
    """Of constant propensities, and of equilibrium. Neither depends on the fitted shape."""
    if not search.is_general:
        search = CellSearch(search.dwells, None)
    p = _tests(search, solution)
    if solution.model.times and solution.x[-1] <= solution.model.low[-1]:
        # The data ask for a quicker modulation than the model allows, and that misfit could pass
        # for a departure from equilibrium. A steady mixture of exponentials must then fail too.
        both = p["equilibrium"], _tests(search, None)["equilibrium"]
        p["equilibrium"] = max((each for each in both if each is not None), default=None)
    return p


def _tests(search: CellSearch, like: MixedSolution | None) -> dict[str, float | None]:
    @cache
    def regression(*names: str) -> Regression:
        found = search.solve([shape_named(name) for name in names], like)
        return departures_from(found, of_equilibrium=True)

    return {
        "poisson": regression("exponential", "exponential").without_exponentials().p(),
        "equilibrium": equilibrium_p(regression, search.dwells.events.sum(axis=0)),
    }


def peak_p(typical: Fit, goodness: float | None, rescaled: DwellTimes) -> float | None:
    """The share of the typical cell's draws without a peak, or a normal tail if all have one.

    If the shape is in doubt, the rescaled dwell times must show the peak with no shape too.
    """
    hz, ratio = typical.peak_hz, typical.peak_ratio
    if not (hz and ratio and ratio.ci) or typical.peak_support is None:
        return None
    p = ((1 - typical.peak_support) * typical.resamples + 1) / (typical.resamples + 1)
    if typical.peak_support == 1:
        error = math.log(ratio.value / ratio.ci[0]) / 1.96
        p = min(p, float(special.ndtr(-math.log(ratio.value) / max(error, 1e-9))))
    if goodness is not None and goodness > LEVEL:
        return p
    frequency = np.array([min(hz.value, 1 / rescaled.longest) / 100, hz.value])
    psd, spread = life_table_psd(rescaled, typical, frequency, np.random.default_rng(typical.seed))
    rise = np.diff(np.log(np.maximum(psd, 1e-12 * psd.max())))[:, 0]
    return max(p, float(special.ndtr(-rise[0] / max(rise[1:].std() * spread, 1e-9))))
