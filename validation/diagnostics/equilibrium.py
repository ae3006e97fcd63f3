"""Could a switch at equilibrium give these dwell times? A score test against mixed exponentials.

Detailed balance makes each state's dwell time a mixture of exponentials with positive weights (Tu,
PNAS 2008). Pooling unlike cells keeps that true. The instrument does not, so the mixture is
compared with the data as the instrument would see it.
"""

from __future__ import annotations

from validation.diagnostics.diagnostic import Diagnostic, Evidence, Finding, decide
from validation.fitting import Fit, equilibrium_test


def _test(evidence: Evidence) -> Finding:
    return finding(equilibrium_test(evidence.dwell_times), evidence.fit)


def finding(p: float | None, fit: Fit) -> Finding:
    """The `fit` gives the size of the effect."""
    cv = min(each.var() ** 0.5 / each.mean() for each in (fit.model.cw, fit.model.ccw))
    answer = "No: no mixture of exponentials with positive weights describes them."
    if cv < 0.995:
        answer += f" Their CV is as low as {cv:.2f}, where it would be 1 or more."
    elif fit.missed_share:
        answer += (
            " No CV is below 1, though, and a detector that misses more than its stated dead time "
            "would do the same: try a longer one."
        )
    return decide(p, answer, "Yes: a mixture of exponentials with positive weights would do.")


DIAGNOSTIC = Diagnostic(
    "equilibrium", "Could a switch at equilibrium give these dwell times?", _test
)
