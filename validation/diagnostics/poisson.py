"""Is switching Poissonian? The goodness of one constant propensity per state."""

from __future__ import annotations

import numpy as np

from renewal.record import STATES
from validation.diagnostics import cells, drift
from validation.diagnostics.diagnostic import Diagnostic, Evidence, Finding, decide
from validation.fitting import LEVEL, DwellTimes, goodness_p, residuals_of_shape

_ANSWERS = (
    "No: switching is not Poissonian.",
    "Yes: no departure from Poissonian switching was found.",
)


def _test(evidence: Evidence) -> Finding:
    p = poisson_test(evidence.dwell_times, evidence.rng())
    if p is None or p > LEVEL:
        return decide(p, *_ANSWERS)
    answer = _ANSWERS[0]
    for other, cause in (drift, "a drift"), (cells, "pooling unlike cells"):
        if evidence.rejects(other.DIAGNOSTIC):
            answer = f"Not for the record as a whole, though {cause} can cause that."
    record = evidence.dwell_times.record
    seen = zip((record.summary()[state]["cv"] for state in STATES), record.labels, strict=True)
    if sizes := " and ".join(f"{cv:.2f} in {label}" for cv, label in seen if cv is not None):
        answer += f" The CV of the complete dwell times is {sizes}; an exponential has 1."
    return Finding(p, answer)


DIAGNOSTIC = Diagnostic("poisson", "Would constant propensities do?", _test, _ANSWERS)


def poisson_test(dwell_times: DwellTimes, rng: np.random.Generator) -> float | None:
    """It does not depend on the shape that the user fitted."""
    return goodness_p(residuals_of_shape(dwell_times, "exponential"), rng)
