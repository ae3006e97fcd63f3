"""The test of equilibrium for pooled dwell times, from their bins as the instrument saw them."""

from __future__ import annotations

from functools import partial

import numpy as np

from renewal.arguments import Floats
from renewal.families.registry import shape_named
from renewal.record import STATES
from validation.fitting.fit_records import prepare
from validation.fitting.likelihoods.dwell_times import DwellTimes
from validation.fitting.optimiser import Solution
from validation.fitting.parameters import Constraints
from validation.fitting.problem import TestableObjective
from validation.fitting.score_tests import (
    Regression,
    added_exponentials,
    equilibrium_p,
    smooth_departures,
)

_DIFFERENCE = 1e-6


def equilibrium_test(dwell_times: DwellTimes) -> float | None:
    """It does not depend on the shape that the user fitted."""
    search = prepare(dwell_times, "dwells", None, False, Constraints())
    frame = dwell_times.instrument.frame
    events = np.array([dwell_times.events(state) for state in STATES])
    return equilibrium_p(
        lambda *names: _regression(search.solve([shape_named(name) for name in names]), frame),
        events,
    )


def _regression(solution: Solution, frame: float | None) -> Regression:
    """Of the standardised excess of switches in each bin of age."""
    problem, x = solution.problem, solution.optima.x[:1]
    (objective,), slots = problem.objectives, problem.space.slots
    assert isinstance(objective, TestableObjective)
    ages = objective.nodes
    K = [s.shape.cumulative(v[None], ages) for s, v in zip(slots, solution.values, strict=True)]
    (excess,), (variance,) = objective.residuals(objective.features(K), problem.data)
    error = np.sqrt(np.maximum(variance, 1e-9))

    def scores(features: Floats) -> Floats:
        return np.nan_to_num((excess - objective.residuals(features, problem.data)[0]) / error).T

    def of_both_states(varied: list[Floats]) -> Floats:
        cw = np.vstack((varied[0], K[0].repeat(len(varied[1]), axis=0)))
        ccw = np.vstack((K[1].repeat(len(varied[0]), axis=0), varied[1]))
        return scores(objective.features([cw, ccw]))

    with np.errstate(all="ignore"):
        fitted = scores(problem.features(x + _DIFFERENCE * np.eye(x.size)))
        departures, exponentials = (
            of_both_states([vary(k[0], ages, s) for k, s in zip(K, slots, strict=True)])
            for vary in (partial(smooth_departures, frame=frame), added_exponentials)
        )
    value, events = solution.optima.value[0], min(slot.sample.events for slot in slots)
    return Regression(excess / error, fitted, departures, exponentials, value, events)
