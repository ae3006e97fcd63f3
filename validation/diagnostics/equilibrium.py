"""Could a switch at equilibrium give these dwell times? A score test against mixed exponentials.

Detailed balance makes each state's dwell time a mixture of exponentials with positive weights (Tu,
PNAS 2008). Pooling unlike cells keeps that true. The instrument does not, so the mixture is
compared with the data as the instrument would see it.
"""

from __future__ import annotations

import numpy as np

from renewal.arguments import Floats
from renewal.families.registry import shape_named
from renewal.record import STATES
from validation.diagnostics.diagnostic import Diagnostic, Evidence, Finding, decide
from validation.fitting import DwellTimes
from validation.fitting.fit_records import prepare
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


def _test(evidence: Evidence) -> Finding:
    model = evidence.fit.model
    cv = min(each.var() ** 0.5 / each.mean() for each in (model.cw, model.ccw))
    return finding(equilibrium_test(evidence.dwell_times), cv)


def finding(p: float | None, least_cv: float) -> Finding:
    """`least_cv` is the smaller of the two states' fitted coefficients of variation."""
    size = f" Their CV is as low as {least_cv:.2f}, where it would be 1 or more."
    return decide(
        p,
        "No: no mixture of exponentials with positive weights describes them."
        + size * (least_cv < 0.995),
        "Yes: a mixture of exponentials with positive weights would do.",
    )


DIAGNOSTIC = Diagnostic(
    "equilibrium", "Could a switch at equilibrium give these dwell times?", _test
)


def equilibrium_test(dwell_times: DwellTimes) -> float | None:
    """It does not depend on the shape that the user fitted."""
    search = prepare(dwell_times, "dwells", None, False, Constraints())
    events = np.array([dwell_times.events(state) for state in STATES])
    return equilibrium_p(
        lambda *names: _regression(search.solve([shape_named(name) for name in names])), events
    )


def _regression(solution: Solution) -> Regression:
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
            of_both_states([vary(k[0], ages, s.sample) for k, s in zip(K, slots, strict=True)])
            for vary in (smooth_departures, added_exponentials)
        )
    return Regression(excess / error, fitted, departures, exponentials)
