"""What a record shows, in batches that are independent and free of edge effects.

The record's whole cycles are joined into a ring, so that every moment has a past and a future.
A batch is a fixed number of cycles: an integral over it has the expectation (time average) ×
(mean duration), whatever the distribution of the dwell times.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from renewal import Record
from renewal.arguments import Floats

_MOST_BATCHES, _SHORTEST_BATCH = 200, 20


def band_weight(frequency: Floats, centre: float | Floats) -> Floats:
    """A smooth window in log frequency that reaches an octave to either side of its centre."""
    octaves = np.clip(np.log2(frequency / centre), -1, 1)
    return np.cos(math.pi / 2 * octaves) ** 4


@dataclass(frozen=True, eq=False)
class Cycles:
    """Each row of `dwell_times` is a CW dwell time and the CCW dwell time after it."""

    dwell_times: Floats

    @classmethod
    def of(cls, record: Record) -> Cycles:
        parts = []
        for segment in record.segments:
            first = int(not segment.starts_at_switch)
            first += int(first < segment.n_switches and not segment.is_cw[first])
            complete = segment.durations[first : segment.n_switches]
            parts.append(complete[: complete.size // 2 * 2].reshape(-1, 2))
        return cls(np.concatenate(parts))

    @cached_property
    def _times(self) -> Floats:
        return np.append(0.0, np.cumsum(self.dwell_times))

    @cached_property
    def _edges(self) -> np.ndarray:
        """The index of the first dwell time of each batch, and then their number."""
        n = len(self.dwell_times)
        return 2 * np.linspace(0, n, min(_MOST_BATCHES, n // _SHORTEST_BATCH) + 1).astype(int)

    def _by_batch(self, per_interval: Floats) -> Floats:
        return np.add.reduceat(per_interval.ravel(), self._edges[:-1])

    @cached_property
    def durations(self) -> Floats:
        return self._by_batch(self.dwell_times)

    def cw_time(self) -> Floats:
        return self._by_batch(self.dwell_times * [1, 0])[:, None]

    def lagged_products(self, lags: Floats, bias: float) -> Floats:
        """∫ (χ(s) - bias)(χ(s + lag) - bias) ds over each batch, for each lag."""
        times, levels = self._times, np.array([1 - bias, -bias])
        integral = np.append(0.0, np.cumsum(self.dwell_times * levels))
        columns = []
        for lag in lags:
            turns, later = np.divmod(times + lag, times[-1])
            ahead = np.interp(later, times, integral) + turns * integral[-1]
            columns.append(self._by_batch(np.diff(ahead).reshape(-1, 2) * levels))
        return np.column_stack(columns)

    def band_energies(self, centres: Floats) -> Floats:
        """∫ (χ through each band's filter)² dt over each batch. Its mean is ∫ psd × weight df."""
        import finufft
        from scipy import fft

        times, total = self._times, self._times[-1]
        modes = math.ceil(2 * centres.max() * total) + 1
        jumps = np.tile([1 + 0j, -1], len(self.dwell_times))
        sums = finufft.nufft1d1(
            math.tau * times[:-1] / total, jumps, 2 * modes, isign=-1, eps=1e-8, nthreads=1
        )[modes:]
        columns = []
        for centre in centres:
            k = np.arange(math.ceil(centre * total / 2), int(2 * centre * total) + 1)
            filtered = sums[k] / (math.tau * k) * np.sqrt(band_weight(k / total, centre))
            size = fft.next_fast_len(2 * k.size)
            power = 2 * abs(fft.ifft(filtered, size, norm="forward")) ** 2
            energy = np.append(0.0, np.cumsum(power + np.roll(power, -1))) * total / (2 * size)
            grid = np.linspace(0, total, size + 1)
            columns.append(np.diff(np.interp(times[self._edges], grid, energy)))
        return np.column_stack(columns)
