"""The choice of the noise model, and the test of its residuals.

Correlated noise passes for brief dwell times. AR(1) takes up one time scale of it, and means over
blocks of frames hide the faster ones, at little cost since switches within a block are modelled.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from renewal.arguments import Floats
from validation.idealisation.trace_model.age_lattice import AgeLattice
from validation.idealisation.trace_model.likelihood import DrawnPath, Family, TraceLikelihood
from validation.idealisation.trace_model.observation import (
    CORRELATION,
    LEVELS,
    LOG_NOISE,
    NoiseModel,
    Tail,
)
from validation.idealisation.trace_model.optimiser import TraceOptimum, maximise
from validation.idealisation.trace_model.scaled_trace import SAMPLE, RawTrace

TOLERANCE = 0.05
_LAGS = 8
_SIGNIFICANT, _NEGLIGIBLE_CORRELATION = 0.003, 0.01
# Blocks in the shorter mean dwell time: the fewest allowed, and the fewest for the sake of speed.
_FEWEST_BLOCKS, _AMPLE_BLOCKS = 6, 12
# Separations of the levels, in standard deviations of the noise. Below the first, blocks lose next
# to nothing. Above the second, hardly any noise passes for a switch, whatever its colour.
_FAINT, _CLEAN = 1.0, 6.0
_SAME_RATE = 1.01
_BETTER = 2.0  # in log-likelihood
_LEAST_FILTER, _MOST_SHORTENED = 0.1, 0.7
_MOST_INWARD_SKEW = 0.4
_TAIL_ROUNDS, _FEWEST_FOR_A_TAIL, _SIGNIFICANT_TAIL, _NEGLIGIBLE_TAIL = 3, 200, 25, 0.002
_DWELLS_IN_SAMPLE = 500


class Residuals(NamedTuple):
    """Their autocorrelation at lags of 1, 2, ... blocks, and the tails that they show.

    They are `skewed` if a level's lean far towards the other, as counts of few photons do.
    """

    correlations: Floats
    size: int
    tails: tuple[Tail, Tail]
    skewed: bool

    @classmethod
    def of(cls, paths: Sequence[DrawnPath]) -> Residuals:
        joined = np.concatenate([each for p in paths for each in (p.residuals, np.zeros(_LAGS))])
        products = np.array([joined[lag:] @ joined[:-lag] for lag in range(1, _LAGS + 1)])
        is_ccw, values = map(np.concatenate, zip(*paths, strict=True))
        low, high = (values[(values != 0) & side] for side in (~is_ccw, is_ccw))
        tails = _tail(low, outwards=-1), _tail(high, outwards=1)
        skewed = max(_skewness(low), -_skewness(high)) > _MOST_INWARD_SKEW
        return cls(products / max(joined @ joined, 1e-300), low.size + high.size, tails, skewed)

    def p(self, lags: int = _LAGS) -> float:
        """The Box-Pierce test."""
        statistic = self.size * np.sum(self.correlations[:lags] ** 2)
        return float(special.chdtrc(lags, statistic))

    def are_white(self, lags: int = _LAGS) -> bool:
        is_slight = np.abs(self.correlations[:lags]).max() < _NEGLIGIBLE_CORRELATION
        return bool(is_slight or self.p(lags) > _SIGNIFICANT)


@dataclass(frozen=True, eq=False)
class MarkovFit:
    """Constant propensities, which serve to choose the noise model, to idealise and as a start."""

    likelihood: TraceLikelihood
    optimum: TraceOptimum

    @property
    def noise(self) -> NoiseModel:
        return self.likelihood.noise

    @property
    def means(self) -> Floats:
        """The mean dwell times of CW and CCW, in s."""
        return np.exp(self.optimum.at.x[:2])

    @property
    def blocks(self) -> float:
        """In the shorter mean dwell time."""
        return float(self.means.min() / np.median(self.likelihood.frame_rates[0]))

    @property
    def separations(self) -> Floats:
        """Of each trace's levels, in standard deviations of its noise."""
        own = self.optimum.at.own
        variance = np.exp(2 * own[:, LOG_NOISE]).mean(axis=1) / (1 - own[:, CORRELATION] ** 2)
        return np.diff(own[:, LEVELS])[:, 0] / np.sqrt(variance)

    @property
    def correlation(self) -> float:
        return float(np.median(self.optimum.at.own[:, CORRELATION]))

    @property
    def is_clean(self) -> bool:
        return bool(np.quantile(self.separations, 0.25) > _CLEAN)

    @property
    def is_adequate(self) -> bool:
        """Whether the residuals are as modelled, or too small to matter."""
        return self.is_clean or (self.residuals.are_white() and not self.residuals.skewed)

    def detection_times(self, separation: float) -> Floats:
        """For each trace, the seconds over which a mean puts its levels this many errors apart."""
        phi = self.optimum.at.own[:, CORRELATION].clip(0)
        blocks = (separation / self.separations) ** 2
        blocks *= np.where(blocks > 1, (1 + phi) / (1 - phi), 1)
        return blocks * [trace.frame_interval for trace in self.likelihood.traces]

    def in_full(self, traces: Sequence[RawTrace]) -> TraceLikelihood:
        """The likelihood of all frames of the traces, of which this may have seen a sample."""
        if all(trace.weight == 1 for trace in self.likelihood.traces):
            return self.likelihood
        return replace(self.likelihood, traces=[trace.scaled(self.noise.block) for trace in traces])

    @cached_property
    def residuals(self) -> Residuals:
        return Residuals.of(self.likelihood.draw(self.optimum.at, np.random.default_rng(0)))

    def with_noise(self, **changes: Any) -> MarkovFit:
        noise = replace(self.noise, **changes)
        return climb_from(replace(self.likelihood, noise=noise), *self.optimum.at[:2])


