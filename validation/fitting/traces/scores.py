"""CIs and tests of a trace fit, from its curvature and the scores of blocks of frames.

Nothing is fitted to the trace again. A block's score, through the inverse Hessian, says how far it
pulls the optimum. The tests are score tests with the variance that the blocks show.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, special

from renewal.arguments import Floats
from validation.estimates.resampling_unit import ResamplingUnits
from validation.fitting.bootstrap import Bootstrap, refit
from validation.fitting.likelihoods.trace import ExpectedCounts
from validation.fitting.problem import Problem
from validation.fitting.traces.search import TraceSolution
from validation.idealisation.trace_model.likelihood import Expectation, Family, TraceLikelihood
from validation.idealisation.trace_model.observation import OWN
from validation.idealisation.trace_model.optimiser import free_own, own_response

_DIFFERENCE = 1e-4
# The departures from each state's fitted propensity that are on offer, and how many are tested.
_DEPARTURES, _TESTED = 7, 3
# One is passed over if the shape's own parameters can mimic all but this share of it.
_LEAST_NEW = 0.01
_BLOCKS_PER_TEST = 3
# The least share of the information of a known path that noise is taken to leave.
_LEAST_KEPT = 1e-3
_DROP = 1.9207  # half the 95% point of χ² with one degree of freedom


class Scores:
    """Of a `sample` of the frames, with a lattice that tells ages apart, at the optimum `found`."""

    def __init__(self, sample: TraceLikelihood, found: TraceSolution) -> None:
        self.found, (x, own) = found, found.optimum.at[:2]
        self.size = n = x.size
        self.likelihood = replace(sample, family=_with_departures(found.likelihood.family))
        self.at = self._evaluate(np.append(x, np.zeros(2 * _DEPARTURES)), own)
        hessian = self._curvature()
        fitted = np.r_[:n, -OWN:0]
        square = (hessian[:, fitted] + hessian[:, fitted].transpose(0, 2, 1)) / 2
        known = self.at.information[:, fitted][:, :, fitted]
        square[:, n:, n:] = _at_least(square[:, n:, n:], known[:, n:, n:])
        inverse = own_response(square, free_own(found.likelihood, found.optimum.at), 1e-9)
        # How the score of each shared coordinate follows those of a trace's own parameters.
        self._follows = hessian[:, :-OWN, n:] @ inverse
        self._hessians = hessian[:, :-OWN, :n] - self._follows @ square[:, n:, :n]
        self._known = known[:, :n, :n]

    def bootstrap(
        self, units: ResamplingUnits, resamples: int, seed: int, tick: Callable[[int], None]
    ) -> Bootstrap:
        """A one-step Bayesian bootstrap of the `units` into which all blocks fall.

        The step is taken in the propensities, to which the shape is then fitted: knots and weights
        lie along curved ridges, and have bounds.
        """
        at, space = self.found.optimum.at, self.found.solution.problem.space
        if not (resamples and self.size):
            return Bootstrap(np.tile(at.x, (resamples + 1, 1)), resamples)
        weights = np.array([trace.weight for trace in self.likelihood.traces])
        scores = self._efficient(at.scores, self.found.likelihood.owners)
        pulls = np.zeros((units.count, self.size))
        np.add.at(pulls, units.of, scores @ self._inverse(weights))
        sizes = np.bincount(
            units.of, at.counts[:, :, : 2 * self.found.likelihood.lattice.size].sum(axis=(1, 2))
        )
        pulls -= np.outer(sizes / sizes.sum(), pulls.sum(axis=0))
        drawn = units.resample(pulls, sizes.astype(float), resamples, np.random.default_rng(seed))
        counts = ExpectedCounts(self.likelihood, self.at)
        problem = Problem([counts], space)
        jacobian = np.concatenate(
            self.at.jacobian[:, : self.size, : 2 * self.likelihood.lattice.size + 2], axis=1
        )
        features = problem.features(at.x[None]) + drawn.data @ jacobian
        found = refit(problem, at.x[None], counts.leading_to(features), tick)
        # Resampling cannot move a rate at which nothing was seen to happen.
        gradient, ends = at.gradient[:, : self.size].sum(axis=0), []
        for i in np.flatnonzero((at.x <= space.low + 1e-9) | (at.x >= space.high - 1e-9)):
            reach = np.arcsinh(_DROP / max(abs(gradient[i]), 1e-9))
            ends.append(at.x - np.sign(gradient[i]) * reach * np.eye(self.size)[i])
        rows = np.clip(np.vstack((at.x, found.x, *ends)), space.low, space.high)
        return Bootstrap(rows, resamples, drawn.spread, units.name, int((~found.converged).sum()))

    def goodness_p(self) -> float | None:
        """Neyman's smooth test: would a polynomial change of either propensity fit better?"""
        n, scores = self.size, self._efficient(self.at.scores, self.likelihood.owners)
        response = self._hessians.sum(axis=0)[n:] @ self._inverse(np.ones(len(self._hessians)))
        scores = scores[:, n:] - scores[:, :n] @ response.T
        tested = _new_directions(self.at.information[:, :-OWN, :-OWN].sum(axis=0), n)
        return _mean_is_zero(scores[:, tested[: len(scores) // _BLOCKS_PER_TEST]])

    def drift_p(self) -> float | None:
        """Whether the switching rates follow the time within each trace."""
        owners = self.likelihood.owners
        place = np.arange(owners.size, dtype=float)
        blocks = np.bincount(owners)
        time = (place - (np.bincount(owners, place) / blocks)[owners]) / blocks[owners]
        return _mean_is_zero((self._rate_scores()[0] * time[:, None])[blocks[owners] > 1])

    def cells_p(self) -> float | None:
        """Whether either switching rate differs between traces, by an analysis of variance."""
        (scores, sizes), owners = self._rate_scores(), self.likelihood.owners
        between, within = owners[-1], owners.size - owners[-1] - 1
        if between < 1 or within < _BLOCKS_PER_TEST:
            return None
        by_trace = self.likelihood.by_trace
        explained = (by_trace(scores) ** 2 / by_trace(sizes)).sum(axis=0)
        left = np.maximum((scores**2 / sizes).sum(axis=0) - explained, 1e-300)
        return min(
            2 * float(special.fdtrc(between, within, explained / left * within / between).min()), 1
        )

    def _rate_scores(self) -> tuple[Floats, Floats]:
        """Each block's pull on the two switching rates, beyond the mean, and its frames."""
        scores = self._efficient(self.at.scores, self.likelihood.owners)[
            :, self.size :: _DEPARTURES
        ]
        sizes = (
            self.at.counts[:, :, : 2 * self.likelihood.lattice.size].sum(axis=(1, 2))[:, None] + 1
        )
        return scores - sizes / sizes.sum() * scores.sum(axis=0), sizes

    def _efficient(self, scores: Floats, owners: NDArray[np.intp]) -> Floats:
        """The scores of the shared coordinates, less what each trace's own parameters take up."""
        follows = self._follows[owners, : scores.shape[1] - OWN]
        return scores[:, :-OWN] - np.einsum("bij,bj->bi", follows, scores[:, -OWN:])

    def _inverse(self, weights: Floats) -> Floats:
        hessian = np.tensordot(weights, self._hessians[:, : self.size], 1)
        known = np.tensordot(weights, self._known, 1)
        return linalg.inv(_at_least((hessian + hessian.T) / 2, known))

    def _evaluate(self, x: Floats, own: Floats) -> Expectation:
        return self.likelihood(x, own) or self.at

    def _curvature(self) -> Floats:
        """Minus the derivatives of each trace's gradient in the fitted and its own parameters.

        The Jacobian is held, as in the Gauss-Newton method, since a knot's has kinks.
        """
        likelihood, at, n = self.likelihood, self.at, self.size
        jacobian = at.jacobian[likelihood.frame_rates[1]]

        def gradient(point: Expectation) -> Floats:
            pull = likelihood.by_trace(likelihood.pull(point.steps, point.counts))
            return np.hstack((np.einsum("ijk,ik->ij", jacobian, pull), point.gradient[:, -OWN:]))

        here, columns = gradient(at), np.zeros((*at.gradient.shape, n + OWN))
        for i in range(n + OWN - (not likelihood.noise.correlated)):
            step = np.zeros(at.x.size + OWN)
            upwards = i >= n or at.x[i] + _DIFFERENCE < likelihood.family.high[i]
            step[i if i < n else i - n - OWN] = size = _DIFFERENCE if upwards else -_DIFFERENCE
            moved = self._evaluate(at.x + step[:-OWN], at.own + step[-OWN:])
            columns[..., i] = (here - gradient(moved)) / size
        return columns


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


def _at_least(hessian: Floats, known: Floats) -> Floats:
    """Positive, in every direction, by some share of the information of a `known` path."""
    root = np.linalg.cholesky(known + np.eye(known.shape[-1]) * (1e-2 + 1e-12 * known))
    inverse = np.linalg.inv(root)
    shares, axes = np.linalg.eigh(inverse @ hessian @ inverse.swapaxes(-1, -2))
    axes = root @ axes
    return axes * np.maximum(np.abs(shares), _LEAST_KEPT)[..., None, :] @ axes.swapaxes(-1, -2)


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


def _mean_is_zero(rows: Floats) -> float | None:
    """Hotelling's test."""
    n, size = rows.shape
    if not size or n < _BLOCKS_PER_TEST * size:
        return None
    mean = rows.mean(axis=0)
    statistic = n * mean @ linalg.pinvh(np.atleast_2d(np.cov(rows.T))) @ mean
    return float(special.fdtrc(size, n - size, statistic * (n - size) / (size * (n - 1))))
