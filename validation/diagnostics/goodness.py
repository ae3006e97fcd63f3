"""Does the fit describe the data? Its grouped residuals against a parametric bootstrap."""

from __future__ import annotations

from validation.diagnostics.diagnostic import Diagnostic, Evidence, Finding, decide
from validation.fitting import goodness_p, residuals_of_fit


def _test(evidence: Evidence) -> Finding:
    residuals = residuals_of_fit(evidence.dwell_times, evidence.fit)
    if residuals is None:
        return Finding(None, "Not tested: the shape's function is not stored. Fit again.")
    target = "dwell times" if evidence.fit.method == "dwells" else "spectrum"
    return decide(
        goodness_p(residuals, evidence.rng()),
        f"No: it departs from the {target} by more than chance allows.",
        f"Yes: no departure from the {target} was found.",
    )


DIAGNOSTIC = Diagnostic("goodness", "Does the fit describe the data?", _test)
