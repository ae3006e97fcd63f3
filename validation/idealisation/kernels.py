"""The loops that visit every frame. Importing this module imports numba."""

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
def wild_frames(speeds: Any, jump: float, fastest: float) -> Any:
    """Frames that are too fast, or that leap from both neighbours. A reversal leaps once."""
    is_wild = np.zeros(speeds.size, np.uint8)
    for i in range(1, speeds.size - 1):
        up, down = speeds[i] - speeds[i - 1], speeds[i] - speeds[i + 1]
        leaps = ((up > jump) & (down > jump)) | ((up < -jump) & (down < -jump))
        is_wild[i] = leaps | (abs(speeds[i]) > fastest)
    return is_wild


@jit
def running_mean(speeds: Any, window: int, cap: float) -> Any:
    """The centred mean of values held within ±`cap`. Next to a gap it has fewer frames."""
    means = np.empty(speeds.size, np.float32)
    behind, ahead = window // 2, (window - 1) // 2
    total, first, stop = 0.0, 0, 0
    for i in range(speeds.size):
        if math.isnan(speeds[i]):
            means[i] = np.nan
            total, first, stop = 0.0, i + 1, i + 1
            continue
        while stop <= i + ahead and stop < speeds.size and not math.isnan(speeds[stop]):
            total += min(max(speeds[stop], -cap), cap)
            stop += 1
        if first < i - behind:
            total -= min(max(speeds[first], -cap), cap)
            first += 1
        means[i] = total / (stop - first)
    return means


@jit
def to_bins(values: Any, low: float, per_unit: float) -> Any:
    """Each value's bin from 0 to 254; 255 for NaN."""
    bins = np.empty(values.size, np.uint8)
    for i in range(values.size):
        place = min(max((values[i] - low) * per_unit, 0.0), 254.0)
        bins[i] = 255 if math.isnan(values[i]) else np.uint8(place)
    return bins


@jit
def viterbi(symbols: Any, evidence: Any, penalty: float, prior: float) -> Any:
    """The likeliest path through two states, as flags.

    `evidence[symbol]` is the log-likelihood of state 1 less that of state 0, `penalty` the log
    odds against a switch, and `prior` the log odds for state 1 at either end. With two states
    the recursion needs only the difference of the two path scores.
    """
    path = np.empty(symbols.size, np.uint8)
    lead, i = prior, 0
    while i < symbols.size:
        lead = min(max(lead, -penalty), penalty) + evidence[symbols[i]]
        path[i] = 1 if lead > penalty else 0 if lead < -penalty else 2
        i += 1
        # Most frames only confirm state 0, and need not wait for the sum before them.
        while lead < -penalty and i < symbols.size and evidence[symbols[i]] < 0:
            lead, path[i] = evidence[symbols[i]] - penalty, 0
            i += 1
    state = np.uint8(lead + prior > 0)
    for i in range(symbols.size - 1, -1, -1):
        if path[i] == 2:
            path[i] = path[i + 1] if i + 1 < symbols.size else state
    return path.view(np.bool_)


@jit
def hysteresis(means: Any, low: float, high: float) -> Any:
    """Whether each frame is in the upper state; empty if neither threshold is ever passed.

    A switch counts once the far threshold is passed, and is dated to the crossing midway.
    """
    is_up = np.empty(means.size, np.bool_)
    middle, state, settled, crossed = (low + high) / 2, -1, 0, 0
    for i in range(means.size):
        if i and (means[i] > middle) != (means[i - 1] > middle):
            crossed = i
        if (means[i] > high and state != 1) or (means[i] < low and state != 0):
            if state >= 0:
                is_up[settled:crossed] = state == 1
                settled = crossed
            state = int(means[i] > high)
    is_up[settled:] = state == 1
    return is_up if state >= 0 else is_up[:0]


@jit
def sharpen(
    speeds: Any, edges: Any, starts_up: bool, middle: float, cap: float, reach: int
) -> None:
    """Move each inner edge, by at most `reach`, to where the unsmoothed angle turns round."""
    sign = 1.0 if starts_up else -1.0
    for k in range(1, edges.size - 1):
        first = max(edges[k] - reach, edges[k - 1] + 1)
        last = min(edges[k] + reach, edges[k + 1] - 1)
        travel, furthest, edges[k] = 0.0, 0.0, first
        for i in range(first, last):
            travel += sign * (min(max(speeds[i], -cap), cap) - middle)
            if travel > furthest:
                furthest, edges[k] = travel, i + 1
        sign = -sign


