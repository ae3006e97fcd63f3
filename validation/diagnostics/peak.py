"""Is the peak real, or an effect of chance or of the fitted shape?"""

from __future__ import annotations

import numpy as np
from scipy import special

from validation.diagnostics import goodness
from validation.diagnostics.diagnostic import Diagnostic, Evidence, Finding, decide
from validation.diagnostics.independence import are_dependent
from validation.diagnostics.verdicts import LEVEL
from validation.fitting import DwellTimes, Fit, life_table_psd


def _test(evidence: Evidence) -> Finding:
    fit = evidence.fit
    if fit.peak_hz is None:
        return Finding(None, "There is none: the fitted spectrum is largest at 0 Hz.")
    if not fit.resamples:
        return Finding(None, "Not tested: that needs a fit with resamples.")
    peak = f"The peak at {fit.peak_hz.value:.3g} Hz"
    answer = f"Yes. {peak} stands above the power at 0 Hz."
    if are_dependent(evidence):
        answer += " That assumes independent dwell times: see the measured spectrum."
    p = peak_test(evidence.dwell_times, fit, evidence.p(goodness.DIAGNOSTIC), evidence.rng())
    return decide(
        p, answer, f"Not shown. {peak} could be chance, or an effect of the fitted shape."
    )


DIAGNOSTIC = Diagnostic("peak", "Is the peak real?", _test)


def peak_test(
    dwell_times: DwellTimes, fit: Fit, goodness: float | None, rng: np.random.Generator
) -> float | None:
    """The share of resampled fits without a peak, which means something if the shape is right.

    If the `goodness` test leaves that in doubt, the dwell times as they are, with no shape, must
    also give more power at the peak than at 0 Hz.
    """
    if fit.peak_hz is None or fit.peak_support is None:
        return None
    slow = min(fit.peak_hz.value, 1 / dwell_times.longest) / 100
    psd, spread = life_table_psd(dwell_times, fit, np.array([slow, fit.peak_hz.value]), rng)
    rise = np.diff(np.log(np.maximum(psd, 1e-12 * psd.max())), axis=1)[:, 0]
    shapeless = float(special.ndtr(-rise[0] / max(rise[1:].std() * spread, 1e-9)))
    share = ((1 - fit.peak_support) * fit.resamples + 1) / (fit.resamples + 1)
    p = float(special.ndtr(special.ndtri(min(share, 1)) / spread))
    if fit.peak_support == 1 and shapeless < p:
        return shapeless  # Beyond what the resamples can resolve.
    return p if goodness is not None and goodness > LEVEL else max(p, shapeless)
