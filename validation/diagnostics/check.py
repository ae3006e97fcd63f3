"""Run every diagnostic on a record and its fit."""

from __future__ import annotations

from renewal import InputError, Record
from validation.diagnostics import (
    cells,
    drift,
    equilibrium,
    goodness,
    independence,
    local_peak,
    noise,
    peak,
    poisson,
    slow_power,
)
from validation.diagnostics.diagnostic import Evidence
from validation.diagnostics.verdicts import Checks, Verdict
from validation.fitting import Fit
from validation.io.recording import Recording

# New ones go last, since programs may rely on the places of the verdicts.
DIAGNOSTICS = (
    goodness.DIAGNOSTIC,
    independence.DIAGNOSTIC,
    poisson.DIAGNOSTIC,
    peak.DIAGNOSTIC,
    drift.DIAGNOSTIC,
    cells.DIAGNOSTIC,
    equilibrium.DIAGNOSTIC,
    local_peak.DIAGNOSTIC,
    slow_power.DIAGNOSTIC,
    noise.DIAGNOSTIC,
)


def check(record: Record | Recording, fit: Fit, *, seed: int = 0) -> Checks:
    """Test a fit, and the assumptions behind it, against the record that it was made from.

    Parameters
    ----------
    record : Record or Recording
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
        if found := evidence.finding(diagnostic):
            verdicts.append(Verdict(diagnostic.name, diagnostic.question, found.answer, found.p))
    return Checks._of(verdicts)
