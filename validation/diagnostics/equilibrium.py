"""Could a switch at equilibrium give these dwell times? A score test against mixed exponentials.

Detailed balance makes each state's dwell time a mixture of exponentials with positive weights (Tu,
PNAS 2008). Pooling unlike cells keeps that true. The instrument does not, so the mixture is
compared with the data as the instrument would see it.
"""

from __future__ import annotations

from validation.diagnostics.diagnostic import Diagnostic, Evidence, Finding, decide
from validation.fitting import equilibrium_test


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
