"""Is there a local peak? Slow noise can lift the power at 0 Hz above a line that is really there.

A sharp knot of the propensity leaves ripples in the spectrum. So only the most prominent maximum is
tested, and against the hypothesis that it rises no more than a ripple over the trough before it.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from renewal.arguments import Floats
from validation.diagnostics import goodness
from validation.diagnostics.diagnostic import Diagnostic, Evidence, Finding, decide
from validation.fitting import RIPPLE, life_table_psd

NO_RESAMPLES = Finding(None, "Not tested: that needs a fit with resamples.")


def _test(evidence: Evidence) -> Finding | None:
    fit = evidence.fit
    peak = max(fit.peaks, key=lambda each: each.prominence, default=None)
    if peak is None or peak.prominence <= RIPPLE:
        return None
    if fit.local_peak_support is None:
        return NO_RESAMPLES
    before = peak.frequency_hz * np.geomspace(1e-3, 1, 120)
    trough = before[np.argmin(fit.model.psd(before))]
    p = rise_test(evidence, np.array([trough, peak.frequency_hz]), RIPPLE, fit.local_peak_support)
    where = f"at {peak.frequency_hz:.3g} Hz"
    return decide(
        p,
        f"Yes: {where} the fitted power is {peak.prominence:.3g} times the trough beside it.",
        f"Not shown. The one {where} could be chance, a ripple, or an effect of the fitted shape.",
    )


DIAGNOSTIC = Diagnostic("local_peak", "Is there a local peak?", _test)


def rise_test(evidence: Evidence, frequency: Floats, least: float, support: float) -> float:
    """Does the spectrum rise more than `least`-fold from the first frequency to the second?

    It does in the share `support` of the bootstrap fits, which means something if the shape is
    right. If the goodness test leaves that in doubt, the dwell times as they are, with no shape,
    must show the rise too.
    """
    fit = evidence.fit
    share = ((1 - support) * fit.resamples + 1) / (fit.resamples + 1)
    if fit.method == "trace":
        return share
    psd, spread = life_table_psd(evidence.dwell_times, fit, frequency, evidence.rng())
    rise = np.diff(np.log(np.maximum(psd, 1e-12 * psd.max())), axis=1)[:, 0] - math.log(least)
    shapeless = float(special.ndtr(-rise[0] / max(rise[1:].std() * spread, 1e-9)))
    p = float(special.ndtr(special.ndtri(min(share, 1)) / spread))
    if support == 1 and shapeless < p:
        return shapeless  # Beyond what the bootstrap can resolve.
    fits = evidence.p(goodness.DIAGNOSTIC) is not None and not evidence.rejects(goodness.DIAGNOSTIC)
    return p if fits else max(p, shapeless)