def fit_markov(
    traces: Sequence[RawTrace], noise: NoiseModel, means: Floats, held: bool = False
) -> MarkovFit:
    """Fit a sample of the traces, from a guess at the mean dwell times, unless those are `held`."""
    scaled = [trace.scaled(noise.block) for trace in traces]
    frame = min(trace.frame_interval for trace in scaled)
    duration = sum(trace.frame_interval * trace.size for trace in scaled)
    low, high = np.log([frame / 2] * 2), np.log([1e3 * duration] * 2)
    if held:
        low = high = np.log(means)
    family = Family(_constant_propensities, low, high)
    likelihood = TraceLikelihood(scaled, noise, AgeLattice.memoryless(), family)
    likelihood = likelihood.sample(max(SAMPLE, round(_DWELLS_IN_SAMPLE * means.mean() / frame)))
    own = np.array([trace.start for trace in likelihood.traces])
    found = climb_from(likelihood, np.clip(np.log(means), low, high), own)
    for _ in range(3):  # EM for the share of outliers, which all traces have in common
        frames, inliers = max(found.optimum.at.frames, 1), found.optimum.at.inliers
        outliers = min(1 - inliers / frames, 0.3)
        if outliers < 1.5 * found.noise.outliers + 2 / frames:
            break
        found = found.with_noise(outliers=outliers)
    return found


def _constant_propensities(log_means: Floats, ages: Floats) -> list[Floats]:
    return [np.exp(-column[:, None]) * ages for column in log_means.T]


def climb_from(likelihood: TraceLikelihood, x: Floats, own: Floats) -> MarkovFit:
    start = likelihood.at(x, own)
    return MarkovFit(likelihood, maximise(likelihood, start, tolerance=TOLERANCE, iterations=40))


