"""A fit set against its record: all that the diagnostics need to know of fitting."""

from __future__ import annotations

import math

import numpy as np

from renewal import Propensity
from renewal.arguments import Floats
from renewal.families import custom
from renewal.families.registry import shapes_named
from validation.fitting.fit_records import prepare
from validation.fitting.likelihoods.age_grid import AgeGrid
from validation.fitting.likelihoods.dwell_times import DwellTimes
from validation.fitting.likelihoods.fourier import Transform
from validation.fitting.parameters import Constraints, ParameterSpace
from validation.fitting.problem import Problem
from validation.fitting.residuals import Residuals
from validation.fitting.result import Fit

_RESAMPLES = 200


def residuals_of_fit(dwell_times: DwellTimes, fit: Fit) -> Residuals | None:
    """Of what was fitted, the dwell times or the spectrum. None if it cannot be repeated."""
    if fit.shape == custom.NAME and fit._family is None:
        return None
    # What other records helped to set is not refitted, which errs towards accepting the fit.
    held = {n: q.value for n, q in fit.parameters.items() if q.status in ("fixed", "shared")}
    constraints, shapes = Constraints(held, fit.bounds), shapes_named(fit._family or fit.shape)
    cautious = bool(fit.comparison)
    search = prepare(dwell_times, fit.method, None, fit.symmetric, constraints, cautious)
    space = ParameterSpace(search.slots(shapes), constraints)
    values = [
        np.array([[fit.parameters[f"{s.state}.{n}".lstrip(".")].value for n in s.shape.units]])
        for s in space.slots
    ]
    distributions = [fit.model.cw, fit.model.ccw][: len(values)]
    return Residuals(Problem([search.objective], space), space.pack(values)[0], distributions)


def residuals_of_shape(dwell_times: DwellTimes, shape: str) -> Residuals:
    """Of the best fit of that shape to the dwell times."""
    search = prepare(dwell_times, "dwells", None, False, Constraints())
    solution = search.settled(search.solve(shapes_named(shape)))
    return Residuals(solution.problem, solution.optima.x[0], solution.distributions)


def life_table_psd(
    dwell_times: DwellTimes, fit: Fit, frequency: Floats, rng: np.random.Generator
) -> tuple[Floats, float]:
    """The spectrum that the dwell times give with no shape: in row 0, and then bootstrapped.

    The number is the factor by which the rows understate the scatter.
    """
    dwell_times = dwell_times.at_one_resolution
    units, grid = dwell_times.units, dwell_times.grid
    tables = dwell_times.table(units.of)[:, :, 0]
    resampled = units.resample(tables, np.bincount(units.of).astype(float), _RESAMPLES, rng)
    tables = np.concatenate((tables.sum(axis=0, keepdims=True), resampled.data))
    if fit.symmetric:
        tables = tables.sum(axis=1, keepdims=True)
    fitted = (fit.model.cw, fit.model.ccw)
    cumulatives = [_life_table(tables[:, i], grid, fitted[i]) for i in range(tables.shape[1])]
    return Transform(AgeGrid(grid.edges), math.tau * frequency)(cumulatives).psd, resampled.spread


def _life_table(tables: Floats, grid: AgeGrid, distribution: Propensity) -> Floats:
    """K at the grid's nodes. The fit takes over at ages that no dwell time reached."""
    ended, at_risk = tables[:, 0], tables.sum(axis=1)
    steps = np.tile(np.diff(distribution.cumulative(grid.edges)), (len(tables), 1))
    seen = -np.log1p(-np.minimum(ended / np.maximum(at_risk, 1e-300), 1 - 1e-15))
    n = seen.shape[1]
    steps[:, :n] = np.where(at_risk > 0, seen, steps[:, :n])
    K = np.pad(np.cumsum(steps, axis=1), ((0, 0), (1, 0)))
    return np.hstack((K, math.log(2) - np.logaddexp(-K[:, :-1], -K[:, 1:])))
