"""Is switching Poissonian? The goodness of one constant propensity per state."""

from __future__ import annotations

import numpy as np

from validation.diagnostics import cells, drift
from validation.diagnostics.diagnostic import Diagnostic, Evidence, Finding, decide
from validation.fitting import DwellTimes, goodness_p, residuals_of_shape


def _test(evidence: Evidence) -> Finding:
    answer = "No: switching is not Poissonian."
    for other, cause in (drift, "a drift"), (cells, "pooling unlike cells"):
        if evidence.rejects(other.DIAGNOSTIC):
            answer = f"Not for the record as a whole, though {cause} can cause that."
    p = poisson_test(evidence.dwell_times, evidence.rng())
    return decide(p, answer, "Yes: no departure from Poissonian switching was found.")


DIAGNOSTIC = Diagnostic("poisson", "Would constant propensities do?", _test)


def poisson_test(dwell_times: DwellTimes, rng: np.random.Generator) -> float | None:
    """It does not depend on the shape that the user fitted."""
    return goodness_p(residuals_of_shape(dwell_times, "exponential"), rng)
