"""Does a peak stand above the power at 0 Hz, or is that chance, or the fitted shape's doing?"""

from __future__ import annotations

import numpy as np

from validation.diagnostics import cells, local_peak, slow_power
from validation.diagnostics.diagnostic import Diagnostic, Evidence, Finding, decide
from validation.diagnostics.independence import are_dependent
from validation.fitting import LEVEL


def _test(evidence: Evidence) -> Finding:
    fit = evidence.fit
    if fit.peak_hz is None or fit.peak_ratio is None:
        if evidence.rejects(local_peak.DIAGNOSTIC):
            hz = max(fit.peaks, key=lambda each: each.prominence).frequency_hz
            return Finding(
                None, f"Yes, but only as a local peak, at {hz:.3g} Hz: the power at 0 Hz is higher."
            )
        if evidence.finding(local_peak.DIAGNOSTIC):
            return Finding(None, "The fitted spectrum is largest at 0 Hz, but has a local peak.")
        hidden = " Pooling unlike cells can hide one." * evidence.rejects(cells.DIAGNOSTIC)
        return Finding(None, "There is none: the fitted spectrum is largest at 0 Hz." + hidden)
    if fit.peak_support is None:
        return local_peak.NO_RESAMPLES
    hz = fit.peak_hz.value
    slow = min(hz, 1 / evidence.dwell_times.longest) / 100
    p = local_peak.rise_test(evidence, np.array([slow, hz]), 1.0, fit.peak_support)
    peak = f"The peak at {hz:.3g} Hz"
    if (excess := slow_power.slow_power(evidence)) and excess.p <= LEVEL:
        height = fit.model.psd(hz)
        if (p := max(p, excess.chance_if(height))) > LEVEL:
            verdict = (
                "Only as a local peak" if evidence.rejects(local_peak.DIAGNOSTIC) else "Not shown"
            )
            return Finding(
                p,
                f"{verdict}: the power measured below {excess.below_hz:.2g} Hz is "
                f"{excess.measured / height:.2g} times that of the fitted peak at {hz:.3g} Hz.",
            )
    answer = (
        f"Yes. {peak} stands above the power at 0 Hz, {fit.peak_ratio.value:.3g}-fold by the fit."
    )
    if are_dependent(evidence):
        answer += " That assumes independent dwell times: see the measured spectrum."
    return decide(
        p, answer, f"Not shown. {peak} could be chance, or an effect of the fitted shape."
    )


DIAGNOSTIC = Diagnostic(
    "peak",
    "Is the peak real?",
    _test,
    (
        "Yes, by the fit. That assumes independent dwell times.",
        "Not shown. The peak could be chance, or an effect of the fitted shape.",
    ),
)
