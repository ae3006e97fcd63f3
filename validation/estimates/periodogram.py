"""Periodograms of χ, computed exactly from its jumps.

With jumps c at times t, the two ends of the stretch included, the Fourier transform of χ is
Σ c exp(-2πift) / (2πif), and the one-sided periodogram is 2 |transform|² / length.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from renewal import Record, Segment
from renewal.arguments import Complexes, Floats
from validation.estimates.fourier_sums import MOST_MODES, anywhere, on_even_grid
from validation.estimates.instrument import require_order

_THINNING = 8


class Stretch(NamedTuple):
    """Part of a segment. `times` run from 0 to its length, and χ is `levels` between them."""

    times: Floats
    levels: Floats
    trace: str
    frame: float | None

    @property
    def length(self) -> float:
        return float(self.times[-1])

    @property
    def time_in_cw(self) -> float:
        # Not by @, which would wake the BLAS threads to spin beside the transform that follows.
        return float((np.diff(self.times) * self.levels).sum())

    def jumps(self, mean: float = 0.0) -> Complexes:
        return np.diff(self.levels - mean, prepend=0.0, append=0.0).astype(complex)


class Binned(NamedTuple):
    """Sums over the ordinates of each stretch (row) in each frequency bin (column)."""

    ordinates: Floats
    power: Floats
    frequency: Floats
    frequency_squared: Floats


def stretches(record: Record, longest: float = math.inf) -> list[Stretch]:
    """The segments, each cut into equal parts of about `longest` seconds, at whole frames."""
    require_order(record, "spectrum")
    frames = {trace: own.frame_interval for trace, own in record.resolutions.items()}
    return [part for s in record.segments for part in _cut(s, longest, frames[s.trace])]


def _cut(segment: Segment, longest: float, frame: float | None) -> Iterator[Stretch]:
    times, levels = np.append(0.0, np.cumsum(segment.durations)), segment.is_cw.astype(float)
    cuts = np.linspace(0, times[-1], max(1, round(times[-1] / longest)) + 1)
    if frame:
        cuts[1:-1] = np.round(cuts[1:-1] / frame) * frame
        cuts = np.unique(np.minimum(cuts, times[-1]))
    firsts, lasts = np.searchsorted(times, cuts[:-1], "right"), np.searchsorted(times, cuts[1:])
    for start, end, first, last in zip(cuts, cuts[1:], firsts, lasts, strict=False):
        inner = np.concatenate(([start], times[first:last], [end])) - start
        yield Stretch(inner, levels[first - 1 : last], segment.trace, frame)


def highest_frequency(record: Record) -> float:
    """Where the spectrum has settled on its 1/f² tail, or the Nyquist frequency if lower."""
    short, median = np.quantile(record.dwells.duration, [0.1, 0.5])
    nyquist = 0.5 / record.frame_interval if record.frame_interval else math.inf
    return float(min(max(12 / median, 2 / short), nyquist))


def binned(parts: Sequence[Stretch], edges: Floats) -> Binned:
    """The ordinates at each stretch's own Fourier frequencies, where its mean has no effect."""
    sums = np.zeros((4, len(parts), edges.size - 1))
    # Of all stretches: by its own switches, a busy one would get more weight, and bias the mean.
    rate = sum(part.times.size for part in parts) / sum(part.length for part in parts)
    for row, part in enumerate(parts):
        most = min(max(round(32 * rate * part.length), 256), MOST_MODES)
        for frequency, power in _fourier_ordinates(part, edges[-1], most):
            # The factor keeps an ordinate that lies on an edge in one bin in any unit of time.
            bounds = np.searchsorted(frequency, edges * (1 - 1e-9))
            filled = np.flatnonzero(np.diff(bounds))
            sums[0, row] += np.diff(bounds)
            for total, values in zip(sums[1:], (power, frequency, frequency**2), strict=True):
                total[row, filled] += np.add.reduceat(values[: bounds[-1]], bounds[filled])
    return Binned(*sums)


def _fourier_ordinates(part: Stretch, highest: float, most: int) -> Iterator[tuple[Floats, Floats]]:
    """Far more ordinates than switches add nothing, so ever fewer are taken at high frequency."""
    last = math.floor(highest * part.length * (1 + 1e-9))
    jumps, done, stride = part.jumps(), 0, 1
    while (first := done // stride + 1) * stride <= last:
        n = min(most, last // stride) - first + 1
        step = stride / part.length
        frequency = step * np.arange(first, first + n, dtype=float)
        sums = on_even_grid(part.times, jumps, first * step, step, n)
        yield frequency, _power(sums, frequency, part.length, part.frame)
        done, stride = (first + n - 1) * stride, stride * _THINNING


def periodogram(part: Stretch, frequency: Floats, mean: float) -> Floats:
    """At any positive frequencies, after subtracting `mean` from χ."""
    jumps, n = part.jumps(mean), frequency.size
    step = (frequency[-1] - frequency[0]) / max(n - 1, 1)
    unevenness = np.abs(frequency - (frequency[0] + step * np.arange(n))).max()
    if n > 16 and unevenness * part.length < 1e-7:
        sums = on_even_grid(part.times, jumps, frequency[0], step, n)
    else:
        order, sums = np.argsort(frequency), np.empty(n, dtype=complex)
        sums[order] = anywhere(part.times, jumps, frequency[order])
    return _power(sums, frequency, part.length, part.frame)


def _power(sums: Complexes, frequency: Floats, length: float, frame: float | None) -> Floats:
    """With frames, the periodogram of the samples rather than of the steps drawn through them."""
    omega = 2 / frame * np.sin(math.pi * frame * frequency) if frame else math.tau * frequency
    return 2 / length * (sums.real**2 + sums.imag**2) / omega**2
