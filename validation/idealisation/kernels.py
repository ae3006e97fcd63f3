"""Simple loops that visit every frame. Importing this module imports numba."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from renewal.support.jit import jit


@jit
def angle_steps(angles: Any, turns_per_unit: float, period: float, rate: float) -> Any:
    """Speeds in Hz, by the shorter way round unless `period` is 0, and the largest step."""
    speeds = np.empty(max(angles.size - 1, 0), np.float32)
    largest, inverse = 0.0, 1 / period if period else 0.0
    for i in range(speeds.size):
        step = (angles[i + 1] - angles[i]) * turns_per_unit
        step -= period * np.rint(step * inverse)
        speeds[i] = step * rate if abs(step) < 1e15 else np.nan
        if largest < abs(step) < 1e15:
            largest = abs(step)
    return speeds, largest


@jit
def triangular_means(speeds: Any, firsts: Any, window: int) -> Any:
    """The mean around each block of `window` frames, with weights that fall off linearly.

    It is NaN where over half of the weight is missing.
    """
    means = np.empty(firsts.size, np.float32)
    for k in range(firsts.size):
        centre = firsts[k] + window // 2
        total = weight = 0.0
        for i in range(max(centre - window + 1, 0), min(centre + window, speeds.size)):
            if not math.isnan(speeds[i]):
                total += (window - abs(i - centre)) * speeds[i]
                weight += window - abs(i - centre)
        means[k] = total / weight if 2 * weight >= window * window else np.nan
    return means


@jit
def to_bins(values: Any, knee: float, reach: float, n_bins: int) -> Any:
    """The bin of x / (|x| + `knee`) between ±`reach`; `n_bins` for NaN."""
    bins = np.empty(values.size, np.uint8)
    for i in range(values.size):
        place = (values[i] / (abs(values[i]) + knee) / reach + 1) * (n_bins / 2)
        bins[i] = n_bins if math.isnan(place) else np.uint8(min(max(place, 0.0), n_bins - 1.0))
    return bins


@jit
def date_switches(speeds: Any, edges: Any, before: Any, after: Any, reach: int) -> None:
    """Move each inner edge, by at most `reach`, to the likeliest change between two speeds."""
    for k in range(1, edges.size - 1):
        first = max(edges[k] - reach, edges[k - 1] + 1)
        last = min(edges[k] + reach, edges[k + 1] - 1)
        middle, half = (before[k - 1] + after[k - 1]) / 2, (before[k - 1] - after[k - 1]) / 2
        lead = best = 0.0
        edges[k] = first
        for i in range(first, last):
            if not math.isnan(speeds[i]):
                lead += min(max((speeds[i] - middle) * half, -3 * half**2), 3 * half**2)
            if lead > best:
                best, edges[k] = lead, i + 1


@jit
def time_reversals(speeds: Any, edges: Any) -> Any:
    """The speed of each dwell time, the steps that each reversal takes, and the roughness.

    The speed is weighted by travel, and a reversal lasts from 3/4 of one to 3/4 of the next. The
    roughness within the dwell times is von Neumann's ratio, halved: 1 for white noise.
    """
    tops, transits = np.zeros(edges.size - 1), np.zeros(edges.size, np.intp)
    changes = scatter = 1e-300
    for k in range(tops.size):
        first, stop = edges[k], edges[k + 1]
        total = squares = 0.0
        for i in range(first, stop):
            total += abs(speeds[i])
            squares += np.float64(speeds[i]) ** 2
            changes += np.float64(speeds[i] - speeds[max(i - 1, first)]) ** 2 / 2
        scatter += max(squares - total**2 / (stop - first), 0.0)
        tops[k] = squares / total if total else np.nan
        while first < stop and abs(speeds[first]) < 0.75 * tops[k]:
            first += 1
        while first < stop and abs(speeds[stop - 1]) < 0.75 * tops[k]:
            stop -= 1
        transits[k] += first - edges[k]
        transits[k + 1] += edges[k + 1] - stop
    return tops, transits[1:-1], changes / scatter


@jit
def running_mean(speeds: Any, window: int) -> Any:
    """The centred mean of those frames in the window that are not NaN."""
    means = np.empty(speeds.size, np.float32)
    ahead, total, count = (window - 1) // 2, 0.0, 0
    for i in range(-min(ahead, speeds.size), speeds.size):
        enters, leaves = i + min(ahead, speeds.size), i - window // 2 - 1
        if enters < speeds.size and not math.isnan(speeds[enters]):
            total, count = total + speeds[enters], count + 1
        if leaves >= 0 and not math.isnan(speeds[leaves]):
            total, count = total - speeds[leaves], count - 1
        if i >= 0:
            means[i] = total / count if count else np.nan
    return means


@jit
def share_missed(symbols: Any, is_own: Any, evidence: Any, odds: Any, length: int) -> float:
    """Of the runs of `length` own steps, those whose evidence falls short against some rival.

    `evidence[symbol]` and `odds` hold a value for each of three rivals. NaN for too few runs.
    """
    n_runs = n_missed = run = 0
    a = b = c = 0.0
    for i in range(symbols.size):
        if not is_own[i]:
            run, a, b, c = 0, 0.0, 0.0, 0.0
            continue
        new, run = symbols[i], run + 1
        a, b, c = a + evidence[new, 0], b + evidence[new, 1], c + evidence[new, 2]
        if run >= length:
            n_runs += 1
            n_missed += (a < odds[0]) | (b < odds[1]) | (c < odds[2])
            old = symbols[i + 1 - length]
            a, b, c = a - evidence[old, 0], b - evidence[old, 1], c - evidence[old, 2]
    return n_missed / n_runs if n_runs >= 50 else math.nan
