"""The trace model with constant propensities, which is quick to fit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from renewal.arguments import Floats
from validation.idealisation.trace_model.age_lattice import AgeLattice
from validation.idealisation.trace_model.likelihood import Family, TraceLikelihood
from validation.idealisation.trace_model.observation import (
    CORRELATION,
    LEVELS,
    LOG_NOISE,
    NoiseModel,
)
from validation.idealisation.trace_model.optimiser import TraceOptimum, maximise
from validation.idealisation.trace_model.residuals import Residuals
from validation.idealisation.trace_model.scaled_trace import SAMPLE, RawTrace

_TOLERANCE = 0.05
# With the levels this many standard deviations apart, hardly any noise passes for a switch.
_CLEAN = 6.0
_DWELLS_IN_SAMPLE = 500


@dataclass(frozen=True, eq=False)
class MarkovFit:
    """It serves to choose the noise model, to idealise, and as a start for other shapes."""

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
    return MarkovFit(likelihood, maximise(likelihood, start, tolerance=_TOLERANCE, iterations=40))
