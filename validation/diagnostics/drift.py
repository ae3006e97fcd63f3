"""Does the record drift? A trend or a bend in the ranks of the dwell times."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from renewal.arguments import Floats
from renewal.record import STATES
from validation.diagnostics.diagnostic import UNORDERED, Diagnostic, Evidence, Finding, decide
from validation.diagnostics.independence import are_dependent
from validation.estimates.serial import normal_scores
from validation.fitting import LEVEL, DwellTimes

_FEWEST_FOR_A_TREND = 10
_ANSWERS = (
    "Yes: the dwell times lengthen or shorten in the course of the record.",
    "No trend was found.",
)


class _Course(NamedTuple):
    """One state's squared z-score by harmonic, and its mean log dwell time in each third."""

    squares: dict[int, float]
    thirds: Floats


def _test(evidence: Evidence) -> Finding:
    if not evidence.record.ordered:
        return UNORDERED
    p = drift_test(evidence.dwell_times)
    if p is None or p > LEVEL:
        return decide(p, *_ANSWERS)
    courses = [_course(evidence.dwell_times, state) for state in STATES]
    sizes = [max(course.squares.values(), default=0) for course in courses]
    changes = [
        f"{label} dwell times {_in_words(course)}"
        for label, course, size in zip(evidence.record.labels, courses, sizes, strict=True)
        if size >= min(max(sizes), 4)
    ]
    answer = f"Yes: {'; '.join(changes)}."
    if are_dependent(evidence):
        answer += " A drift and correlated dwell times can mimic each other."
    return Finding(p, answer)


DIAGNOSTIC = Diagnostic("drift", "Does the record drift?", _test, _ANSWERS)


def drift_test(dwell_times: DwellTimes) -> float | None:
    """A linear or curved trend in either state's dwell times, common to the traces."""
    squares = [z for state in STATES for z in _course(dwell_times, state).squares.values()]
    return float(special.chdtrc(len(squares), sum(squares))) if squares else None


def _course(dwell_times: DwellTimes, state: str) -> _Course:
    own = np.flatnonzero(dwell_times.ended & ~dwell_times.aged & dwell_times.in_state(state))
    if own.size < _FEWEST_FOR_A_TREND:
        return _Course({}, np.zeros(3))
    own = own[np.argsort(dwell_times.traces[own], kind="stable")]
    _, first, trace, n = np.unique(dwell_times.traces[own], True, True, True)
    duration = dwell_times.record.dwells.duration[own]
    scores, logs = (
        each - (np.bincount(trace, each) / n)[trace]
        for each in (normal_scores(duration), np.log(duration))
    )
    place = (np.arange(own.size) - first[trace] + 0.5) / n[trace]
    spread, squares = np.bincount(trace, scores**2) / np.maximum(n - 1, 1), {}
    for harmonic in 1, 2:
        trend = np.cos(harmonic * math.pi * place) * (n > harmonic)[trace]
        if (variance := spread @ np.bincount(trace, trend**2)) > 1e-9:
            squares[harmonic] = float((scores @ trend) ** 2 / variance)
    third = (3 * place).astype(int)
    counts = np.maximum(np.bincount(third, n[trace] > 1, 3), 1)
    return _Course(squares, np.bincount(third, logs, 3) / counts)


def _in_words(course: _Course) -> str:
    first, middle, last = course.thirds
    if course.squares.get(1, 0) >= course.squares.get(2, 0):
        verb = "lengthen" if last > first else "shorten"
        return f"{verb} {_fold(last - first)} from the first third of them to the last"
    bend = middle - (first + last) / 2
    verbs = "lengthen {} and shorten" if bend > 0 else "shorten {} and lengthen"
    return verbs.format(f"{_fold(bend)} towards the middle") + " again"


def _fold(change: float) -> str:
    factor = math.exp(abs(change))
    return f"{factor:.{1 if factor > 1.3 else 2}f}-fold"
