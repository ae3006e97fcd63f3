"""Tests of a trace fit: mostly score tests, with the variance that blocks of frames show."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import linalg, special

from renewal.arguments import Floats
from renewal.families.registry import shape_named
from validation.fitting.parameters import Constraints
from validation.fitting.traces.search import TraceSearch, TraceSolution
from validation.idealisation.trace_model.age_lattice import AgeLattice
from validation.idealisation.trace_model.likelihood import Family
from validation.idealisation.trace_model.observation import OWN
from validation.idealisation.trace_model.optimiser import free_own

# The departures from each state's fitted propensity that are on offer, and how many are tested.
_DEPARTURES, _TESTED = 7, 3
# One is passed over if the shape's own parameters can mimic all but this share of it.
_LEAST_NEW = 0.01
_BLOCKS_PER_TEST = 3


class ScoreTests:
    """At the optimum `found`, with a `lattice` that tells ages apart."""

    def __init__(self, found: TraceSolution, lattice: AgeLattice) -> None:
        (x, own), family = found.optimum.at[:2], found.likelihood.family
        self._likelihood = replace(
            found.likelihood, lattice=lattice, family=_with_departures(family)
        )
        self._at = self._likelihood.at(np.append(x, np.zeros(2 * _DEPARTURES)), own)
        self._size = x.size
        self._own_is_free = free_own(found.likelihood, found.optimum.at).all(axis=0)
        is_free = np.append((x > family.low + 1e-9) & (x < family.high - 1e-9), self._own_is_free)
        self._departures = self._at.scores[:, x.size : -OWN]
        self._fitted = np.delete(self._at.scores, np.s_[x.size : -OWN], axis=1)[:, is_free]

    def goodness_p(self) -> float | None:
        """Neyman's smooth test: would a polynomial change of either propensity fit better?"""
        tested = _new_directions(self._at.information[:, :-OWN, :-OWN].sum(axis=0), self._size)
        return _mean_is_zero(self._departures[:, tested], self._fitted)

    def drift_p(self) -> float | None:
        """Whether the switching rates follow the time within each trace."""
        owners = self._likelihood.owners
        place, blocks = np.arange(owners.size, dtype=float), np.bincount(owners)
        time = (place - (np.bincount(owners, place) / blocks)[owners]) / blocks[owners]
        has_time = blocks[owners] > 1
        return _mean_is_zero((self._rates() * time[:, None])[has_time], self._fitted[has_time, :0])

    def cells_p(self) -> float | None:
        """Whether either switching rate differs between traces, by an analysis of variance."""
        scores, sizes, by_trace = self._rates(), self._at.block_sizes + 1, self._likelihood.by_trace
        between = len(self._likelihood.traces) - 1
        within = sizes.size - between - 1
        if between < 1 or within < _BLOCKS_PER_TEST:
            return None
        explained = 1 / by_trace(sizes) @ by_trace(scores) ** 2
        left = np.maximum(1 / sizes @ scores**2 - explained, 1e-300)
        p = special.fdtrc(between, within, explained / left * within / between)
        return min(2 * float(p.min()), 1)

    def _rates(self) -> Floats:
        """Each block's pull on the two switching rates, beyond the mean pull.

        What the levels and the noise can take up is removed, since each trace has its own.
        """
        scores, sizes = self._departures[:, ::_DEPARTURES], self._at.block_sizes
        own = self._at.scores[:, -OWN:][:, self._own_is_free]
        if own.size and len(own) - len(self._likelihood.traces) > _BLOCKS_PER_TEST * OWN:
            scores = scores - own @ linalg.lstsq(own, scores)[0]
        return scores - np.outer(sizes / sizes.sum(), scores.sum(axis=0))


def poisson_p(search: TraceSearch, found: TraceSolution) -> float:
    """Likelihood-ratio tests of constant propensities against gamma and the fitted shape."""
    constant = search.on_sample([shape_named("exponential")] * 2).optimum.at
    rivals = [search.on_sample([shape_named("gamma")] * 2)]
    if search.constraints == Constraints() and found is not rivals[0]:
        rivals.append(found)
    p = []
    for at in (rival.optimum.at for rival in rivals):
        gain = max(at.log_likelihood - constant.log_likelihood, 0)
        p.append(float(special.chdtrc(max(at.x.size - constant.x.size, 1), 2 * gain)))
    return min(len(p) * min(p), 1)


def _with_departures(family: Family) -> Family:
    """More coordinates, which add multiples of K, F, F², ... to each K; F = 1 - exp(-K)."""
    n = family.low.size

    def cumulatives(x: Floats, t: Floats) -> Sequence[Floats]:
        distinct, which = np.unique(x[:, :n], axis=0, return_inverse=True)
        found, changed = family.cumulatives(distinct, t), []
        for K, weights in zip((found[0], found[-1]), np.split(x[:, n:], 2, axis=1), strict=True):
            powers = (-np.expm1(-K[:, None])) ** np.arange(_DEPARTURES)[:, None]
            powers[:, 0] = K
            changed.append(K[which] + np.einsum("ij,ijk->ik", weights, powers[which]))
        return changed

    ones = np.ones(2 * _DEPARTURES)
    return Family(cumulatives, np.append(family.low, -ones), np.append(family.high, ones))


def _new_directions(information: Floats, fitted: int) -> list[int]:
    """The smoothest departures of each state that neither the shape nor smoother ones can mimic."""
    scale = np.sqrt(np.diag(information)) + 1e-100
    overlap = information / np.outer(scale, scale)
    chosen: list[int] = []
    for i in np.arange(2 * _DEPARTURES).reshape(2, -1).T.ravel().tolist():
        spanned, own = [*range(fitted), *(fitted + j for j in chosen)], overlap[fitted + i]
        mimicked = (
            own[spanned] @ linalg.pinvh(overlap[np.ix_(spanned, spanned)]) @ own[spanned]
            if spanned
            else 0
        )
        is_wanted = sum(j // _DEPARTURES == i // _DEPARTURES for j in chosen) < _TESTED
        if is_wanted and own[fitted + i] - mimicked > _LEAST_NEW:
            chosen.append(i)
    return chosen


def _mean_is_zero(rows: Floats, covariates: Floats) -> float | None:
    """Hotelling's test, without the scatter that goes with the scores of what was fitted."""
    n, size = len(rows) - covariates.shape[1], rows.shape[1]
    if n < _BLOCKS_PER_TEST * (size := min(size, max(n // _BLOCKS_PER_TEST, 1))) or not size:
        return None
    rows = rows[:, :size]
    if covariates.size:
        covariates = covariates - covariates.mean(axis=0)
        rows = rows - covariates @ linalg.lstsq(covariates, rows)[0]
    mean = rows.mean(axis=0)
    statistic = len(rows) * mean @ linalg.pinvh((rows - mean).T @ (rows - mean)) @ mean
    return float(special.fdtrc(size, n - size, statistic * (n - size) / size))