def choose_noise(
    traces: Sequence[RawTrace], means: Floats, block: int | None = None, coarsest: float = math.inf
) -> MarkovFit:
    """The simplest model that suits the residuals, from a guess at the mean dwell times.

    The `block` is chosen too unless it is given, and lasts no more than `coarsest` seconds.
    """
    found = fit_markov(traces, NoiseModel(block or _first_block(traces, means)), means)
    if found.noise.block == 1:
        found = _or_better(found, exposed=False)
    if not found.residuals.are_white(lags=1):
        found = _correlated(traces, found.noise, means)
    if not block:
        found = _coarsened(traces, found, means, coarsest)
    for _ in range(_TAIL_ROUNDS):
        if found.residuals.tails != found.noise.tails:
            found = found.with_noise(tails=found.residuals.tails)
    return found


def _or_better(found: MarkovFit, **changes: bool) -> MarkovFit:
    other = found.with_noise(**changes)
    gain = other.optimum.at.log_likelihood - found.optimum.at.log_likelihood
    return other if gain > _BETTER else found


def _correlated(traces: Sequence[RawTrace], noise: NoiseModel, means: Floats) -> MarkovFit:
    found = fit_markov(traces, replace(noise, correlated=True), means)
    if found.correlation < _LEAST_FILTER:
        return found
    # Behind a filter, rapid switching could stand in for noise that is smoother than AR(1).
    filtered = _or_better(found, filtered=True)
    return filtered if filtered.means.sum() > _MOST_SHORTENED * found.means.sum() else found


def _first_block(traces: Sequence[RawTrace], means: Floats) -> int:
    """Frames that are faint, and many in a dwell time, are averaged for the sake of speed."""
    frames = means.min() / float(np.median([trace.frame_interval for trace in traces]))
    separation, block = float(np.median([2 / trace.scaled(1).noise for trace in traces])), 1
    while separation * math.sqrt(block) < _FAINT and 2 * block * _AMPLE_BLOCKS <= frames:
        block *= 2
    return block


def _coarsened(
    traces: Sequence[RawTrace], found: MarkovFit, means: Floats, coarsest: float
) -> MarkovFit:
    """Double the block until the residuals are white, or the dwell times would span too few.

    If they never are, as with 1/f noise, take the finest block at which false switches have
    stopped shortening the dwell times.
    """
    frame, tried = float(np.median([trace.frame_interval for trace in traces])), [found]
    while not found.is_adequate:
        block = 2 * found.noise.block
        if block * frame > min(max(means.min(), found.means.min()) / _FEWEST_BLOCKS, coarsest):
            if found.correlation < 0:
                break  # The noise of an angle cancels in its steps, the more the longer the block.
            longest = max(each.means.sum() for each in tried)
            return next(each for each in tried if each.means.sum() * _SAME_RATE > longest)
        tried.append(found := _correlated(traces, NoiseModel(block), means))
    return found


def _skewness(values: Floats) -> float:
    if values.size < _FEWEST_FOR_A_TAIL:
        return 0.0
    values = values - values.mean()
    return float(values**2 @ values / values.size / max(values.var(), 1e-100) ** 1.5)


def _tail(residuals: Floats, outwards: int) -> Tail:
    """One that is heavier towards the other level could be brief visits, and is left to those."""
    values = outwards * residuals
    if values.size < _FEWEST_FOR_A_TAIL:
        return Tail()
    values -= values.mean()
    if _skewness(values) < 0:
        values = values[values > (middle := np.median(values))] - middle
        values = np.append(values, -values)
    squares = values**2 / max(values @ values / max(values.size, 1), 1e-300)
    skewness = _skewness(values)
    kurtosis = max(squares @ squares / max(values.size, 1) - 3, 0)
    departure = skewness**2 / 6 + kurtosis**2 / 24  # Jarque and Bera's, per residual
    if departure < max(_NEGLIGIBLE_TAIL, _SIGNIFICANT_TAIL / residuals.size):
        return Tail()
    return Tail.with_moments(outwards * skewness, kurtosis)
