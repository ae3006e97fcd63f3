"""The likelihood of raw traces, with its gradient from the expected counts (Fisher's identity).

The traces share the coordinates x of the dwell-time distributions, and each has its `own` levels
and noise. A row of scores holds the derivatives in x, then those in the trace's own parameters.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from renewal import InputError
from renewal.arguments import Floats
from validation.idealisation.trace_model.age_lattice import AgeLattice
from validation.idealisation.trace_model.hidden_chain import (
    Chain,
    Window,
    draw_path,
    filter_window,
    smooth,
    windows_of,
)
from validation.idealisation.trace_model.observation import (
    CORRELATION,
    LEVELS,
    LOG_NOISE,
    OWN,
    Frames,
    Gaussians,
    NoiseModel,
    add_moments,
)
from validation.idealisation.trace_model.scaled_trace import ScaledTrace

_DIFFERENCE = 1e-6
_SAME_RATE = 1e-4
# Weak Gaussian priors keep a level that is hardly visited in its place. These are their standard
# deviations, for a free and an anchored trace: of a level, in half separations, and of the
# logarithm of the ratio of the two states' noise.
_LEVEL_PRIOR, _RATIO_PRIOR = (0.5, 0.05), (0.5, 0.1)
# Outliers are spread over the levels and this many standard deviations on either side.
_OUTLIER_REACH = 6


class Family(NamedTuple):
    """`cumulatives(x, t)` gives rows of K at the ages t, in s: of CW and CCW, or one for both."""

    cumulatives: Callable[[Floats, Floats], Sequence[Floats]]
    low: Floats
    high: Floats


class Expectation(NamedTuple):
    """The log-likelihood at one point, and the posterior sums over each block of frames."""

    x: Floats
    own: Floats
    log_likelihood: float
    steps: Floats  # by frame rate
    jacobian: Floats  # of `steps` in x
    counts: Floats  # by block: (ended, passed) for each of the steps
    scores: Floats  # by block
    gradient: Floats  # by trace, with the prior
    information: Floats  # by trace: minus the Hessian if the path were known
    frames: float  # that hold information
    inliers: float

    @property
    def block_sizes(self) -> Floats:
        """In frames."""
        return self.counts[:, :, : self.counts.shape[2] // 2 - 1].sum(axis=(1, 2))


class DrawnPath(NamedTuple):
    """A path from the posterior, and its residuals, which the model makes independent.

    They are in standard deviations, and 0 where there is none.
    """

    is_ccw: NDArray[np.bool_]  # as each frame begins
    residuals: Floats


@dataclass(frozen=True, eq=False)
class TraceLikelihood:
    """Scores are summed over blocks of about `block` frames, which are nearly independent."""

    traces: Sequence[ScaledTrace]
    noise: NoiseModel
    lattice: AgeLattice
    family: Family
    block: int = 1 << 40

    def sample(self, frames: int) -> TraceLikelihood:
        """The likelihood of about that many frames in all, or itself if it has few more."""
        share = frames / sum(trace.size for trace in self.traces)
        traces = [t.sample(max(round(share * t.size), frames // 10)) for t in self.traces]
        return self if all(t.weight == 1 for t in traces) else replace(self, traces=traces)

    @cached_property
    def frame_rates(self) -> tuple[Floats, NDArray[np.intp]]:
        """The distinct frame intervals, and which one each trace has."""
        intervals = np.array([trace.frame_interval for trace in self.traces])
        rounded = np.round(np.log(intervals / intervals[0]) / _SAME_RATE)
        _, first, which = np.unique(rounded, return_index=True, return_inverse=True)
        return intervals[first], which

    @cached_property
    def owners(self) -> NDArray[np.intp]:
        """The trace of each block."""
        blocks = [sum(map(self._blocks_in, trace.stretches)) for trace in self.traces]
        return np.repeat(np.arange(len(blocks)), blocks)

    def by_trace(self, blocks: Floats) -> Floats:
        return np.add.reduceat(blocks, np.flatnonzero(np.diff(self.owners, prepend=-1)), axis=0)

    def steps(self, x: Floats) -> Floats:
        """By frame rate, row of x and step of the lattice."""
        ages = self.frame_rates[0][:, None] * self.lattice.nodes
        with np.errstate(all="ignore"):
            return np.array([self.lattice.steps(self.family.cumulatives(x, t)) for t in ages])

    def at(self, x: Floats, own: Floats) -> Expectation:
        """For an x that is known to be a distribution."""
        if (found := self(x, own)) is None:
            raise InputError("the shape gives no distribution for this trace; choose another")
        return found

    def __call__(self, x: Floats, own: Floats) -> Expectation | None:
        """None where x is no distribution."""
        shift = np.where(x + _DIFFERENCE > self.family.high, -_DIFFERENCE, _DIFFERENCE)
        rows = self.steps(np.vstack((x, x + np.diag(shift))))
        steps, jacobian = rows[:, 0], np.nan_to_num(rows[:, 1:] - rows[:, :1]) / shift[:, None]
        if not np.isfinite(steps).all():
            return None
        gaussians, (_, weights, kinds) = self.noise.gaussians(own), self.noise.components
        counts = np.zeros((self.owners.size, 2, steps.shape[1]))
        moments = np.zeros((self.owners.size, gaussians.mean.shape[1], 4))
        total, informative, row = 0.0, 0.0, 0
        for i, values, chain, windows in self._stretches(steps, own, gaussians):
            blocks = self._blocks_in(values)
            length = -(-values.size // blocks)
            for frames, window in windows:
                slopes = weights[kinds.ravel()].T @ smooth(
                    chain, kinds, window, counts[row:], length
                )
                place = window.first, window.size, length, moments[row:]
                add_moments(*frames[:2], frames.densities, slopes, gaussians.mean[i], *place)
                total += window.log_likelihood
                informative += frames.seen[: window.size].sum()
            row += blocks
        rate = self.frame_rates[1]
        pull = np.einsum("bij,bj->bi", jacobian[rate[self.owners]], self.pull(steps, counts))
        scores = np.hstack((pull, _own_scores(gaussians, moments, self.owners)))
        n, seen = x.size, self.by_trace(moments)[..., 0]
        information = np.zeros((len(own), n + OWN, n + OWN))
        weighted = jacobian[rate] * self.weights(steps, self.by_trace(counts))[:, None]
        information[:, :n, :n] = weighted @ jacobian[rate].transpose(0, 2, 1)
        information[:, n:, n:] = _own_information(gaussians, seen, own) + self._prior
        offset = own - [-1, 1, 0, 0, 0]
        restoring, gradient = np.einsum("ijk,ik->ij", self._prior, offset), self.by_trace(scores)
        gradient[:, n:] -= restoring
        total += informative * np.log1p(-self.noise.outliers) - np.vdot(restoring, offset) / 2
        parts = steps, jacobian, counts, scores, gradient, information
        return Expectation(x, own, float(total), *parts, informative, float(seen.sum()))

    def pull(self, steps: Floats, counts: Floats) -> Floats:
        """For each block, the derivative of the log-likelihood in each step."""
        return counts[:, 0] / np.expm1(steps)[self.frame_rates[1][self.owners]] - counts[:, 1]

    def weights(self, steps: Floats, counts: Floats) -> Floats:
        """For each trace, the Fisher information of a known path on each step."""
        weights = counts.sum(axis=1) / np.expm1(steps)[self.frame_rates[1]]
        weights[:, 2 * self.lattice.size + 2 :] = 0
        return weights

    def draw(self, at: Expectation, rng: np.random.Generator) -> list[DrawnPath]:
        """One for each stretch. Outliers and frames with a switch or no value have no residual."""
        gaussians, (moments, weights, kinds) = self.noise.gaussians(at.own), self.noise.components
        mean, is_steady, drawn = gaussians.mean @ weights.T, weights @ moments[1] == 0, []
        deviation = np.sqrt((gaussians.variance + gaussians.mean**2) @ weights.T - mean**2)
        for i, values, chain, windows in self._stretches(at.steps, at.own, gaussians):
            own = DrawnPath(np.empty(values.size, bool), np.empty(values.size))
            for frames, window in windows:
                path = draw_path(chain, kinds, window, rng)
                kind, place = kinds.ravel()[path], slice(window.first, window.first + path.size)
                density = window.likelihoods[kind, np.arange(path.size)] * frames.seen[: path.size]
                counts = is_steady[kind] & (rng.random(path.size) * density > self._floors[i])
                residuals = frames.innovations[: path.size] - mean[i][kind]
                own.is_ccw[place] = path >= kinds[0].size
                own.residuals[place] = counts * residuals / deviation[i][kind]
            drawn.append(own)
        return drawn

    def chance_of_cw(self, at: Expectation) -> Iterator[NDArray[np.float32]]:
        """For each stretch, the posterior chance that most of each frame was spent in CW."""
        gaussians, (moments, weights, kinds) = self.noise.gaussians(at.own), self.noise.components
        is_cw, unused = moments[0] < 0.5, np.zeros((1, 2, at.steps.shape[1]))
        in_cw = weights[kinds.ravel()].T[is_cw]
        for i, values, chain, windows in self._stretches(at.steps, at.own, gaussians):
            chances = np.empty(values.size, np.float32)
            for frames, window in windows:
                slopes = in_cw @ smooth(chain, kinds, window, unused, values.size)
                densities = frames.densities[is_cw] + np.where(frames.seen, self._floors[i], 1.0)
                cw = (slopes * densities).sum(axis=0)
                chances[window.first :][: window.size] = np.minimum(cw[: window.size], 1)
            yield chances

    def _stretches(
        self, steps: Floats, own: Floats, gaussians: Gaussians
    ) -> Iterator[tuple[int, NDArray[np.float32], Chain, Iterator[tuple[Frames, Window]]]]:
        """Each stretch with the number of its trace, and its windows, filtered one by one."""
        chains = [Chain.of(self.lattice, row) for row in steps]
        _, weights, kinds = self.noise.components

        def windows(
            i: int, values: NDArray[np.float32], chain: Chain
        ) -> Iterator[tuple[Frames, Window]]:
            phi, window = own[i, CORRELATION] if self.noise.correlated else None, None
            for span, size in windows_of(values.size):
                frames = Frames.of(values, span, phi, gaussians.mean[i], gaussians.variance[i])
                table = frames.likelihoods(weights, self._floors[i])
                window = filter_window(chain, kinds, table, size, window)
                yield frames, window

        for i, (trace, rate) in enumerate(zip(self.traces, self.frame_rates[1], strict=True)):
            for values in trace.stretches:
                yield i, values, chains[rate], windows(i, values, chains[rate])

    def _blocks_in(self, values: NDArray[np.float32]) -> int:
        return max(round(values.size / self.block), 1)

    @cached_property
    def _floors(self) -> list[float]:
        odds = self.noise.outliers / (1 - self.noise.outliers)
        return [odds / (2 + 2 * _OUTLIER_REACH * trace.noise) for trace in self.traces]

    @cached_property
    def _prior(self) -> Floats:
        """The precision of each trace's own parameters."""
        anchored, prior = [int(trace.anchored) for trace in self.traces], np.zeros((2, OWN, OWN))
        prior[:, LEVELS, LEVELS] = np.eye(2) / np.square(_LEVEL_PRIOR)[:, None, None]
        prior[:, LOG_NOISE, LOG_NOISE] = (2 * np.eye(2) - 1) / np.square(_RATIO_PRIOR)[
            :, None, None
        ]
        return prior[anchored]


def _own_scores(gaussians: Gaussians, moments: Floats, owners: NDArray[np.intp]) -> Floats:
    n, linear, square, lagged = np.moveaxis(moments, 2, 0)
    variance = gaussians.variance[owners]
    pulls = np.stack((linear / variance, (square / variance - n) / 2), axis=2)
    scores = np.einsum("bkm,bkmp->bp", pulls, gaussians.slopes[owners])
    scores[:, CORRELATION] += (lagged / variance).sum(axis=1)
    return scores


def _own_information(gaussians: Gaussians, frames: Floats, own: Floats) -> Floats:
    slopes = gaussians.slopes.copy()
    slopes[..., 0, CORRELATION] = 0  # It cancels against the mean of the value before.
    weights = np.stack((frames / gaussians.variance, frames / 2), axis=2)
    information = np.einsum("ikm,ikmp,ikmq->ipq", weights, slopes, slopes)
    information[:, CORRELATION, CORRELATION] += frames.sum(axis=1) / (1 - own[:, CORRELATION] ** 2)
    return information
