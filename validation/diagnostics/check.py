"""Run every diagnostic on a record and its fit."""

from __future__ import annotations

import numpy as np

from renewal import InputError, Record
from validation.diagnostics import cells, drift, goodness, independence, peak, poisson
from validation.diagnostics.diagnostic import Evidence
from validation.diagnostics.verdicts import Checks, Verdict
from validation.fitting import DwellTimes, Fit, residuals_of_fit

DIAGNOSTICS = (
    goodness.DIAGNOSTIC,
    independence.DIAGNOSTIC,
    poisson.DIAGNOSTIC,
    peak.DIAGNOSTIC,
    drift.DIAGNOSTIC,
    cells.DIAGNOSTIC,
)


def check(record: Record, fit: Fit, *, seed: int = 0) -> Checks:
    """Test a fit, and the assumptions behind it, against the record that it was made from.

    Parameters
    ----------
    record : Record
        The switches that were fitted.
    fit : Fit
        The result of `fit`. The test of the peak needs one with resamples.
    seed : int
        Seeds the simulations of the tests.

    Returns
    -------
    Checks
        A p-value and a verdict in plain words for each question.

    Raises
    ------
    InputError
        If `fit` is no `Fit`, or the record has too few switches to be fitted.

    Examples
    --------
    >>> from renewal import Gamma, TwoState
    >>> from validation import check, fit
    >>> record = TwoState(Gamma(4, 8), Gamma(4, 8)).sample(400, rng=1)
    >>> checks = check(record, fit(record, shape="gamma", resamples=0))
    >>> checks.goodness_p > 0.05, checks.poisson_p < 0.001
    (True, True)
    """
    if not isinstance(fit, Fit):
        raise InputError(f"the fit is a {type(fit).__name__}; give the result of fit(record)")
    evidence, verdicts = Evidence(record, fit, seed), []
    if not fit.converged:
        answer = "No. Do not rely on its values, nor on the verdicts about it."
        verdicts.append(Verdict("converged", "Did the fit converge?", answer, None))
    for diagnostic in DIAGNOSTICS:
        p, answer = evidence.finding(diagnostic)
        verdicts.append(Verdict(diagnostic.name, diagnostic.question, answer, p))
    return Checks._of(verdicts)


poisson_test = poisson.poisson_test


def goodness_test(dwell_times: DwellTimes, fit: Fit, rng: np.random.Generator) -> float | None:
    residuals = residuals_of_fit(dwell_times, fit)
    return goodness.goodness_p(residuals, rng) if residuals else None
