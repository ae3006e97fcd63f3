"""Goodness of fit, against data simulated from the fit and fitted in turn.

Refitting makes the test valid with free knots and rates at zero, where no χ² law applies.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import special

from renewal import Propensity
from renewal.arguments import Floats
from validation.fitting.bootstrap import refit
from validation.fitting.likelihoods.dwell_times import DwellObjective
from validation.fitting.likelihoods.spectrum import SpectrumObjective
from validation.fitting.problem import Problem

_SIMULATIONS = 199
_GROUPS = (2, 4, 8, 16, 32)
_LEAST_EXPECTED = 5
_FEWEST_ORDINATES = 20

# From features and data to the excess in each bin and its variance.
Residuals = Callable[[Floats, Floats], tuple[Floats, Floats]]


def goodness_p(
    problem: Problem, x: Floats, laws: Sequence[Propensity], rng: np.random.Generator
) -> float | None:
    """`laws` are the fitted ones, and `x` their coordinates. None if the data are too few."""
    objective = problem.objectives[0]
    features = objective.features([law.cumulative(objective.nodes)[None] for law in laws])
    residuals: Residuals
    if isinstance(objective, DwellObjective):
        residuals, simulated = _of_intervals, _life_tables(features[0], objective.data, rng)
        expected = objective.data.sum(axis=0) * -np.expm1(-features[0])
        sizes = [expected * (objective.strata == each) for each in np.unique(objective.strata)]
        members, weights = _groups(sizes, _LEAST_EXPECTED)
    else:
        assert isinstance(objective, SpectrumObjective)
        # The record's own scatter, correlations included, about the model's spectrum.
        simulated = objective.reflected(_SIMULATIONS, rng)
        simulated[:, 0, :-1] *= np.exp(features[0, :-1])
        residuals = _of_spectrum
        members, weights = _groups([_spectrum_sizes(objective.data[1])], 1)
    if _finest(weights, members) <= x.size:
        return None

    def discrepancy(features: Floats, data: Floats) -> Floats:
        excess, variance = (each @ members for each in residuals(features, data))
        return (excess**2 / np.maximum(variance, 1e-9)) @ weights

    refits = refit(problem, x[None], simulated)
    with np.errstate(all="ignore"):
        null = discrepancy(problem.features(refits.x), simulated)
    return tail_probability(float(discrepancy(features, problem.data)[0]), null[np.isfinite(null)])


def tail_probability(observed: float, null: Floats) -> float:
    """The share of `null` beyond `observed`; from a gamma law with its moments where none is."""
    beyond = int(np.count_nonzero(null >= observed))
    counted = (beyond + 1) / (null.size + 1)
    if beyond or not null.std() > 0:
        return counted
    standard = (null - null.mean()) / null.std()
    shape = 4 / max(float((standard**3).mean()), 1.0) ** 2
    distance = (observed - null.mean()) / null.std()
    return min(counted, float(special.gammaincc(shape, shape + distance * np.sqrt(shape))))


def _of_intervals(features: Floats, data: Floats) -> tuple[Floats, Floats]:
    chance = -np.expm1(-features)
    expected = data.sum(axis=1) * chance
    return data[:, 0] - expected, expected * (1 - chance)


def _of_spectrum(features: Floats, data: Floats) -> tuple[Floats, Floats]:
    return data[:, 0] * np.exp(-features) - data[:, 1], data[:, 1]


def _life_tables(steps: Floats, data: Floats, rng: np.random.Generator) -> Floats:
    """As many intervals reach each bin as in the record, so its censoring carries over."""
    at_risk, chance = data.sum(axis=0), -np.expm1(-steps)
    whole = np.floor(at_risk + 1e-9)
    size = (_SIMULATIONS, steps.size)
    ended = rng.binomial(whole.astype(np.int64), chance, size).astype(float)
    ended += rng.random(size) < (at_risk - whole) * chance
    return np.stack((ended, np.maximum(at_risk - ended, 0)), axis=1)


def _spectrum_sizes(ordinates: Floats) -> Floats:
    """Bins count alike once they are well filled, or the tail would take every group."""
    return np.append(np.minimum(ordinates[:-1] / _FEWEST_ORDINATES, 1), 0)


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


def _finest(weights: Floats, members: Floats) -> int:
    """How many independent numbers the groups hold."""
    return int(np.linalg.matrix_rank(members)) if weights.size else 0
