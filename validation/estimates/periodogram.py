"""Periodograms of χ, computed exactly from its jumps.

With jumps c at times t, the two ends of the stretch included, the Fourier transform of χ is
Σ c exp(-2πift) / (2πif), and the one-sided periodogram is 2 |transform|² / length.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from threading import get_ident
from typing import Any, NamedTuple

import numpy as np

from renewal import Record, Segment
from renewal.arguments import Complexes, Floats
from validation.estimates.instrument import require_order

_OPTIONS: dict[str, Any] = {"isign": -1, "nthreads": 1, "eps": 1e-9}
_MOST_MODES = 2**20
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
        most = min(max(round(32 * rate * part.length), 256), _MOST_MODES)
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
        sums = _on_even_grid(part.times, jumps, first * step, step, n)
        yield frequency, _power(sums, frequency, part.length, part.frame)
        done, stride = (first + n - 1) * stride, stride * _THINNING


def periodogram(part: Stretch, frequency: Floats, mean: float) -> Floats:
    """At any positive frequencies, after subtracting `mean` from χ."""
    jumps, n = part.jumps(mean), frequency.size
    step = (frequency[-1] - frequency[0]) / max(n - 1, 1)
    unevenness = np.abs(frequency - (frequency[0] + step * np.arange(n))).max()
    if n > 16 and unevenness * part.length < 1e-7:
        sums = _on_even_grid(part.times, jumps, frequency[0], step, n)
    else:
        order, sums = np.argsort(frequency), np.empty(n, dtype=complex)
        sums[order] = _anywhere(part.times, jumps, frequency[order])
    return _power(sums, frequency, part.length, part.frame)


def _power(sums: Complexes, frequency: Floats, length: float, frame: float | None) -> Floats:
    """With frames, the periodogram of the samples rather than of the steps drawn through them."""
    omega = 2 / frame * np.sin(math.pi * frame * frequency) if frame else math.tau * frequency
    return 2 / length * (sums.real**2 + sums.imag**2) / omega**2


def _turns(cycles: Floats) -> Floats:
    return math.tau * (cycles - np.rint(cycles))


def _on_even_grid(times: Floats, jumps: Complexes, first: float, step: float, n: int) -> Complexes:
    import finufft

    # Many short stretches share a plan; a large one would hold its memory for ever.
    size = 1 << n.bit_length() if n < 2**14 else n
    phase = _turns((first + size // 2 * step) * times)
    shifted = jumps * (np.cos(phase) - 1j * np.sin(phase))
    if n >= 2**14:
        return np.asarray(finufft.nufft1d1(_turns(step * times), shifted, n, **_OPTIONS), complex)
    plan = _plan(size, get_ident())
    plan.setpts(_turns(step * times))
    return plan.execute(shifted)[:n]


@lru_cache(maxsize=32)
def _plan(size: int, thread: int) -> Any:
    import finufft

    return finufft.Plan(1, (size,), **_OPTIONS)


def _anywhere(times: Floats, jumps: Complexes, frequency: Floats) -> Complexes:
    """In bands narrow enough to bound the memory, each by the cheaper of two exact routes."""
    import finufft

    sums, start = np.empty(frequency.size, dtype=complex), 0
    while start < frequency.size:
        stop = int(np.searchsorted(frequency, frequency[start] + _MOST_MODES / times[-1], "right"))
        band = frequency[start:stop]
        modes = (band[-1] - band[0]) * times[-1]
        if band.size * times.size < 4 * (modes + times.size) + 4000:
            sums[start:stop] = [jumps @ np.exp(-1j * _turns(f * times)) for f in band]
        else:
            sums[start:stop] = finufft.nufft1d3(
                times / times[-1], jumps, math.tau * times[-1] * band, **_OPTIONS
            )
        start = stop
    return sums
