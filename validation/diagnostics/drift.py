"""Does the record drift? A trend or a bend in the ranks of the dwell times."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from validation.diagnostics.diagnostic import Diagnostic, Evidence, Finding, decide
from validation.diagnostics.independence import are_dependent
from validation.estimates.serial import normal_scores
from validation.fitting import DwellTimes

_FEWEST_FOR_A_TREND = 10


def _test(evidence: Evidence) -> Finding:
    answer = "Yes: the dwell times lengthen or shorten in the course of the record."
    if are_dependent(evidence):
        answer += " A drift and correlated dwell times can mimic each other."
    return decide(drift_test(evidence.dwell_times), answer, "No trend was found.")


DIAGNOSTIC = Diagnostic("drift", "Does the record drift?", _test)


def drift_test(dwell_times: DwellTimes) -> float | None:
    """A linear or curved trend in either state's dwell times, common to the traces."""
    complete = dwell_times.ended & ~dwell_times.aged
    duration, squares = dwell_times.record.dwells.duration, []
    for state in "cw", "ccw":
        own = np.flatnonzero(complete & dwell_times.in_state(state))
        if own.size < _FEWEST_FOR_A_TREND:
            continue
        own = own[np.argsort(dwell_times.traces[own], kind="stable")]
        _, first, trace, n = np.unique(dwell_times.traces[own], True, True, True)
        scores = normal_scores(duration[own])
        scores -= (np.bincount(trace, scores) / n)[trace]
        place = (np.arange(own.size) - first[trace] + 0.5) / n[trace]
        spread = np.bincount(trace, scores**2) / np.maximum(n - 1, 1)
        for harmonic in 1, 2:
            trend = np.cos(harmonic * math.pi * place) * (n > harmonic)[trace]
            if (variance := spread @ np.bincount(trace, trend**2)) > 1e-9:
                squares.append((scores @ trend) ** 2 / variance)
    return float(special.chdtrc(len(squares), sum(squares))) if squares else None
