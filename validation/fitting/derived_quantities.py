"""Mean dwell times, spectra and peaks for every row of a bootstrap."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from renewal import Peak, TwoState
from renewal.arguments import Floats
from renewal.peak import LEAST_RISE
from validation.fitting.likelihoods.age_grid import AgeGrid
from validation.fitting.likelihoods.fourier import Transform

_DRAWS = 1500
_PER_DECADE = 30
# A local maximum that is no more than this many times its trough may be the ripple of a sharp knot.
RIPPLE = 1.3


class Derived(NamedTuple):
    """A row without a peak has it at 0 Hz, with a ratio of 1."""

    mean_cw: Floats
    mean_ccw: Floats
    frequency: Floats
    psd: Floats
    peak_hz: Floats
    peak_ratio: Floats

    @property
    def rise(self) -> Floats:
        """The greatest ratio of each row's spectrum to its value at a lower frequency."""
        return (self.psd / np.minimum.accumulate(self.psd, axis=1)).max(axis=1)


def typical_dwell_times(model: TwoState) -> tuple[Floats, Floats]:
    """Sorted samples of the two distributions, always the same ones."""
    return np.sort(model.cw.sample(_DRAWS, 0)), np.sort(model.ccw.sample(_DRAWS, 0))


def derive_rows(
    model: TwoState,
    peak: Peak | None,
    typical: tuple[Floats, Floats],
    cumulatives: Callable[[Floats], list[Floats]],
) -> Derived:
    """Row 0 of `cumulatives` is `model`, and all rows are scaled to make that one exact."""
    pooled = np.sort(np.concatenate(typical))
    pooled = np.maximum(pooled, 1e-12 * pooled[-1])
    grid, cycle = AgeGrid.around(pooled), model.cw.mean() + model.ccw.mean()
    lowest = 0.01 / max(cycle, pooled[-1] / 10)
    highest = 20 / min(np.median(ages) for ages in typical)
    n = min(math.ceil(_PER_DECADE * math.log10(highest / lowest)), 300)
    frequency = np.geomspace(lowest, highest, n)
    if peak and peak.width_hz < 0.4 * peak.frequency_hz:
        reach = min(8 * peak.width_hz / peak.frequency_hz, 0.5)
        apart = np.abs(np.log(frequency / peak.frequency_hz)) > 1.01 * reach
        near = peak.frequency_hz * np.exp(np.linspace(-reach, reach, 81))
        frequency = np.union1d(frequency[apart], near)
    spectra = Transform(grid, math.tau * np.append(lowest / 10, frequency))(cumulatives(grid.nodes))
    psd = np.maximum(spectra.psd, 1e-15 * spectra.psd.max() + 1e-300)
    peak_hz, ratio = _peaks(frequency, psd[:, 1:] / psd[:, :1])
    if peak and peak_hz[0]:
        peak_hz *= peak.frequency_hz / peak_hz[0]
        ratio = 1 + (ratio - 1) / (ratio[0] - 1) * (peak.ratio - 1)
    if peak:
        peak_hz[0], ratio[0] = peak.frequency_hz, peak.ratio
    return Derived(
        spectra.mean_cw * (model.cw.mean() / spectra.mean_cw[0]),
        spectra.mean_ccw * (model.ccw.mean() / spectra.mean_ccw[0]),
        frequency,
        psd[:, 1:] * (model.psd(frequency) / psd[0, 1:]),
        peak_hz,
        ratio,
    )


def _peaks(frequency: Floats, ratio: Floats) -> tuple[Floats, Floats]:
    """The top of the parabola through the three highest points of log S against log f."""
    top = np.clip(ratio.argmax(axis=1), 1, frequency.size - 2)
    around = top[:, None] + np.arange(-1, 2)
    x, y = np.log(frequency)[around].T, np.log(np.take_along_axis(ratio, around, axis=1)).T
    left, right = np.diff(y, axis=0) / np.diff(x, axis=0)
    bend = np.minimum((right - left) / (x[2] - x[0]), -1e-12)
    summit = np.clip((x[0] + x[1]) / 2 - left / (2 * bend), x[0], x[2])
    # Beside a line narrower than the grid, the parabola may soar.
    height = np.exp(np.minimum(y[0] + (summit - x[0]) * (left + bend * (summit - x[1])), y[1] + 1))
    real = ratio.max(axis=1) > 1 + LEAST_RISE
    return np.where(real, np.exp(summit), 0), np.where(real, np.maximum(height, 1 + LEAST_RISE), 1)