@jit
def measure(speeds: Any, means: Any, edges: Any, starts_up: bool, full: Any) -> Any:
    """For each interval, in its own direction: the sum of its speeds, and its highest mean.

    A frame shared with a much faster neighbour counts at half its own `full` speed or more.
    """
    travel, peaks = np.empty(edges.size - 1), np.empty(edges.size - 1)
    sign = np.float32(1 if starts_up else -1)
    for k in range(travel.size):
        total, peak = 0.0, np.float32(0)
        own_speeds, own_means = speeds[edges[k] : edges[k + 1]], means[edges[k] : edges[k + 1]]
        for i in range(own_speeds.size):
            total += own_speeds[i]
            peak = max(peak, sign * own_means[i])
        travel[k], peaks[k] = sign * total, peak
        for shared, beyond in ((edges[k], edges[k] - 1), (edges[k + 1] - 1, edges[k + 1])):
            if 0 <= beyond < speeds.size and -sign * speeds[beyond] > 5 * full[k]:
                travel[k] += max(0.5 * full[k] - sign * speeds[shared], 0)
        sign = -sign
    return travel, peaks


@jit
def time_reversals(speeds: Any, means: Any, edges: Any, full: Any, shortest: int) -> Any:
    """The frames that each reversal takes, from three quarters of one `full` speed to the next.

    Where the rotation stalls on the way, the edge is moved to the start of the stall: the moment
    at which the speed crosses zero within it is mere chance.
    """
    transits = np.empty(edges.size - 2, np.intp)
    for k in range(1, edges.size - 1):
        first = stop = edges[k]
        while first > edges[k - 1] + 1 and means[first - 1] / full[k - 1] < 0.75:
            first -= 1
        while stop < edges[k + 1] and means[stop] / full[k] < 0.75:
            stop += 1
        transits[k - 1] = stop - first
        stalled = 0
        for i in range(first, stop):
            stalled += means[i] / full[k - 1] < 0.4 and means[i] / full[k] < 0.4
        if stalled > 2 * shortest:
            shortfall = greatest = 0.0
            for i in range(edges[k] - 1, first - 1, -1):
                shortfall += 0.5 - speeds[i] / full[k - 1]
                if shortfall > greatest:
                    greatest, edges[k] = shortfall, i
    return transits


@jit
def block_means(values: Any, length: int, low: float, high: float) -> Any:
    """The mean of each whole block; NaN unless it lies between `low` and `high`."""
    means = np.empty(values.size // length, np.float32)
    for k in range(means.size):
        total = np.float32(0)
        for i in range(k * length, (k + 1) * length):
            total += values[np.uintp(i)]
        means[k] = total / length if low * length < total < high * length else np.nan
    return means


@jit
def one_way_runs(means: Any, shift: float, fewest: int) -> Any:
    """Each run on one side of -`shift`, with `fewest` values between its ends, which are mixed.

    A row holds its first place and its stop, then the mean of the inner values, their standard
    deviation, and the same as judged from the steps between neighbours.
    """
    rows = np.empty((means.size // (fewest + 2), 5))
    count, first = 0, 0
    while first + fewest + 2 <= means.size:
        if math.isnan(means[first + fewest + 1]):
            first += fewest + 2
            continue
        stop = first + 1
        while stop < means.size and (means[stop] + shift) * (means[first] + shift) > 0:
            stop += 1
        size = stop - first - 2
        if size >= fewest:
            total = squares = steps = 0.0
            for i in range(first + 1, stop - 1):
                total += means[i]
            for i in range(first + 1, stop - 1):
                squares += (means[i] - total / size) ** 2
            for i in range(first + 2, stop - 1):
                steps += (means[i] - means[i - 1]) ** 2
            rows[count, 0], rows[count, 1], rows[count, 2] = first, stop, total / size
            rows[count, 3] = math.sqrt(squares / (size - 1))
            rows[count, 4] = math.sqrt(steps / (size - 1) / 2)
            count += 1
        first = stop
    return rows[:count]
