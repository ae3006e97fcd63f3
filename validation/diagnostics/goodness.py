"""Does the fit describe the data? Its grouped residuals against a parametric bootstrap."""

from __future__ import annotations

from validation.diagnostics.diagnostic import Diagnostic, Evidence, Finding, decide
from validation.fitting import LEVEL, TARGETS, goodness_p, residuals_of_fit


def _test(evidence: Evidence) -> Finding:
    residuals = residuals_of_fit(evidence.dwell_times, evidence.fit)
    if residuals is None:
        return Finding(None, "Not tested: the shape's function is not stored. Fit again.")
    p = goodness_p(residuals, evidence.rng())
    departs, agrees = _answers(TARGETS[evidence.fit.method])
    if p is not None and p <= LEVEL:
        ratio = residuals.worst_ratio()
        what = (
            "number of switches at some ages"
            if evidence.fit.method == "dwells"
            else "power in one band"
        )
        departs += (
            f" The {what} is {ratio:.{2 if abs(ratio - 1) > 0.2 else 3}g} times the fitted one."
        )
    return decide(p, departs, agrees)


def _answers(target: str) -> tuple[str, str]:
    return (
        f"No: it departs from the {target} by more than chance allows.",
        f"Yes: no departure from the {target} was found.",
    )


DIAGNOSTIC = Diagnostic("goodness", "Does the fit describe the data?", _test, _answers("trace"))
