"""The trace likelihood as the other fits see it: through the counts that it expects.

Given the expected numbers of dwell times that end and that go on at each age, the log-likelihood
is linear in them, like that of observed dwell times. Maximising it is the M-step of EM, which is
cheap enough for many starts and for the bootstrap.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from renewal.arguments import Floats
from validation.estimates.resampling_unit import Resampled
from validation.fitting.parameters import ParameterSpace
from validation.fitting.problem import Objective
from validation.idealisation.trace_model.likelihood import Expectation, Family, TraceLikelihood


def family_of(space: ParameterSpace) -> Family:
    def cumulatives(x: Floats, t: Floats) -> list[Floats]:
        values, pairs = space.values(x), zip(space.slots, space.columns, strict=True)
        return [slot.shape.cumulative(values[:, columns], t) for slot, columns in pairs]

    return Family(cumulatives, space.low, space.high)


class ExpectedCounts(Objective):
    """The features are the lattice's chances to leave and to return, for each frame rate."""

    def __init__(self, likelihood: TraceLikelihood, at: Expectation) -> None:
        self.lattice, (intervals, rate) = likelihood.lattice, likelihood.frame_rates
        self.nodes = np.outer(intervals, self.lattice.nodes).ravel()
        self._rates, self._used = intervals.size, 2 * self.lattice.size + 2
        counts = likelihood.by_trace(at.counts)[..., : self._used]
        self.data = np.hstack([counts[rate == i].sum(axis=0) for i in range(self._rates)])
        self.jacobian = np.concatenate(at.jacobian[..., : self._used], axis=1)

    def features(self, cumulatives: Sequence[Floats]) -> Floats:
        steps = self.lattice.steps([K.reshape(len(K) * self._rates, -1) for K in cumulatives])
        return steps[:, : self._used].reshape(len(cumulatives[0]), -1)

    def terms(self, features: Floats) -> Floats:
        return np.stack((np.log(-np.expm1(-features)), -features), axis=1)

    def slopes(self, features: Floats, data: Floats) -> tuple[Floats, Floats]:
        odds = 1 / np.expm1(features)
        pull = data[:, 0] * odds
        return pull - data[:, 1], pull * (1 + odds)

    def resample(self, n: int, rng: np.random.Generator) -> Resampled:
        raise NotImplementedError("expected counts scatter less than observed ones")

    def of_state(self, state: int, features: Floats) -> float:
        """The part of the log-likelihood that tells of one state's propensity."""
        terms = (self.terms(features)[0] * self.data).reshape(2, self._rates, -1)
        return float(terms[..., state * self.lattice.size :][..., : self.lattice.size].sum())

    def leading_to(self, features: Floats) -> Floats:
        """For each row of features, the counts that it would fit exactly."""
        ended = -np.expm1(-np.maximum(features, 0)) * self.data.sum(axis=0)
        return np.stack((ended, self.data.sum(axis=0) - ended), axis=1)
